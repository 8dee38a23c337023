#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hll_fuzz::native(&hll_fuzz::in_format(2, bytes)));
