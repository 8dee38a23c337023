//! Turns the feature that names a version of PostgreSQL into conditions such as `cfg(since_16)`,
//! which hold for that version and every later one.

use std::env;

/// The versions in which something that `src/pg/` relies on changed.
const CHANGES: [u32; 6] = [14, 15, 16, 17, 18, 19];

fn main() {
    let major: Option<u32> =
        env::vars().find_map(|(name, _)| name.strip_prefix("CARGO_FEATURE_PG")?.parse().ok());
    for version in CHANGES {
        println!("cargo::rustc-check-cfg=cfg(since_{version})");
        if major >= Some(version) {
            println!("cargo::rustc-cfg=since_{version}");
        }
    }
    // The library's calls into the server are resolved when the server loads it. The linker of
    // macOS refuses such calls unless it is told so.
    if env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "macos") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-undefined,dynamic_lookup");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
