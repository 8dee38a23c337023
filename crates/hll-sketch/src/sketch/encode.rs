//! Writing a sketch in its stored form.

use allocator_api2::alloc::Allocator;

use super::{Sketch, Store};
use crate::view::{HEADER_LEN, header};
use crate::{Format, Kind, bits, kernels};

/// When format 1 stores registers as SPARSE. Format 2 always takes the smaller form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SparseLimit {
    /// Whenever that is smaller than FULL.
    #[default]
    Smaller,
    /// While at most this many registers are set.
    Registers(usize),
}

impl<A: Allocator + Clone> Sketch<A> {
    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode(SparseLimit::Smaller, |len| vec![0; len])
    }

    /// The stored form, in the buffer of exactly the given length that `reserve` returns.
    pub fn encode<B: AsMut<[u8]>>(
        &self,
        limit: SparseLimit,
        reserve: impl FnOnce(usize) -> B,
    ) -> B {
        let sketch = self.settled();
        let (size, store) = (self.params.size, &sketch.store);
        let (kind, body_len) = sketch.layout(limit);
        let mut out = reserve(HEADER_LEN + body_len);
        let (head, body) = out.as_mut().split_at_mut(HEADER_LEN);
        head.copy_from_slice(&header(self.params, kind));
        match store {
            Store::Undefined | Store::Empty => {}
            Store::Hashes(list) => write_words(list.entries(), body, i64::to_be_bytes),
            Store::Tokens(list) => write_words(list.entries(), body, |token| token.0.to_be_bytes()),
            _ if kind == Kind::Sparse => {
                let fields = Self::nonzero_registers(store).map(|register| {
                    (register.index() as u32) << size.regwidth | u32::from(register.value())
                });
                bits::write(fields, size.field_bits(), body);
            }
            Store::Dense(registers) => kernels::pack(registers, body, size.regwidth),
            Store::Sparse(_) => {
                let registers = sketch.into_owned().into_registers();
                kernels::pack(registers.as_deref().unwrap_or_default(), body, size.regwidth);
            }
        }
        out
    }

    /// The kind that a settled sketch is stored as, and the length of its body.
    fn layout(&self, limit: SparseLimit) -> (Kind, usize) {
        let size = self.params.size;
        let filled = match &self.store {
            Store::Undefined => return (Kind::Undefined, 0),
            Store::Empty => return (Kind::Empty, 0),
            Store::Hashes(list) => return (Kind::Explicit, size_of_val(list.entries())),
            Store::Tokens(list) => return (Kind::Tokens, size_of_val(list.entries())),
            Store::Sparse(list) => list.entries().len(),
            Store::Dense(registers) => kernels::count_nonzero(registers),
        };
        let sparse_bits = filled * size.field_bits() as usize;
        let sparse = match (self.params.format, limit) {
            (Format::V1 { sparse: false, .. }, _) => false,
            (Format::V1 { .. }, SparseLimit::Registers(most)) => filled <= most,
            _ => sparse_bits < size.registers() * usize::from(size.regwidth),
        };
        if sparse {
            (Kind::Sparse, sparse_bits.div_ceil(8))
        } else {
            (Kind::Full, size.packed_len())
        }
    }
}

fn write_words<E: Copy, const N: usize>(
    entries: &[E],
    out: &mut [u8],
    word: impl Fn(E) -> [u8; N],
) {
    for (slot, &entry) in out.as_chunks_mut().0.iter_mut().zip(entries) {
        *slot = word(entry);
    }
}
