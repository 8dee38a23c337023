//! A partial state that spares the batch scan building a sketch of a few hashes. It is never stored.

use allocator_api2::alloc::Global;
use hll_sketch::{AnyParams, AnyRef, AnySketch, SparseLimit};

use crate::error::Result;
use crate::pg::{Context, Datum, Varlena};

/// A mark, the empty sketch of the hashes' parameters, and the hashes in any order.
pub struct HashList<'a> {
    empty: &'a [u8; 3],
    hashes: &'a [[u8; 8]],
}

impl<'a> HashList<'a> {
    /// No sketch starts with this byte.
    const MARK: u8 = 0xff;

    /// What comes before the hashes.
    pub fn header(params: AnyParams) -> [u8; 4] {
        let [a, b, c] = AnySketch::new_in(params, Global).encode(SparseLimit::Smaller, |_| [0; 3]);
        [Self::MARK, a, b, c]
    }

    pub fn write<'m>(header: [u8; 4], hashes: &[u64], memory: Context<'m>) -> Datum<'m> {
        let mut list = Varlena::zeroed(header.len() + size_of_val(hashes), memory);
        let (head, body) = list.as_mut().split_at_mut(header.len());
        head.copy_from_slice(&header);
        for (slot, hash) in body.as_chunks_mut().0.iter_mut().zip(hashes) {
            *slot = hash.to_ne_bytes();
        }
        list.into()
    }

    pub fn parse(state: &'a [u8]) -> Option<Self> {
        let (empty, hashes) = state.strip_prefix(&[Self::MARK])?.split_first_chunk()?;
        Some(Self { empty, hashes: hashes.as_chunks().0 })
    }

    pub fn empty_sketch(&self) -> Result<AnyRef<'a>> {
        Ok(AnyRef::parse(self.empty)?)
    }

    pub fn hashes(&self) -> impl Iterator<Item = u64> + use<'a> {
        self.hashes.iter().copied().map(u64::from_ne_bytes)
    }
}
