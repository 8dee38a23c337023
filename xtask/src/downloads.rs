//! Packages that are fetched once, kept under target/, and never installed on the system.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::shell::Run;
use crate::{command, packages, scratch, target_dir};

/// The real DataSketches and ZetaSketch, which the tests exchange sketches with.
pub const WAREHOUSE_LIBRARIES: [&str; 2] = ["datasketches==5.2.0", "zetasketch-py==0.1.3"];

/// The `PYTHONPATH` under which these packages can be imported.
pub fn python_path(requirements: &[&str]) -> Result<OsString> {
    let folders: Result<Vec<PathBuf>> = requirements.iter().copied().map(python_package).collect();
    Ok(std::env::join_paths(folders?)?)
}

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
        pip.arg("--ignore-requires-python")
            .arg("--target")
            .arg(folder)
            .arg(requirement)
            .read()
            .map(drop)
    })
}

/// The `NODE_PATH` under which an npm package can be required. `name` has its version, as in `pg@8.0.0`.
pub fn npm_package(name: &str) -> Result<PathBuf> {
    let options = ["install", "--ignore-scripts", "--no-audit", "--no-fund", "--prefix"];
    let folder = cached(name, |folder| {
        command!("npm").args(options).arg(folder).arg(name).read().map(drop)
    })?;
    Ok(folder.join("node_modules"))
}

/// The .deb file of a Debian package.
pub fn debian_package(name: &str) -> Result<PathBuf> {
    let folder = cached(name, |folder| {
        let download = |options: &[String]| {
            command!("apt-get", "download", name).args(options).current_dir(folder).read()
        };
        // The system's lists can be missing or old.
        download(&[]).or_else(|_| download(&private_lists(Vec::new())?)).map(drop)
    })?;
    only_entry(&folder, "deb")
}

/// The upstream tarball in Debian's source package, at the version of the release's main suite.
pub fn debian_source(name: &str) -> Result<PathBuf> {
    let folder = cached(&format!("{name}-source"), |folder| {
        let (mirror, suite) = main_suite()?;
        let options = lists_of(&format!("deb-src {mirror} {suite} main"))?;
        let mut source = command!("apt-get", "source", "--download-only", name);
        source.args(options).current_dir(folder).read().map(drop)
    })?;
    only_entry(&folder, "bz2")
}

/// The address of the mirror that the system's apt uses, and the name of its release.
pub fn main_suite() -> Result<(String, String)> {
    let known = ["--no-release-info", "--format", "$(REPO_URI) $(RELEASE)"];
    let known = command!("apt-get", "indextargets").args(known).read()?;
    let suite = command!("sh", "-c", ". /etc/os-release; echo $VERSION_CODENAME").read()?;
    let mirror = known.lines().find_map(|line| line.strip_suffix(&format!(" {suite}")));
    Ok((mirror.context("apt knows no main suite of this release")?.into(), suite))
}

/// Fetches the package lists that these lines of a sources.list name, and gives apt's options for them.
pub fn lists_of(sources: &str) -> Result<Vec<String>> {
    let list = scratch::folder("sources")?.join("sources.list");
    fs::write(&list, sources)?;
    private_lists(vec![
        format!("-oDir::Etc::SourceList={}", list.display()),
        "-oDir::Etc::SourceParts=-".into(),
    ])
}

/// Unpacks Debian packages into `folder`: those in `whole` with whatever else they need, and those
/// in `alone` without. For the system's own architecture, what it has installed counts as present.
pub fn unpack_debian(
    architecture: Option<&str>,
    whole: &[&str],
    alone: &[&str],
    folder: &Path,
) -> Result<()> {
    let files = scratch::folder("debs")?;
    fs::create_dir(files.join("partial"))?;
    let foreign = architecture.into_iter().flat_map(|name| {
        [
            format!("-oAPT::Architecture={name}"),
            format!("-oAPT::Architectures={name}"),
            "-oDir::State::status=/dev/null".into(),
        ]
    });
    let mut options = private_lists(foreign.collect())?;
    options.extend([
        format!("-oDir::Cache::Archives={}", files.display()),
        "-oDebug::NoLocking=1".into(),
    ]);
    let fetch_whole = ["install", "--download-only", "--no-install-recommends", "--yes"];
    for (action, names) in [(&fetch_whole[..], whole), (&["download"], alone)] {
        if !names.is_empty() {
            command!("apt-get")
                .args(action)
                .args(&options)
                .args(names)
                .current_dir(&files)
                .read()?;
        }
    }
    let unpack = r#"for file in "$0"/*.deb; do dpkg-deb --extract "$file" "$1" || exit; done"#;
    command!("sh", "-c", unpack, &files, folder).read()?;
    Ok(fs::remove_dir_all(files)?)
}

/// Fetches package lists of our own, which need no privileges, and gives apt's options for them.
fn private_lists(mut options: Vec<String>) -> Result<Vec<String>> {
    let lists = scratch::folder("lists")?;
    let keys = ["Dir::State::Lists", "Dir::Cache"];
    options.extend(keys.map(|key| format!("-o{key}={}", lists.display())));
    command!("apt-get", "update").args(&options).read()?;
    Ok(options)
}

/// The file in `folder` whose name ends in `extension`.
pub fn only_entry(folder: &Path, extension: &str) -> Result<PathBuf> {
    let mut paths = fs::read_dir(folder)?.filter_map(|entry| Some(entry.ok()?.path()));
    paths
        .find(|path| path.extension().is_some_and(|found| found == extension))
        .with_context(|| format!("{} has no .{extension} file", folder.display()))
}

/// The folder that `fetch` fills, unless an earlier run did. A run that is cut short leaves none.
pub fn cached(name: &str, fetch: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let downloads = target_dir().join("downloads");
    fs::create_dir_all(&downloads)?;
    let lock = fs::File::create(downloads.join(format!("{name}.lock")))?;
    lock.lock()?;
    let (folder, partial) = (downloads.join(name), downloads.join(format!("{name}.partial")));
    if !folder.exists() {
        eprintln!("Preparing {name}");
        command!("rm", "-rf", &partial).read()?;
        fs::create_dir(&partial)?;
        fetch(&partial).with_context(|| format!("could not prepare {name}"))?;
        fs::rename(&partial, &folder)?;
    }
    Ok(folder)
}
