//! PostgreSQL installations, and private copies of them that extensions can be put into.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::shell::{self, Run};
use crate::{checkout, command, conda, downloads, packages, scratch};

/// A PostgreSQL that is only ever read.
#[derive(Clone)]
pub struct Installation {
    pub pg_config: PathBuf,
    pub major: u32,
    /// What a build for it needs to have set, if it is for another architecture.
    pub environment: Vec<(&'static str, OsString)>,
    /// Its release, such as `18.0`, if it is conda-forge's build.
    pub conda_release: Option<String>,
}

impl Installation {
    /// The one that `PG_CONFIG` names or that the system has, once all that a build needs is there.
    pub fn system() -> Result<Self> {
        let chosen =
            std::env::var_os("PG_CONFIG").filter(|path| path != "pg_config").map(PathBuf::from);
        let on_path = || Self::at(Path::new("pg_config")).ok().filter(Self::has_server);
        let find = || match &chosen {
            Some(pg_config) => Self::at(pg_config).map(Some),
            None => Ok(on_path().or_else(Self::newest_of_debian)),
        };
        let found = find()?;
        let mut missing = packages::for_programs(&[("cc", "gcc")]);
        if !has_libclang() {
            missing.push("libclang-dev".into());
        }
        if !found.as_ref().is_some_and(|found| found.has_server() && found.has_headers()) {
            let major = found.as_ref().map_or_else(debians_default_major, |found| found.major);
            if !found.as_ref().is_some_and(Self::has_server) {
                missing.push(format!("postgresql-{major}"));
            }
            missing.push(format!("postgresql-server-dev-{major}"));
        }
        packages::install(&missing)?;
        find()?
            .filter(|found| found.has_server() && found.has_headers())
            .context("found no PostgreSQL with a server and its headers: set PG_CONFIG")
    }

    pub fn at(pg_config: &Path) -> Result<Self> {
        let version = command!(pg_config, "--version").read()?;
        let major =
            version.split(|c: char| !c.is_ascii_digit()).find_map(|digits| digits.parse().ok());
        Ok(Self {
            pg_config: pg_config.into(),
            major: major.context("pg_config names no version")?,
            environment: Vec::new(),
            conda_release: None,
        })
    }

    /// Its version, such as `19rc1`, if it is a beta, a release candidate or a development build.
    pub fn prerelease(&self) -> Result<Option<String>> {
        let described = command!(&self.pg_config, "--version").read()?;
        let version = described.split_whitespace().nth(1).context("pg_config names no version")?;
        Ok(["beta", "rc", "devel"]
            .iter()
            .any(|stage| version.contains(stage))
            .then(|| version.into()))
    }

    fn newest_of_debian() -> Option<Self> {
        let at = |major: u32| {
            Self::at(format!("/usr/lib/postgresql/{major}/bin/pg_config").as_ref()).ok()
        };
        (13..=19).rev().filter_map(at).find(Self::has_server)
    }

    /// One of the folders that `pg_config` knows, such as `bindir`.
    pub fn folder(&self, name: &str) -> Result<PathBuf> {
        command!(&self.pg_config, format!("--{name}")).read().map(PathBuf::from)
    }

    fn has_server(&self) -> bool {
        self.folder("bindir").is_ok_and(|folder| folder.join("postgres").exists())
    }

    fn has_headers(&self) -> bool {
        self.folder("includedir-server").is_ok_and(|folder| folder.join("postgres.h").exists())
    }

    /// `make` for this installation, in the checkout.
    pub fn make(&self) -> Command {
        let mut make = command!(
            "make",
            "--silent",
            "--no-print-directory",
            format!("PG_CONFIG={}", self.pg_config.display())
        );
        make.current_dir(checkout()).env_remove("MAKEFLAGS").envs(self.environment.clone());
        make
    }

    /// The C compiler for its architecture, set up to find the server's headers.
    pub fn c_compiler(&self) -> Result<Command> {
        let cross = self.environment.iter().find(|(name, _)| *name == "TARGET_CC");
        let compiler = cross.map_or("cc".into(), |(_, compiler)| compiler.clone());
        Ok(command!(compiler, "-I", self.folder("includedir-server")?))
    }

    /// Builds the extension, showing Cargo's progress.
    pub fn build(&self) -> Result<()> {
        self.make().show()
    }

