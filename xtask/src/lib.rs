//! Private PostgreSQL servers for the demo, the benchmark and the tests.
//!
//! Each runs from a private copy of an installation, in a temporary folder, on a private socket.
//! Nothing is installed into the system's PostgreSQL, and no server of the system's is touched.

pub mod arm;
pub mod cluster;
pub mod conda;
pub mod downloads;
pub mod experimental;
pub mod installation;
pub mod packages;
pub mod scratch;
pub mod servers;
pub mod shell;

use std::path::{Path, PathBuf};

/// The top of the checkout.
pub fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the checkout")
}

/// Where builds and downloads are kept between runs.
pub fn target_dir() -> PathBuf {
    checkout().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}
