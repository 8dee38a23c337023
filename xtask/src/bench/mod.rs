//! Debian's postgresql-hll and ours, side by side in two private clusters.
//!
//! If `HLL_BENCH_BESIDE` names a commit, a third cluster runs the rollups on that commit's build.

mod basics;
mod chart;
mod formats;
mod questions;
mod rollups;
mod servers;
mod stored;
mod updates;

use anyhow::Result;

use self::servers::{Probe, Servers, Session, Tuning};
use crate::report::{Table, thousands};

/// The tables that guard against a slowdown, but help no user to decide anything.
const UNPUBLISHED: [&str; 7] =
    [rollups::BESIDE_MARKER, "limits", "uncertain", "building", "aggregates", "narrow", "windows"];

/// Tables to load, and what is measured on them.
struct Suite {
    setup: &'static str,
    /// The sessions on other clusters than ours that need the tables too.
    beside: &'static [Session],
    sheets: Vec<Sheet>,
}

/// A table of docs/performance.md.
struct Sheet {
    marker: &'static str,
    tuning: Tuning,
    header: &'static [&'static str],
    /// Each row's name, and the runs that take turns for it.
    rows: Vec<(String, Vec<Probe>)>,
    /// A row's other cells, from the times of its runs.
    cells: fn(&[f64]) -> Vec<String>,
}

/// What was measured.
#[derive(Default)]
pub struct Results {
    tables: Vec<(&'static str, Table)>,
    /// Each rollup's speed-up over postgresql-hll.
    speedups: Vec<(String, f64)>,
}

impl Results {
    /// Writes the tables and the chart into the docs.
    pub fn publish(&self) -> Result<()> {
        let mut tables = self.tables.iter().filter(|(name, _)| !UNPUBLISHED.contains(name));
        tables.try_for_each(|(name, table)| table.publish("performance.md", name))?;
        chart::draw(&self.speedups, &xtask::checkout().join("docs/images/benchmark.svg"))
    }

    fn add(&mut self, marker: &'static str, table: Table) {
        println!("\n{table}");
        self.tables.push((marker, table));
    }

    fn measure(&mut self, sheet: Sheet, servers: &mut Servers) -> Result<()> {
        servers.tune(sheet.tuning)?;
        let (mut table, mut all) = (Table::new(sheet.header), Vec::new());
        for (name, probes) in sheet.rows {
            let times = servers.time(&name, &probes)?;
            table.row([name.clone()].into_iter().chain((sheet.cells)(&times)));
            if sheet.marker == rollups::MARKER {
                self.speedups.push((name, times[0] / times[1]));
            }
            if [rollups::MARKER, rollups::BESIDE_MARKER, stored::MARKER].contains(&sheet.marker) {
                all.push(times);
            }
        }
        if let Some(first) = all.first() {
            let mean = |run: usize| {
                (all.iter().map(|times| times[run].ln()).sum::<f64>() / all.len() as f64).exp()
            };
            let means: Vec<f64> = (0..first.len()).map(mean).collect();
            table.row(["Geometric mean".into()].into_iter().chain((sheet.cells)(&means)));
        }
        self.add(sheet.marker, table);
        Ok(())
    }
}

/// Runs and prints the rows whose names, or whose tables' markers, contain `only`.
pub fn run(only: &str) -> Result<Results> {
    let earlier = std::env::var("HLL_BENCH_BESIDE").ok().filter(|commit| !commit.is_empty());
    let (mut servers, mut results) = (Servers::start(earlier.as_deref())?, Results::default());
    println!("Median milliseconds on PostgreSQL {}, JIT off, default work_mem.", servers.major);
    for mut suite in [
        rollups::suite(earlier.is_some()),
        stored::suite(),
        basics::suite(),
        formats::suite(),
        questions::suite(),
    ] {
        for sheet in &mut suite.sheets {
            sheet.rows.retain(|(name, _)| name.contains(only) || sheet.marker.contains(only));
        }
        suite.sheets.retain(|sheet| !sheet.rows.is_empty());
        if !suite.sheets.is_empty() {
            servers.tune(Tuning::Usual)?;
            servers.load(suite.setup, suite.beside)?;
        }
        suite.sheets.into_iter().try_for_each(|sheet| results.measure(sheet, &mut servers))?;
    }
    if "updates".contains(only) {
        servers.tune(Tuning::Usual)?;
        results.add("updates", updates::measure(&mut servers)?);
    }
    if "memory".contains(only) {
        servers.tune(Tuning::Usual)?;
        let groups = "SELECT hll_add_agg(hll_hash_integer(i)) FROM generate_series(1, 500000) i GROUP BY i % 10000";
        let [peer, ours] = servers.peak_megabytes(groups)?;
        let mut table =
            Table::new(["Peak memory of the hash aggregate, MB", "postgresql-hll", "hll"]);
        table.row(["10,000 groups of 50 values".into(), thousands(peer), format!("{ours:.1}")]);
        results.add("memory", table);
    }
    Ok(results)
}

/// The start of a file, which makes tables, and its queries, each with the comment that names it.
fn setup_and_queries(file: &str) -> (&str, impl Iterator<Item = (&str, String)> + Clone) {
    let (setup, queries) = file.split_once("-- The queries").unwrap_or_default();
    let named = queries.split("\n-- ").skip(1).filter_map(|query| query.split_once('\n'));
    (setup, named.map(|(name, query)| (name, unsent(query.trim_end_matches([';', '\n'])))))
}

/// A query that computes all that `query` does, and sends none of it.
fn unsent(query: &str) -> String {
    format!("SELECT count(results) FROM ({query}) results")
}

fn select(result: &str, source: &str) -> String {
    format!("SELECT count(result) FROM (SELECT {result} AS result FROM {source}) results")
}

fn milliseconds(time: f64) -> String {
    if time < 1.0 {
        format!("{time:.2}")
    } else if time < 10.0 {
        format!("{time:.1}")
    } else {
        thousands(time)
    }
}

fn ratio(of: f64, to: f64) -> String {
    if of / to < 10.0 { format!("{:.2}x", of / to) } else { format!("{:.0}x", of / to) }
}

/// Two times, and the second as a multiple of the first.
fn second_to_first(times: &[f64]) -> Vec<String> {
    vec![milliseconds(times[0]), milliseconds(times[1]), ratio(times[1], times[0])]
}

/// Two times, and how many times as fast the second is.
fn first_to_second(times: &[f64]) -> Vec<String> {
    vec![milliseconds(times[0]), milliseconds(times[1]), ratio(times[0], times[1])]
}
