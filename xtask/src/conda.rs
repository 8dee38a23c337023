//! conda-forge's builds of PostgreSQL, which micromamba installs.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::shell::{self, Run};
use crate::{command, downloads, target_dir};

pub fn is_available() -> bool {
    shell::is_on_path("micromamba")
}

/// Fetches a release such as `18.0`, and gives the folder that has its `bin` and `lib`.
pub fn postgresql(release: &str) -> Result<PathBuf> {
    let name = format!("conda-postgresql-{release}");
    // The programs must know the path that they will have once the download is complete.
    let lasting = target_dir().join("downloads").join(&name).join("root");
    downloads::cached(&name, |folder| {
        let mut create = create(release, &folder.join("root"));
        create.arg("--relocate-prefix").arg(&lasting).read()?;
        // The server's headers include those of its libraries, and one that glibc no longer has.
        let headers = folder.join("root/include/server");
        for library in ["gssapi", "openssl", "unicode"] {
            symlink(Path::new("..").join(library), headers.join(library))?;
        }
        Ok(fs::write(headers.join("xlocale.h"), "#include <locale.h>\n")?)
    })?;
    Ok(lasting)
}

/// Installs a release that was fetched once more, in `folder`. Copying would not do, because
/// micromamba writes the paths of `lib` and `share` into the programs.
pub fn install_again(release: &str, folder: &Path) -> Result<()> {
    create(release, folder).args(["--offline", "--always-copy"]).read().map(drop)
}

fn create(release: &str, folder: &Path) -> Command {
    let mut create = command!("micromamba", "create", "--yes", "--quiet", "--prefix", folder);
    create.arg("--root-prefix").arg(target_dir().join("downloads/conda"));
    create.args(["--override-channels", "--channel", "conda-forge"]);
    create.arg(format!("postgresql=={release}"));
    create
}
