//! The hash of format 1, which `hll_hash_*` give.

use hll_sketch::hash::{murmur3, murmur3_degenerates};
use pgrx::pg_sys;

use crate::pg::{self, Datum, Layout, Type};

/// Which bytes of a value postgresql-hll hashes.
#[derive(Clone, Copy)]
pub enum HashedBytes {
    /// The value's own bytes.
    Own(Layout),
    /// Its binary form, as `COPY BINARY` writes it.
    Sent,
}

impl HashedBytes {
    pub fn of(ty: Type) -> Self {
        Self::own(ty).unwrap_or(Self::Sent)
    }

    /// The rule for a type whose own bytes are hashed, rather than its binary form.
    pub fn own(ty: Type) -> Option<Self> {
        match ty.layout() {
            // A uuid's binary form is its own bytes, so there is no need to ask for it.
            Layout::ByReference(len) if len != 8 && ty.base().oid() != pg_sys::UUIDOID => None,
            layout => Some(Self::Own(layout)),
        }
    }

    /// The hash, and the number of bytes that went into it.
    #[inline(always)]
    pub fn hash(self, value: Datum<'_>, seed: u32) -> (u64, usize) {
        #[inline(always)]
        fn of(bytes: &[u8], seed: u32) -> (u64, usize) {
            (murmur3(bytes, seed), bytes.len())
        }
        #[inline(never)]
        fn of_any_length(bytes: &[u8], seed: u32) -> (u64, usize) {
            of(bytes, seed)
        }
        let word = value.i64().to_le_bytes();
        match self {
            Self::Own(Layout::ByValue(8)) => of(&word, seed),
            Self::Own(Layout::ByValue(4)) => of(&word[..4], seed),
            Self::Own(Layout::ByReference(16)) => of(value.fixed(16), seed),
            Self::Own(Layout::Varlena) => of(value.bytes(), seed),
            Self::Own(Layout::ByValue(len)) => of_any_length(&word[..len], seed),
            Self::Own(Layout::ByReference(len)) => of_any_length(value.fixed(len), seed),
            Self::Own(Layout::CString) => of_any_length(value.cstring(), seed),
            Self::Sent => {
                pg::with_current(|memory| of_any_length(value.send(memory).bytes(), seed))
            }
        }
    }
}

/// Whether no input at all draws a warning under `seed`.
pub fn is_quiet(seed: i32) -> bool {
    seed >= 0 && !murmur3_degenerates(seed as usize, seed as u32)
}
