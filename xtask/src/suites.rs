//! PostgreSQL's own regression and isolation tests, with the batch scan forced on every aggregate.
//!
//! Our tests hold only the shapes of query that we thought of. These hold the rest.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use xtask::cluster::Cluster;
use xtask::installation::Prefix;
use xtask::shell::Run;
use xtask::{command, downloads, scratch, servers};

const FORCED: &str = "hll.debug_force_batch_scan = regress";
const NO_SCAN: &str = "hll.enable_batch_scan = off";
const PARALLEL_IS_FREE: &str =
    "parallel_setup_cost = 0\nparallel_tuple_cost = 0\nmin_parallel_table_scan_size = 0";
/// What each forced scan writes to the server's log.
const SCAN_RAN: &str = "a forced batch scan is running";
const LEAST_SCANS: usize = 1000;

/// The only differences that are allowed: the test, the lines that it loses and gains, and why.
const LISTED: &str = include_str!("suites.txt");

#[derive(Clone, Copy)]
enum Suite {
    Regression,
    Isolation,
}

/// What a suite printed.
struct Outcome {
    /// Holds a file for each test.
    results: PathBuf,
    /// The tests whose output was not the expected one.
    failed: Vec<String>,
    scans: usize,
}

pub fn run() -> Result<()> {
    let installation = servers::named("assertions")?;
    installation.build()?;
    let (prefix, source) = (installation.copy()?.with_ours()?, scratch::folder("suites")?);
    let tarball = downloads::debian_source(&format!("postgresql-{}", installation.major))?;
    let wanted = ["--wildcards", "*/src/test/regress", "*/src/test/isolation"];
    command!("tar", "xf", tarball, "--strip-components=3", "-C", &source).args(wanted).read()?;
    let mut compile = installation.c_compiler()?;
    compile
        .args(["-shared", "-fPIC"])
        .arg(source.join("regress/regress.c"))
        .arg("-o")
        .arg(prefix.lib.join("regress.so"))
        .read()?;
    command!("chmod", "-R", "a+rX", &source).read()?;
    prefix.open_to_server()?;

    let mut unlisted = Vec::new();
    for (suite, least_scans) in [(Suite::Regression, LEAST_SCANS), (Suite::Isolation, 1)] {
        let Outcome { results, failed, scans } = suite.run(&prefix, &source, &[FORCED])?;
        println!("The {} suite ran {scans} batch scans.", suite.folder());
        ensure!(scans > least_scans, "that is too few to prove anything");
        for test in failed {
            let expected = source.join(suite.folder()).join("expected");
            unlisted.extend(unlisted_differences(&test, &expected, &results, false)?);
        }
    }
    // Parallel plans change the expected output, so the run without the scan stands in for it.
    let without = Suite::Regression.run(&prefix, &source, &[PARALLEL_IS_FREE, NO_SCAN])?;
    let with = Suite::Regression.run(&prefix, &source, &[PARALLEL_IS_FREE, FORCED])?;
    println!("With parallel plans made free, it ran {} batch scans.", with.scans);
    ensure!(
        with.scans > LEAST_SCANS && without.scans == 0,
        "the two runs do not differ in the scan"
    );
    for test in with.failed {
        unlisted.extend(unlisted_differences(&test, &without.results, &with.results, true)?);
    }
    ensure!(unlisted.is_empty(), "the scan changes these results:\n{}", unlisted.join("\n"));
    Ok(())
}

impl Suite {
    fn folder(self) -> &'static str {
        match self {
            Self::Regression => "regress",
            Self::Isolation => "isolation",
        }
    }

    fn run(self, prefix: &Prefix, source: &Path, settings: &[&str]) -> Result<Outcome> {
        let usual = ["shared_preload_libraries = hll", "max_prepared_transactions = 10"];
        let cluster = Cluster::start_new(prefix, &[&usual, settings].concat())?;
        let (program, schedule) = match self {
            Self::Regression => ("pg_regress", "parallel_schedule"),
            Self::Isolation => ("pg_isolation_regress", "isolation_schedule"),
        };
        let (input, output) = (source.join(self.folder()), scratch::folder("results")?);
        let program = prefix.lib.join("pgxs/src/test").join(self.folder()).join(program);
        let mut driver = cluster.client_program(&program.to_string_lossy());
        driver.arg("--bindir").arg(&prefix.bin).arg("--dlpath").arg(&prefix.lib);
        driver.arg("--inputdir").arg(&input).arg("--outputdir").arg(&output);
        let printed =
            driver.arg("--schedule").arg(input.join(schedule)).current_dir(&output).output()?;
        let report = String::from_utf8_lossy(&printed.stdout);
        // Its status is 1 if a test failed, and 2 if it could not run them.
        ensure!(
            matches!(printed.status.code(), Some(0 | 1)),
            "{report}{}",
            String::from_utf8_lossy(&printed.stderr)
        );
        let log = cluster.log();
        ensure!(
            !log.contains("was terminated by signal"),
            "the server crashed:\n{}",
            crashes(&log)
        );

        let differences = fs::read_to_string(output.join("regression.diffs")).unwrap_or_default();
        let results =
            differences.lines().filter_map(|line| line.strip_prefix("+++ ")?.split_once(".out"));
        let failed =
            results.filter_map(|(path, _)| path.rsplit('/').next()).map(String::from).collect();
        Ok(Outcome {
            results: output.join("results"),
            failed,
            scans: log.matches(SCAN_RAN).count(),
        })
    }
}

fn crashes(log: &str) -> String {
    let tells =
        |line: &&str| ["TRAP", "signal", "Failed process"].iter().any(|word| line.contains(word));
    log.lines().filter(tells).collect::<Vec<_>>().join("\n")
}

/// The lines that a test has lost or gained, other than those listed for it. With `in_any_order`,
/// as for parallel plans, a line that has only moved is no difference.
fn unlisted_differences(
    test: &str,
    before: &Path,
    after: &Path,
    in_any_order: bool,
) -> Result<Vec<String>> {
    let compare = match in_any_order {
        true => r#"diff -a <(sort "$0") <(sort "$1")"#,
        false => r#"diff -a "$0" "$1""#,
    };
    let [before, after] = [before, after].map(|folder| folder.join(format!("{test}.out")));
    let printed = command!("bash", "-c", compare, before, after).env("LC_ALL", "C").output()?;
    ensure!(printed.status.code() != Some(2), "could not compare the results of {test}");
    let printed = String::from_utf8_lossy(&printed.stdout);
    let changed = printed.lines().filter(|line| line.starts_with(['<', '>']));
    let named = changed.map(|line| format!("{test} {}", line.trim_end()));
    Ok(named.filter(|line| !LISTED.lines().any(|listed| is_instance(line, listed))).collect())
}

/// Whether `line` is `pattern`, in which a final `*` stands for any text.
fn is_instance(line: &str, pattern: &str) -> bool {
    pattern.strip_suffix('*').map_or(line == pattern, |start| line.starts_with(start))
}
