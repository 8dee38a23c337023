//! A PostgreSQL from Debian's `experimental` suite, with its own headers.
//!
//! It needs a newer C library than the system has. So it is only unpacked, with the libraries of
//! `sid` that it links to, and each of its programs is started through their loader. Both suites move,
//! so no version is pinned.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use crate::installation::Installation;
use crate::shell::{self, Run};
use crate::{command, downloads, scratch};

pub fn postgresql(major: u32) -> Result<Installation> {
    let bin = format!("usr/lib/postgresql/{major}/bin");
    let root = downloads::cached(&format!("postgresql-{major}-experimental"), |root| {
        let libraries = scratch::folder("libraries")?;
        unpack(major, root, &libraries).with_context(|| {
            format!("PostgreSQL {major} could not be had from Debian's experimental suite")
        })?;
        start_through_loader(&root.join(&bin), &libraries)
    })?;
    Installation::at(&root.join(bin).join("pg_config"))
}

/// Unpacks the server, its clients and its headers into `root`, and all that they link to into `libraries`.
fn unpack(major: u32, root: &Path, libraries: &Path) -> Result<()> {
    let (mirror, _) = downloads::main_suite()?;
    let mut options =
        downloads::lists_of(&format!("deb {mirror} sid main\ndeb {mirror} experimental main\n"))?;
    // Without a cache of its own, apt would read the lists again for each package.
    options.extend(
        ["-oDir::State::status=/dev/null", "-oDir::Cache::pkgcache=packages.bin"].map(String::from),
    );
    let unpack_one = |package: &str, into: &Path| -> Result<String> {
        let folder = scratch::folder("deb")?;
        command!("apt-get", "download", package).args(&options).current_dir(&folder).read()?;
        let file = downloads::only_entry(&folder, "deb")?;
        command!("dpkg-deb", "--extract", &file, into).read()?;
        command!("dpkg-deb", "--field", file, "Depends").read()
    };
    unpack_one(&format!("postgresql-server-dev-{major}"), root)?;
    let mut needs = vec![
        unpack_one(&format!("postgresql-{major}"), root)?,
        unpack_one(&format!("postgresql-client-{major}"), root)?,
        unpack_one("libpq5/experimental", libraries)?,
    ];
    let mut known = vec!["libpq5".to_string()];
    while let Some(depends) = needs.pop() {
        let names =
            depends.split(',').filter_map(|alternatives| alternatives.split_whitespace().next());
        for name in names.filter(|name| name.starts_with("lib") || name.starts_with("zlib")) {
            if !known.iter().any(|known| known == name) {
                known.push(name.into());
                needs.push(unpack_one(name, libraries)?);
            }
        }
    }
    Ok(())
}

/// A private copy of the installation takes all of `bin` along, so the libraries go there.
fn start_through_loader(bin: &Path, libraries: &Path) -> Result<()> {
    let programs: Vec<fs::DirEntry> = fs::read_dir(bin)?.collect::<Result<_, _>>()?;
    let (own, linked) =
        (bin.join("own"), libraries.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH)));
    command!("cp", "-a", linked, &own).read()?;
    command!("find", &own, "-xtype", "l", "-delete").read()?;
    let script = r#"own=${0%/*}/own
exec "$own"/ld-linux-*.so.* --library-path "$own" --argv0 "$0" "$own/${0##*/}" "$@""#;
    programs.iter().try_for_each(|program| {
        fs::rename(program.path(), own.join(program.file_name()))?;
        shell::write_script(&program.path(), script)
    })
}
