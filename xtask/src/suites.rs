//! PostgreSQL's own regression and isolation tests, with the batch scan forced on every aggregate.
//!
//! Our tests hold only the shapes of query that we thought of. These hold the rest.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use xtask::cluster::Cluster;
use xtask::installation::Prefix;
use xtask::shell::Run;
use xtask::{command, downloads, scratch, servers};

const FORCED: &str = "hll.debug_force_batch_scan = regress";
const NO_SCAN: &str = "hll.enable_batch_scan = off";
/// Plans are made for two workers, but one does all the work, so that rows keep their order from run
/// to run. Autovacuum would change plans at random moments.
const PARALLEL_IS_FREE: &str = "parallel_setup_cost = 0
    parallel_tuple_cost = 0
    min_parallel_table_scan_size = 0
    parallel_leader_participation = off
    max_parallel_workers = 1
    autovacuum = off";
/// What each forced scan writes to the server's log.
const SCAN_RAN: &str = "a forced batch scan is running";
const LEAST_SCANS: usize = 1000;

/// The only differences that are allowed. These tests may print the same lines in another order.
const REORDERED: [(&str, &str); 2] = [
    (
        "groupingsets",
        "its queries without ORDER BY show the order in which each plan finishes its sets",
    ),
    ("tsrf", "its CUBE queries order by only some of their columns"),
];

/// Words in the lines of EXPLAIN ANALYZE and of errors that depend on whether a worker started in time.
const TIMING_WORDS: [&str; 8] = [
    "actual ",
    "Worker",
    "parallel worker",
    "Rows Removed",
    "Sort Method",
    "Hits:",
    " rows)",
    "-----",
];

/// Whether the tests get their usual plans, or parallel ones wherever those are possible.
pub enum Plans {
    Serial,
    Parallel,
}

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

pub fn run(plans: &[Plans]) -> Result<()> {
    let installation = servers::named("assertions")?;
    servers::named("")?.build()?;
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
    for plans in plans {
        unlisted.extend(match plans {
            Plans::Serial => serial_differences(&prefix, &source)?,
            Plans::Parallel => parallel_differences(&prefix, &source)?,
        });
    }
    ensure!(unlisted.is_empty(), "the scan changes these results:\n{}", unlisted.join("\n"));
    Ok(())
}

fn serial_differences(prefix: &Prefix, source: &Path) -> Result<Vec<String>> {
    let mut unlisted = Vec::new();
    for (suite, least_scans) in [(Suite::Regression, LEAST_SCANS), (Suite::Isolation, 1)] {
        let Outcome { results, failed, scans } = suite.run(prefix, source, &[FORCED])?;
        println!("The {} suite ran {scans} batch scans.", suite.folder());
        ensure!(scans > least_scans, "that is too few to prove anything");
        let expected = source.join(suite.folder()).join("expected");
        for test in failed {
            let changed = changed_lines(&test, &expected, &results)?;
            match REORDERED.iter().find(|(listed, _)| *listed == test) {
                Some((_, reason)) if changed.is_empty() => {
                    println!("{test} differs in order: {reason}.")
                }
                _ => unlisted
                    .push(format!("{test}, against its expected output:\n{}", changed.join("\n"))),
            }
        }
    }
    Ok(unlisted)
}

/// Parallel plans change the expected output, so a run without the scan stands in for it.
fn parallel_differences(prefix: &Prefix, source: &Path) -> Result<Vec<String>> {
    let mut unlisted = Vec::new();
    let in_parallel = |setting| Suite::Regression.run(prefix, source, &[PARALLEL_IS_FREE, setting]);
    let (without, with) = std::thread::scope(|scope| {
        let without = scope.spawn(|| in_parallel(NO_SCAN));
        let with = in_parallel(FORCED);
        anyhow::Ok((without.join().expect("a suite does not panic")?, with?))
    })?;
    println!("With parallel plans made free, it ran {} batch scans.", with.scans);
    ensure!(
        with.scans > LEAST_SCANS && without.scans == 0,
        "the two runs do not differ in the scan"
    );
    for test in with.failed {
        let mut changed = changed_lines(&test, &without.results, &with.results)?;
        changed.retain(|line| !TIMING_WORDS.iter().any(|word| line.contains(word)));
        unlisted.extend(
            (!changed.is_empty()).then(|| format!("{test}, in parallel:\n{}", changed.join("\n"))),
        );
    }
    Ok(unlisted)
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
        // A worker of one test can deadlock with another test's VACUUM FULL of a catalog.
        driver.args(settings.contains(&PARALLEL_IS_FREE).then_some("--max-connections=1"));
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

/// The lines that a test's output has lost (-) or gained (+), whatever their order and padding.
fn changed_lines(test: &str, before: &Path, after: &Path) -> Result<Vec<String>> {
    let mut counts: BTreeMap<String, i32> = BTreeMap::new();
    for (folder, sign) in [(before, -1), (after, 1)] {
        for line in String::from_utf8_lossy(&fs::read(folder.join(format!("{test}.out")))?).lines()
        {
            *counts.entry(line.split_whitespace().collect::<Vec<_>>().join(" ")).or_default() +=
                sign;
        }
    }
    counts.retain(|_, count| *count != 0);
    Ok(counts.iter().map(|(line, count)| format!("{count:+} {line}")).collect())
}
