//! A compiler for 64-bit ARM and an emulated ARM PostgreSQL, from Debian's packages.
//!
//! The Rust compiler and everything for ARM are only unpacked under target/, so the system's Rust
//! and its list of architectures stay as they are.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::installation::Installation;
use crate::shell::{self, Run};
use crate::{command, downloads, packages, target_dir};

pub const TARGET: &str = "aarch64-unknown-linux-gnu";
const COMPILER: &str = "aarch64-linux-gnu-gcc";

/// The environment in which Cargo builds for ARM, and runs the tests that it builds under QEMU.
pub fn cargo_environment() -> Result<Vec<(&'static str, OsString)>> {
    let mut missing = packages::for_programs(&[
        (COMPILER, "gcc-aarch64-linux-gnu"),
        ("qemu-aarch64", "qemu-user"),
    ]);
    if !Path::new("/usr/aarch64-linux-gnu/include/stdio.h").exists() {
        missing.push("libc6-dev-arm64-cross".into());
    }
    packages::install(&missing)?;
    Ok(vec![
        ("RUSTC", rust()?.join("rustc").into()),
        ("CARGO_BUILD_TARGET", TARGET.into()),
        ("CARGO_TARGET_DIR", target_dir().join("arm").into()),
        ("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", COMPILER.into()),
        (
            "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER",
            "qemu-aarch64 -L /usr/aarch64-linux-gnu".into(),
        ),
        ("TARGET_CC", COMPILER.into()),
    ])
}

/// Debian's compiler with the standard library for both architectures, and a script that runs it.
fn rust() -> Result<PathBuf> {
    downloads::cached("rust-for-arm", |folder| {
        downloads::unpack_debian(None, &["rustc-web"], &[], folder)?;
        downloads::unpack_debian(None, &[], &["rustc-web", "libstd-rust-web-dev"], folder)?;
        downloads::unpack_debian(Some("arm64"), &[], &["libstd-rust-web-dev"], folder)?;
        let script = r#"root=$(dirname "$0")
LD_LIBRARY_PATH=$root/usr/lib/$(uname -m)-linux-gnu:$root/usr/lib exec "$root/usr/bin/rustc" --sysroot "$root/usr" "$@""#;
        shell::write_script(&folder.join("rustc"), script)
    })
}

/// Debian's ARM build of `system`'s version. Its server runs under QEMU, and its client programs
/// are the system's own.
pub fn postgresql(system: &Installation) -> Result<Installation> {
    let (environment, major) = (cargo_environment()?, system.major);
    let bin = format!("usr/lib/postgresql/{major}/bin");
    let root = downloads::cached(&format!("postgresql-{major}-arm64"), |root| {
        let [server, headers] =
            [format!("postgresql-{major}"), format!("postgresql-server-dev-{major}")];
        downloads::unpack_debian(Some("arm64"), &[&server], &[&headers, "libpq-dev"], root)?;
        // The JIT and its libraries are large, and too slow to emulate.
        let unwanted = ["llvmjit*", "libLLVM*", "libz3.so*"].map(|name| ["-o", "-name", name]);
        command!("find", root, "(", "-xtype", "l")
            .args(unwanted.concat())
            .args([")", "-delete"])
            .read()?;
        // A private copy of the installation takes all of bin/ along, so the shared libraries go there.
        let (bin, libraries) = (root.join(&bin), root.join(&bin).join("emulated"));
        fs::create_dir_all(libraries.join("usr/lib"))?;
        fs::rename(root.join("lib"), libraries.join("lib"))?;
        fs::rename(
            root.join("usr/lib/aarch64-linux-gnu"),
            libraries.join("usr/lib/aarch64-linux-gnu"),
        )?;
        command!("find", &libraries, "-xtype", "l", "-delete").read()?;
        for program in ["initdb", "pg_config", "postgres"] {
            fs::rename(bin.join(program), bin.join(format!("{program}.arm")))?;
            let script = r#"exec qemu-aarch64 -L "$(dirname "$0")/emulated" "$0.arm" "$@""#;
            shell::write_script(&bin.join(program), script)?;
        }
        for program in ["pg_basebackup", "pg_dump", "pg_restore", "psql"] {
            fs::copy(system.folder("bindir")?.join(program), bin.join(program))?;
        }
        Ok(())
    })?;
    Ok(Installation { environment, ..Installation::at(&root.join(bin).join("pg_config"))? })
}

/// Runs the library's tests under QEMU.
pub fn test_library() -> Result<()> {
    let mut cargo =
        command!("cargo", "test", "--locked", "--package", "hll-sketch", "--lib", "--tests");
    cargo.envs(cargo_environment()?).current_dir(crate::checkout()).show()
}
