//! Running other programs.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// A command from a program and its arguments, which can be of mixed types.
#[macro_export]
macro_rules! command {
    ($program:expr $(, $argument:expr)* $(,)?) => {{
        #[allow(unused_mut)]
        let mut command = std::process::Command::new($program);
        $(command.arg($argument);)*
        command
    }};
}

pub trait Run {
    /// Runs it quietly, and gives what it printed. If it fails, that is in the error.
    fn read(&mut self) -> Result<String>;

    /// Runs it with its output on the terminal.
    fn show(&mut self) -> Result<()>;
}

impl Run for Command {
    fn read(&mut self) -> Result<String> {
        let output = self
            .stdin(Stdio::null())
            .output()
            .with_context(|| format!("could not start {self:?}"))?;
        let [out, errors] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        ensure!(output.status.success(), "{self:?} failed:\n{out}{errors}");
        Ok(out.trim_end().into())
    }

    fn show(&mut self) -> Result<()> {
        let status = self.status().with_context(|| format!("could not start {self:?}"))?;
        ensure!(status.success(), "{self:?} failed");
        Ok(())
    }
}

pub fn is_root() -> bool {
    command!("id", "-u").read().is_ok_and(|id| id == "0")
}

pub fn is_on_path(program: &str) -> bool {
    command!("sh", "-c", "command -v \"$0\"", program).read().is_ok()
}

/// Writes a shell script that anyone may run.
pub fn write_script(path: &Path, body: &str) -> Result<()> {
    fs::write(path, format!("#!/bin/sh\n{body}\n"))?;
    Ok(fs::set_permissions(path, fs::Permissions::from_mode(0o755))?)
}
