//! The stored forms of other systems.

#[cfg(feature = "warehouses")]
pub mod bigquery;
#[cfg(feature = "warehouses")]
pub mod datasketches;
#[cfg(feature = "warehouses")]
pub(crate) mod fingerprint;
#[cfg(feature = "warehouses")]
mod protobuf;
pub mod redis;
pub mod trino;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::{Error, HashFunction, Result, Sketch, SketchRef, Source};

/// Converts `bytes` if they begin as another system's value does, and otherwise gives `None`.
///
/// No sketch in one of our formats begins in any of those ways.
pub fn import_foreign<A: Allocator + Clone>(bytes: &[u8], alloc: A) -> Option<Result<Sketch<A>>> {
    let imported = match bytes {
        #[cfg(feature = "warehouses")]
        _ if datasketches::is_one(bytes) => {
            return Some(datasketches::import_in(bytes, HashFunction::DataSketches, alloc));
        }
        #[cfg(feature = "warehouses")]
        [8, 112, ..] | [8, _, 16, ..] => Some(bigquery::import_in(bytes, alloc)),
        [b'H', b'Y', b'L', b'L', ..] => Some(redis::import_in(bytes, alloc)),
        [2 | 3, 4..=16, ..] => Some(trino::import_in(bytes, alloc)),
        // Trino's oldest layout starts with a 1, but so do many other things.
        [1, ..] => trino::import_in(bytes, alloc).ok().map(Ok),
        _ => None,
    };
    // Some of these begin as a Trino value can, so they are named only once that is ruled out.
    #[cfg(feature = "warehouses")]
    if let (None | Some(Err(_)), Some(error)) = (&imported, datasketches::other_family(bytes)) {
        return Some(Err(error));
    }
    imported
}

/// Checks that `target`, which uses `hashes`, has a sketch like this one.
fn check_export(
    sketch: SketchRef<'_>,
    target: Source,
    hashes: &[HashFunction],
    log2m: std::ops::RangeInclusive<u8>,
) -> Result<()> {
    let (size, format) = (sketch.params().size, sketch.params().format);
    if !format.hash().is_some_and(|hash| hashes.contains(&hash)) {
        return Err(Error::ExportHash { target, format });
    }
    // Narrower registers have lost ranks that the target would hold.
    if !log2m.contains(&size.log2m) || size.regwidth < 6 {
        return Err(Error::ExportSize { target, size });
    }
    Ok(())
}

/// The registers of a format-2 sketch, none above what a hash can give.
fn exported_registers<A: Allocator + Clone>(sketch: SketchRef<'_>, alloc: A) -> Vec<u8, A> {
    let top = sketch.params().top_rank();
    let mut registers =
        Sketch::load_in(sketch, alloc.clone()).into_registers().unwrap_or(Vec::new_in(alloc));
    registers.iter_mut().for_each(|value| *value = top.min(*value));
    registers
}

/// The low `bits` of `index` in reverse: from a bucket of a system that reads its hash from the top
/// to our register, and back.
fn mirror(index: usize, bits: u8) -> usize {
    index.reverse_bits() >> (usize::BITS - u32::from(bits))
}

/// Three bytes hold four registers, low bits first.
fn unpack_six_bits(packed: &[u8], registers: &mut [u8]) {
    for (four, &[a, b, c]) in registers.as_chunks_mut().0.iter_mut().zip(packed.as_chunks().0) {
        let word = u32::from_le_bytes([a, b, c, 0]);
        *four = [0, 6, 12, 18].map(|shift| (word >> shift) as u8 & 63);
    }
}

/// What is left of a value, with errors that name its system.
struct Reader<'a> {
    source: Source,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    fn new(source: Source, rest: &'a [u8]) -> Self {
        Self { source, rest }
    }

    fn fault(&self, fault: String) -> Error {
        self.source.fault(fault)
    }

    fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    fn take(&mut self, len: usize, part: &str) -> Result<&'a [u8]> {
        let left = self.rest.len();
        let taken = self.rest.split_off(..len);
        taken.ok_or_else(|| {
            self.fault(format!("it is cut short in its {part}: {left} bytes of {len}"))
        })
    }

    fn array<const N: usize>(&mut self, part: &str) -> Result<[u8; N]> {
        self.take(N, part).map(|bytes| std::array::from_fn(|at| bytes[at]))
    }

    /// As many whole words of four bytes as there are.
    #[cfg(feature = "warehouses")]
    fn take_words(&mut self) -> &'a [u8] {
        self.rest.split_off(..self.rest.len() / 4 * 4).unwrap_or_default()
    }

    fn finish(self) -> Result<()> {
        match self.is_empty() {
            true => Ok(()),
            false => Err(self.fault(format!("{} bytes are left over at its end", self.rest.len()))),
        }
    }
}
