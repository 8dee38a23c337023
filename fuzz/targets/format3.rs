#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hll_fuzz::compact(&hll_fuzz::in_format(3, bytes)));
