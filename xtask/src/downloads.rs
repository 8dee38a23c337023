//! Packages that are fetched once, kept under target/, and never installed on the system.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::shell::Run;
use crate::{command, packages, scratch, target_dir};

/// A PyPI package, unpacked. `requirement` names its version, as in `name==1.0`.
pub fn python_package(requirement: &str) -> Result<PathBuf> {
    cached(&requirement.replace("==", "-"), |folder| {
        if command!("python3", "-m", "pip", "--version").read().is_err() {
            packages::install(&["python3-pip".into(), "python3-setuptools".into()])?;
        }
        let mut pip = command!(
            "python3",
            "-m",
            "pip",
            "install",
            "--no-deps",
            "--no-compile",
            "--no-cache-dir"
        );
        pip.arg("--target").arg(folder).arg(requirement).read().map(drop)
    })
}

/// The .deb file of a Debian package.
pub fn debian_package(name: &str) -> Result<PathBuf> {
    let folder = cached(name, |folder| {
        let download = |options: &[String]| {
            command!("apt-get", "download", name).args(options).current_dir(folder).read()
        };
        if download(&[]).is_err() {
            // The system's lists are missing or old, and lists of our own need no privileges.
            let lists = scratch::folder("lists")?;
            let private = ["Dir::State::Lists", "Dir::Cache"]
                .map(|key| format!("-o{key}={}", lists.display()));
            command!("apt-get", "update").args(&private).read()?;
            download(&private)?;
        }
        Ok(())
    })?;
    Ok(fs::read_dir(folder)?.next().context("apt-get downloaded nothing")??.path())
}

/// The folder that `fetch` fills, unless an earlier run did. A run that is cut short leaves none.
fn cached(name: &str, fetch: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let downloads = target_dir().join("downloads");
    fs::create_dir_all(&downloads)?;
    let lock = fs::File::create(downloads.join("lock"))?;
    lock.lock()?;
    let (folder, partial) = (downloads.join(name), downloads.join("partial"));
    if !folder.exists() {
        eprintln!("Fetching {name}");
        command!("rm", "-rf", &partial).read()?;
        fs::create_dir(&partial)?;
        fetch(&partial).with_context(|| format!("could not fetch {name}"))?;
        fs::rename(&partial, &folder)?;
    }
    Ok(folder)
}
