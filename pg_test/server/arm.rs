//! What only `make test-arm` runs.

use xtask::shell::Run;
use xtask::{command, servers};

use crate::debian::install::assert_runs_the_readme;
use crate::harness::*;

#[test]
#[ignore = "it needs the emulated server"]
fn the_emulated_server_runs_the_readme_from_the_arm64_deb() {
    let built = SYSTEM.make().args(["package", "ARCH=arm64"]).read().unwrap();
    assert!(built.lines().any(|line| line.ends_with("linux-aarch64.tar.gz")), "{built}");
    let deb = built.lines().find(|line| line.ends_with("_arm64.deb")).unwrap();
    let prefix = servers::named("arm").unwrap().copy().unwrap();
    let top =
        prefix.lib.ancestors().find(|folder| folder.join("usr/lib/postgresql").exists()).unwrap();
    command!("dpkg-deb", "--extract", deb, top).read().unwrap();
    // An ELF file names its machine at this offset, and 183 is AArch64.
    assert_eq!(std::fs::read(prefix.lib.join("hll.so")).unwrap()[18], 183);
    assert_runs_the_readme(&prefix);
}
