//! The fuzzers search for bytes that fail the checks of the library's seeded mutation tests.

#[path = "../crates/hll-sketch/tests/library/checks.rs"]
mod checks;

pub use checks::*;

/// `bytes` behind a first byte that names `format`, so that no run is lost on the other formats.
pub fn in_format(format: u8, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    if let Some(tag) = bytes.first_mut() {
        *tag = format << 4 | *tag & 7;
    }
    bytes
}
