//! Writing a sketch in its stored form.

use allocator_api2::alloc::Allocator;

use super::{Sketch, Store};
use crate::entry::{self, Register};
use crate::view::{HEADER_LEN, header};
use crate::{Format, Kind, Size, bits, kernels};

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
        sketch.write(sketch.layout(limit), reserve)
    }

    /// A form that is quicker to write and to merge than the stored one, and up to four times as long.
    /// It is only for reading back, since it has FULL where the stored form may have SPARSE.
    pub(crate) fn encode_loosely<B: AsMut<[u8]>>(&self, reserve: impl FnOnce(usize) -> B) -> B {
        let (sketch, full_len) = (self.settled(), self.params.size.packed_len());
        let layout = match sketch.layout(SparseLimit::Smaller) {
            (Kind::Sparse, len) if 4 * len >= full_len => (Kind::Full, full_len),
            layout => layout,
        };
        sketch.write(layout, reserve)
    }

    /// Writes a settled sketch as this kind, with a body of this length.
    fn write<B: AsMut<[u8]>>(
        &self,
        (kind, body_len): (Kind, usize),
        reserve: impl FnOnce(usize) -> B,
    ) -> B {
        let (size, store) = (self.params.size, &self.store);
        let mut out = reserve(HEADER_LEN + body_len);
        let (head, body) = out.as_mut().split_at_mut(HEADER_LEN);
        head.copy_from_slice(&header(self.params, kind));
        match store {
            Store::Undefined | Store::Empty => {}
            Store::Hashes(list) => write_words(list.entries(), body, i64::to_be_bytes),
            Store::Tokens(list) => write_words(list.entries(), body, |token| token.0.to_be_bytes()),
            Store::Sparse(list) if kind == Kind::Sparse => {
                write_fields(list.entries().iter().copied(), size, body)
            }
            Store::Dense(registers) if kind == Kind::Sparse => {
                write_fields(entry::nonzero(registers), size, body)
            }
            Store::Dense(registers) => kernels::pack(registers, body, size.regwidth),
            Store::Sparse(_) => {
                let registers = self.clone().into_registers();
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

/// Writes the body of a SPARSE sketch.
fn write_fields(registers: impl Iterator<Item = Register>, size: Size, out: &mut [u8]) {
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            let mut writer = bits::Writer::new(out, size.field_bits());
            registers.for_each(|register| {
                writer
                    .push((register.index() as u32) << size.regwidth | u32::from(register.value()))
            });
            writer.finish();
        },
    );
}

fn write_words<E: Copy, const N: usize>(
    entries: &[E],
    out: &mut [u8],
    word: impl Fn(E) -> [u8; N],
) {
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            for (slot, &entry) in out.as_chunks_mut().0.iter_mut().zip(entries) {
                *slot = word(entry);
            }
        },
    );
}
