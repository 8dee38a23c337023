//! Installing the system packages that are missing.

use std::io::IsTerminal;
use std::process::Command;

use anyhow::{Result, bail};

use crate::command;
use crate::shell::{self, Run};

/// Installs Debian packages, saying so first. Where it cannot, it fails with their names.
pub fn install(packages: &[String]) -> Result<()> {
    if packages.is_empty() {
        return Ok(());
    }
    let names = packages.join(" ");
    if !shell::is_on_path("apt-get") {
        bail!(
            "install your system's equivalents of these Debian packages, then try again: {names}"
        );
    }
    let can_sudo = || {
        shell::is_on_path("sudo")
            && (std::io::stdin().is_terminal() || command!("sudo", "-n", "true").read().is_ok())
    };
    let as_root: &[&str] = match shell::is_root() {
        true => &["env"],
        false if can_sudo() => &["sudo", "env"],
        false => bail!("some packages are missing. As root, run: apt-get install {names}"),
    };
    let apt = |arguments: &[&str]| {
        let mut apt = Command::new(as_root[0]);
        apt.args(&as_root[1..])
            .args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"])
            .args(arguments);
        apt
    };
    eprintln!("Installing system packages: {names}");
    apt(&["update"]).show()?;
    let packages: Vec<String> =
        packages.iter().map(|package| matching_the_server(package)).collect();
    let plan = command!("apt-get", "--simulate", "--no-install-recommends", "install")
        .args(&packages)
        .read()?;
    if upgrades_a_running_server(&plan) {
        bail!(
            "installing these would upgrade and restart a running PostgreSQL, so do it when that suits you: {names}"
        );
    }
    apt(&["install", "--yes", "--no-install-recommends"]).args(&packages).read().map(drop)
}

/// The packages among `needs`, each a program and its package, whose programs are missing.
pub fn for_programs(needs: &[(&str, &str)]) -> Vec<String> {
    needs
        .iter()
        .filter(|(program, _)| !shell::is_on_path(program))
        .map(|(_, package)| package.to_string())
        .collect()
}

/// Asks for the headers of the server that is installed, since newer ones would upgrade it.
fn matching_the_server(package: &str) -> String {
    let pinned = package.strip_prefix("postgresql-server-dev-").and_then(|major| {
        let version = command!(
            "dpkg-query",
            "--show",
            "--showformat=${Version}",
            format!("postgresql-{major}")
        )
        .read()
        .ok()?;
        let pinned = format!("{package}={version}");
        command!("apt-get", "--simulate", "install", &pinned).read().is_ok().then_some(pinned)
    });
    pinned.unwrap_or_else(|| package.into())
}

fn upgrades_a_running_server(plan: &str) -> bool {
    let clusters = command!("pg_lsclusters", "--no-header").read().unwrap_or_default();
    let mut running = clusters
        .lines()
        .filter(|line| line.contains(" online"))
        .filter_map(|line| line.split(' ').next());
    running.any(|major| plan.contains(&format!("Inst postgresql-{major} [")))
}
