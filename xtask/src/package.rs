//! A tarball, and a .deb that takes the place of Debian's postgresql-hll.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use xtask::installation::Installation;
use xtask::shell::{self, Run};
use xtask::{checkout, command, scratch, target_dir};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const DOCUMENTS: [&str; 4] = ["README.md", "LICENSE-MIT", "LICENSE-APACHE", "docs"];

pub fn run() -> Result<()> {
    let installation = Installation::system()?;
    installation.build()?;
    let (staged, out) = (scratch::folder("staged")?, target_dir().join("dist"));
    installation.make().arg("install").arg(format!("DESTDIR={}", staged.display())).read()?;
    fs::create_dir_all(&out)?;
    println!("{}", tarball(&installation, &staged, &out)?.display());
    if shell::is_on_path("dpkg-deb") {
        println!("{}", debian_package(installation.major, &staged, &out)?.display());
    } else {
        eprintln!("There is no dpkg-deb here, so there is no .deb.");
    }
    Ok(())
}

fn tarball(installation: &Installation, staged: &Path, out: &Path) -> Result<PathBuf> {
    let (major, parent) = (installation.major, scratch::folder("tarball")?);
    let name =
        format!("hll-{VERSION}-pg{major}-{}-{}", std::env::consts::OS, std::env::consts::ARCH);
    let (folder, file) = (parent.join(&name), out.join(format!("{name}.tar.gz")));
    let staged_folder =
        |name: &str| anyhow::Ok(staged.join(installation.folder(name)?.strip_prefix("/")?));
    copy_documents(&folder)?;
    command!(
        "cp",
        "-R",
        staged_folder("pkglibdir")?.join("hll.so"),
        staged_folder("sharedir")?.join("extension"),
        &folder
    )
    .read()?;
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

fn debian_package(major: u32, staged: &Path, out: &Path) -> Result<PathBuf> {
    let name = format!("postgresql-{major}-hll-rs");
    let architecture = command!("dpkg", "--print-architecture").read()?;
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
