//! Tests of the extension's source that need no server: the unit tests of its pure parts, and the
//! rules of its layout.

mod layout;

#[allow(dead_code)]
#[path = "../../src/batch"]
mod batch {
    #[path = "accumulate/hash_log.rs"]
    mod hash_log;
    pub mod policy;
    #[path = "time/spans.rs"]
    mod spans;
    mod groups {
        mod strings;
        mod table;
        mod words;
    }
}

/// All that those parts take from `src/pg`.
mod pg {
    pub type Row = u16;

    pub fn prefetch(_: *const u8, _: usize) {}
}
