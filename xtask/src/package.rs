//! A tarball, a .deb that takes the place of Debian's postgresql-hll, and a source archive for PGXN.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use xtask::installation::Installation;
use xtask::shell::{self, Run};
use xtask::{checkout, command, scratch, servers, target_dir};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const DOCUMENTS: [&str; 4] = ["README.md", "LICENSE-MIT", "LICENSE-APACHE", "docs"];

/// Packages the extension for the server of that name, and prints the name of each file.
pub fn run(server: &str) -> Result<()> {
    let (installation, out) = (servers::named(server)?, target_dir().join("dist"));
    let is_asked_for = std::env::var("HLL_PACKAGE_PRERELEASE").is_ok_and(|answer| answer == "yes");
    if let Some(version) = installation.prerelease()?.filter(|_| !is_asked_for) {
        bail!(
            "PostgreSQL {version} is a prerelease. A library that is built for it also loads in the final \
             release, and can misread it. To package it all the same, run: make package PRERELEASE=yes"
        );
    }
    installation.build()?;
    fs::create_dir_all(&out)?;
    let processor = if server == "arm" { "aarch64" } else { std::env::consts::ARCH };
    println!("{}", tarball(&installation, processor, &out)?.display());
    let is_debians =
        installation.folder("pkglibdir")?.ends_with(debian_folders(installation.major)[0].as_str());
    if is_debians && shell::is_on_path("dpkg-deb") {
        println!("{}", debian_package(&installation, server == "arm", &out)?.display());
    } else {
        eprintln!("This is not Debian's PostgreSQL, so there is no .deb.");
    }
    if checkout().join(".git").exists() {
        println!("{}", source_archive(&out)?.display());
    }
    Ok(())
}

/// Where Debian keeps a server's libraries and its extensions' scripts.
fn debian_folders(major: u32) -> [String; 2] {
    [format!("usr/lib/postgresql/{major}/lib"), format!("usr/share/postgresql/{major}/extension")]
}

fn stage(installation: &Installation, library: &Path, scripts: &Path) -> Result<()> {
    let folders =
        [format!("LIBDIR={}", library.display()), format!("EXTDIR={}", scripts.display())];
    installation.make().arg("install").args(folders).read().map(drop)
}

/// The last commit, as `pgxn install` takes it.
fn source_archive(out: &Path) -> Result<PathBuf> {
    let (prefix, file) =
        (format!("--prefix=hll_rs-{VERSION}/"), out.join(format!("hll_rs-{VERSION}.zip")));
    command!("git", "archive", prefix, "--output", &file, "HEAD").current_dir(checkout()).read()?;
    Ok(file)
}

/// Its folder is laid out as PostgreSQL 18's `extension_control_path` expects.
fn tarball(installation: &Installation, processor: &str, out: &Path) -> Result<PathBuf> {
    let (major, parent) = (installation.major, scratch::folder("tarball")?);
    let name = format!("hll-{VERSION}-pg{major}-{}-{processor}", std::env::consts::OS);
    let (folder, file) = (parent.join(&name), out.join(format!("{name}.tar.gz")));
    copy_documents(&folder)?;
    stage(installation, &folder, &folder.join("extension"))?;
    fs::write(folder.join("install.sh"), template("install.sh", major)?)?;
    command!("chmod", "+x", folder.join("install.sh")).read()?;
    command!(
        "tar",
        "--create",
        "--gzip",
        "--owner=0",
        "--group=0",
        "--mode=u=rwX,go=rX",
        "--file",
        &file,
        "-C",
        parent,
        name
    )
    .read()?;
    Ok(file)
}

fn debian_package(installation: &Installation, is_for_arm: bool, out: &Path) -> Result<PathBuf> {
    let (major, staged) = (installation.major, &scratch::folder("staged")?);
    let [library, scripts] = debian_folders(major).map(|folder| staged.join(folder));
    stage(installation, &library, &scripts)?;
    let name = format!("postgresql-{major}-hll-rs");
    let architecture = if is_for_arm {
        "arm64".into()
    } else {
        command!("dpkg", "--print-architecture").read()?
    };
    // The library needs at most the C library that it was built with.
    let libc = command!("getconf", "GNU_LIBC_VERSION").read()?.replace("glibc ", "");
    let control = template("control", major)?
        .replace("@ARCHITECTURE@", &architecture)
        .replace("@LIBC@", &libc);
    copy_documents(&staged.join("usr/share/doc").join(&name))?;
    fs::create_dir(staged.join("DEBIAN"))?;
    fs::write(staged.join("DEBIAN/control"), control)?;
    command!("chmod", "-R", "u=rwX,go=rX", staged).read()?;
    let file = out.join(format!("{name}_{VERSION}_{architecture}.deb"));
    command!("dpkg-deb", "--root-owner-group", "--build", staged, &file).read()?;
    Ok(file)
}

fn copy_documents(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    command!("cp", "-R").args(DOCUMENTS).arg(folder).current_dir(checkout()).read().map(drop)
}

fn template(name: &str, major: u32) -> Result<String> {
    let text = fs::read_to_string(checkout().join("packaging").join(name))?;
    Ok(text.replace("@MAJOR@", &major.to_string()).replace("@VERSION@", VERSION))
}
