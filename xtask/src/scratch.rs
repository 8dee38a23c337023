//! This process's temporary folder, which goes with every server in it however the process ends.

use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{LazyLock, Mutex};

use anyhow::Result;

use crate::command;
use crate::shell::{self, Run};

/// Waits until its input closes, which happens even if this process is killed, and then clears up.
const JANITOR: &str = r#"
    cat >/dev/null
    for file in "$0"/*/*/postmaster.pid "$0"/*/redis.pid "$0"/*/pgbouncer.pid; do
        [ -f "$file" ] && kill -QUIT "$(head -n 1 "$file")" || continue
        case "$file" in *redis.pid | *pgbouncer.pid) continue; esac
        tries=0
        while [ -f "$file" ] && [ $((tries += 1)) -lt 100 ]; do sleep 0.05; done
    done
    rm -rf "$0" || { sleep 1; rm -rf "$0"; }
"#;

/// The user and group that servers run as, if not this process's. PostgreSQL refuses to run as root.
static SERVER_USER: LazyLock<Option<(u32, u32)>> = LazyLock::new(|| {
    let id = |flag: &str| command!("id", flag, "nobody").read().ok()?.parse().ok();
    shell::is_root().then(|| id("-u").zip(id("-g")).expect("there is a user named nobody"))
});

static SCRATCH: Mutex<Option<(PathBuf, Child)>> = Mutex::new(None);

/// A new, empty folder that only the servers' user can enter.
pub fn folder(purpose: &str) -> Result<PathBuf> {
    static MADE: AtomicU32 = AtomicU32::new(0);
    let mut scratch = SCRATCH.lock().expect("no thread panics while it holds the lock");
    let (root, _) = match &mut *scratch {
        Some(existing) => existing,
        none => none.insert(create()?),
    };
    let folder = root.join(format!("{purpose}{}", MADE.fetch_add(1, Ordering::Relaxed)));
    std::fs::create_dir(&folder)?;
    give_to_server(&folder)?;
    Ok(folder)
}

/// Stops the servers and removes the folder now, rather than just after the process has ended.
pub fn clean_up() {
    let mut scratch = SCRATCH.lock().expect("no thread panics while it holds the lock");
    if let Some((_, mut janitor)) = scratch.take() {
        // Waiting closes its input first.
        let _ = janitor.wait();
    }
}

/// Makes `command` run as the user that owns the servers' files.
pub fn as_server(command: &mut Command) -> &mut Command {
    if let Some((user, group)) = *SERVER_USER {
        command.uid(user).gid(group);
    }
    command
}

pub fn give_to_server(path: &Path) -> Result<()> {
    Ok(chown(path, SERVER_USER.map(|ids| ids.0), SERVER_USER.map(|ids| ids.1))?)
}

fn create() -> Result<(PathBuf, Child)> {
    // Not TMPDIR: a socket's path must be short, and the servers' user must be able to reach it.
    let root = PathBuf::from(command!("mktemp", "-d", "/tmp/hll.XXXXXX").read()?);
    // In a process group of its own, so that Ctrl-C does not reach it.
    let janitor = command!("sh", "-c", JANITOR, &root)
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    give_to_server(&root)?;
    Ok((root, janitor))
}