    /// A private copy, with no hll in it.
    pub fn copy(&self) -> Result<Prefix> {
        let root = scratch::folder("prefix")?;
        let inside = |folder: &Path| root.join(folder.strip_prefix("/").unwrap_or(folder));
        let [bin, lib, share] =
            [self.folder("bindir")?, self.folder("pkglibdir")?, self.folder("sharedir")?];
        if let Some(release) = &self.conda_release {
            conda::install_again(release, &inside(bin.parent().context("bindir is the root")?))?;
        } else {
            // The server finds its folders relative to its program, so the copy keeps their paths.
            for folder in [&bin, &lib, &share] {
                fs::create_dir_all(inside(folder))?;
                let entries = fs::read_dir(folder)?.filter_map(|entry| Some(entry.ok()?.path()));
                let wanted = entries.filter(|path| path.exists() && !path.ends_with("bitcode"));
                command!("cp", "-RL").args(wanted).arg(inside(folder)).read()?;
            }
        }
        command!("find", &root, "(", "-name", "hll.*", "-o", "-name", "hll--*", ")", "-delete")
            .read()?;
        let prefix = Prefix { bin: inside(&bin), lib: inside(&lib), root, source: self.clone() };
        prefix.open_to_server()?;
        Ok(prefix)
    }
}

/// A private copy of an installation.
#[derive(Clone)]
pub struct Prefix {
    /// What stands for `/` in it.
    pub root: PathBuf,
    pub bin: PathBuf,
    pub lib: PathBuf,
    pub source: Installation,
}

impl Prefix {
    /// Installs this checkout's extension, over whatever is there.
    pub fn with_ours(self) -> Result<Self> {
        self.source.make().arg("install").arg(format!("DESTDIR={}", self.root.display())).read()?;
        Ok(self)
    }

    /// Builds and installs the extension as it was at one of the checkout's commits.
    pub fn with_commit(self, name: &str) -> Result<Self> {
        let git = || command!("git", "-C", checkout());
        let commit = git().args(["rev-parse", "--verify", &format!("{name}^{{commit}}")]).read()?;
        let source = downloads::cached(&format!("hll-{commit}"), |folder| {
            let archive = scratch::folder("commit")?.join("source.tar");
            git().args(["archive", &commit, "--output"]).arg(&archive).read()?;
            command!("tar", "xf", archive, "-C", folder).read().map(drop)
        })?;
        let mut make = self.source.make();
        make.current_dir(source).env_remove("CARGO_TARGET_DIR");
        make.arg("install").arg(format!("DESTDIR={}", self.root.display())).show()?;
        Ok(self)
    }

    /// Installs Debian's postgresql-hll.
    pub fn with_peer(self) -> Result<Self> {
        command!("dpkg-deb", "--extract", peer_package(self.source.major)?, &self.root).read()?;
        ensure!(
            self.lib.join("hll.so").exists(),
            "comparing with postgresql-hll needs Debian's PostgreSQL"
        );
        Ok(self)
    }

    /// One of its programs, as the servers' user and with none of the caller's PG* variables.
    pub fn program(&self, name: &str) -> Command {
        self.wrapped_program(&[], name)
    }

    /// The same, run by another program such as Valgrind.
    pub fn wrapped_program(&self, wrapper: &[String], name: &str) -> Command {
        let mut command = command!("env");
        command.args(wrapper).arg(self.bin.join(name));
        command
            .env_clear()
            .env("PATH", "/usr/local/bin:/usr/bin:/bin")
            .env("LC_ALL", "C.UTF-8")
            .env("LD_LIBRARY_PATH", &self.lib)
            .current_dir(&self.root);
        scratch::as_server(&mut command);
        command
    }

    /// Undoes a strict umask on files that were just put in.
    pub fn open_to_server(&self) -> Result<()> {
        command!("chmod", "-R", "a+rX", &self.root).read().map(drop)
    }
}

/// The .deb of Debian's postgresql-hll.
pub fn peer_package(major: u32) -> Result<PathBuf> {
    downloads::debian_package(&format!("postgresql-{major}-hll"))
}

/// pgrx reads the server's headers with libclang, and needs clang's own headers beside it.
fn has_libclang() -> bool {
    let search = "ls /usr/lib/llvm-*/lib/libclang.so || ls /usr/lib64/libclang.so || ls /usr/lib/libclang.so";
    std::env::var_os("LIBCLANG_PATH").is_some() || command!("sh", "-c", search).read().is_ok()
}

fn debians_default_major() -> u32 {
    let depends = shell::is_on_path("apt-cache")
        .then(|| command!("apt-cache", "depends", "postgresql").read().ok())
        .flatten();
    let named = depends
        .and_then(|text| text.split("postgresql-").find_map(|rest| rest.get(..2)?.parse().ok()));
    named.unwrap_or(15)
}
