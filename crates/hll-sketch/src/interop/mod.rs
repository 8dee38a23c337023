//! The stored forms of other systems.

pub mod redis;
pub mod trino;

use allocator_api2::alloc::Allocator;

use crate::{Error, HashFunction, Result, Sketch, SketchRef, Source};

/// Converts `bytes` if they begin as a Redis or Trino value does, and otherwise gives `None`.
///
/// No sketch in format 1 or 2 begins in either way.
pub fn import_foreign<A: Allocator + Clone>(bytes: &[u8], alloc: A) -> Option<Result<Sketch<A>>> {
    match bytes.first()? {
        b'H' => Some(redis::import_in(bytes, alloc)),
        0..=4 => Some(trino::import_in(bytes, alloc)),
        _ => None,
    }
}

/// Checks that `target`, which uses `hash`, has a sketch like this one.
fn check_export(
    sketch: SketchRef<'_>,
    target: Source,
    hash: HashFunction,
    log2m: std::ops::RangeInclusive<u8>,
) -> Result<()> {
    let (size, format) = (sketch.params().size, sketch.params().format);
    if format.hash() != Some(hash) {
        return Err(Error::ExportHash { target, format });
    }
    // Narrower registers have lost ranks that the target would hold.
    if !log2m.contains(&size.log2m) || size.regwidth < 6 {
        return Err(Error::ExportSize { target, size });
    }
    Ok(())
}

/// The registers of a format-2 sketch, none above what a hash can give.
fn exported_registers(sketch: SketchRef<'_>) -> Vec<u8> {
    let top = sketch.params().size.top_rank();
    let registers = Sketch::load_in(sketch, allocator_api2::alloc::Global).into_registers();
    registers.iter().flatten().map(|&value| value.min(top)).collect()
}
