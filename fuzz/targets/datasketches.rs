#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hll_fuzz::datasketches_value(bytes));
