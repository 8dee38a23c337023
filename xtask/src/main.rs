//! The commands behind `make demo`, `make bench` and the rest.

mod accuracy;
mod bench;
mod demo;
mod package;
mod report;
mod suites;

use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail};
use xtask::{arm, downloads, installation, packages, scratch, servers};

use self::suites::Plans;

const USAGE: &str = "usage: cargo xtask demo | flights | spark | bench [--publish | WORD] | accuracy [WORD] | package [arm64] | suites [serial | parallel] | arm-library | fetch [SERVER...] | prepare [SERVER...]";
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);
    let on_signal = || {
        IS_INTERRUPTED.store(true, Ordering::SeqCst);
        scratch::clean_up();
        std::process::exit(INTERRUPTED.into());
    };
    let result = ctrlc::set_handler(on_signal).map_err(Into::into).and_then(|()| run());
    scratch::clean_up();
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) if IS_INTERRUPTED.load(Ordering::SeqCst) => INTERRUPTED.into(),
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["demo"] => demo::rollup(),
        ["flights"] => demo::flights(),
        ["spark"] => demo::spark(),
        ["bench", "--publish"] => bench::run("")?.publish(),
        ["bench", ref words @ ..] => bench::run(&words.join(" ")).map(drop),
        ["accuracy", ref words @ ..] => accuracy::run(&words.join(" ")),
        ["package"] => package::run(""),
        ["package", "arm64"] => package::run("arm"),
        ["suites"] => suites::run(&[Plans::Serial, Plans::Parallel]),
        ["suites", "serial"] => suites::run(&[Plans::Serial]),
        ["suites", "parallel"] => suites::run(&[Plans::Parallel]),
        ["fetch", ref names @ ..] => fetch(names),
        ["arm-library"] => arm::test_library(),
        ["prepare", ref names @ ..] => prepare_tests(names),
        _ => bail!(USAGE),
    }
}

/// Installs and fetches what the tests need, so that it happens once and in the open.
fn fetch(other_servers: &[&str]) -> Result<()> {
    let system = servers::named("")?;
    packages::install(&packages::for_programs(&[
        ("redis-server", "redis-server"),
        ("git", "git"),
        ("nm", "binutils"),
    ]))?;
    installation::peer_package(system.major)?;
    downloads::python_path(&downloads::WAREHOUSE_LIBRARIES)?;
    other_servers.iter().try_for_each(|name| servers::named(name).map(drop))
}

/// That, and builds the extension for the system's server and for the others.
fn prepare_tests(other_servers: &[&str]) -> Result<()> {
    fetch(other_servers)?;
    [""].iter().chain(other_servers).try_for_each(|name| servers::named(name)?.build())
}
