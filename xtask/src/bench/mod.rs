//! Debian's postgresql-hll and ours, side by side in two private clusters.
//!
//! The runs that a ratio compares take turns, so that whatever else the machine does hits them alike.

mod cases;
mod chart;

use std::time::Instant;

use anyhow::{Context, Result};
use postgres::Client;
use xtask::cluster::Cluster;
use xtask::installation::Installation;

use self::cases::Case;
use crate::report::{Table, progress, thousands};

const ROUNDS: usize = 11;
/// A query that takes longer than this in a round gets `SLOW_ROUNDS` only.
const SLOW_MS: f64 = 1500.0;
const SLOW_ROUNDS: usize = 3;
const SETTINGS: [&str; 5] = [
    "shared_buffers = 3GB",
    "jit = off",
    "max_parallel_workers_per_gather = 0",
    "autovacuum = off",
    "synchronize_seqscans = off",
];

/// A session that a query can be timed in.
#[derive(Clone, Copy)]
enum Server {
    Peer,
    PerRow,
    Batch,
    NotLoaded,
}

struct Probe {
    server: Server,
    workers: u32,
    sql: String,
}

impl Probe {
    fn new(server: Server, sql: String) -> Self {
        Self { server, workers: 0, sql }
    }
}

/// What was measured.
pub struct Results {
    tables: Vec<(&'static str, Table)>,
    /// Each case's best speed-up over postgresql-hll.
    speedups: Vec<(&'static str, f64)>,
}

impl Results {
    /// Writes the tables and the chart into the docs.
    pub fn publish(&self) -> Result<()> {
        self.tables.iter().try_for_each(|(name, table)| table.publish("performance.md", name))?;
        chart::draw(&self.speedups, &xtask::checkout().join("docs/images/benchmark.svg"))
    }
}

/// Runs and prints the cases whose names contain `only`.
pub fn run(only: &str) -> Result<Results> {
    let installation = Installation::system()?;
    installation.build()?;
    let peer = Cluster::start_new(&installation.copy()?.with_peer()?, &SETTINGS)?;
    let ours = Cluster::start_new(&installation.copy()?.with_ours()?, &SETTINGS)?;
    eprintln!("Loading both clusters");
    std::thread::scope(|scope| {
        let other = scope.spawn(|| load(&peer));
        load(&ours).and(other.join().expect("loading does not panic"))
    })?;

    let sessions = [
        peer.connect("postgres")?,
        ours.connect("postgres")?,
        ours.connect("postgres")?,
        ours.connect("postgres")?,
    ];
    let mut bench = Bench { sessions, only, speedups: Vec::new() };
    bench.session(Server::PerRow).batch_execute("LOAD 'hll'; SET hll.enable_batch_scan = off")?;
    bench.session(Server::Batch).batch_execute("LOAD 'hll'")?;
    let tables = vec![
        ("building", bench.against_peer(cases::building(), true)?),
        ("merging", bench.against_peer(cases::merging(), false)?),
        ("workers", bench.workers()?),
        ("pairs", bench.pairs()?),
        ("memory", bench.memory()?),
    ];
    println!(
        "\nMedian milliseconds on PostgreSQL {}, JIT off, default work_mem.",
        installation.major
    );
    tables
        .iter()
        .filter(|(_, table)| !table.is_empty())
        .for_each(|(_, table)| println!("\n{table}"));
    Ok(Results { tables, speedups: bench.speedups })
}

fn load(cluster: &Cluster) -> Result<()> {
    let mut session = cluster.connect("postgres")?;
    let warm = "SELECT pg_prewarm(oid) FROM pg_class WHERE relpersistence = 'u'";
    let steps = [include_str!("data.sql"), "VACUUM ANALYZE", "CHECKPOINT", warm];
    Ok(steps.into_iter().try_for_each(|step| session.batch_execute(step))?)
}

struct Bench<'a> {
    sessions: [Client; 4],
    only: &'a str,
    speedups: Vec<(&'static str, f64)>,
}

impl Bench<'_> {
    fn session(&mut self, server: Server) -> &mut Client {
        &mut self.sessions[server as usize]
    }

    /// The median time of each probe, in milliseconds.
    fn time(&mut self, name: &str, probes: &[Probe]) -> Result<Vec<f64>> {
        let mut times = vec![Vec::<f64>::new(); probes.len()];
        for round in 0..ROUNDS {
            progress(name, round, ROUNDS);
            for (probe, times) in probes.iter().zip(&mut times) {
                if round >= SLOW_ROUNDS && times[0] > SLOW_MS {
                    continue;
                }
                let session = self.session(probe.server);
                // With the leader idle, workers do all the work. Only force gets a plan of one worker.
                session.batch_execute(&format!(
                    "SET max_parallel_workers_per_gather = {0}; SET parallel_leader_participation = off;
                     SELECT set_config(name, ({0} = 1)::text, false) FROM pg_settings
                     WHERE name IN ('force_parallel_mode', 'debug_parallel_query')",
                    probe.workers
                ))?;
                let start = Instant::now();
                session.batch_execute(&probe.sql).with_context(|| probe.sql.clone())?;
                times.push(start.elapsed().as_secs_f64() * 1000.0);
            }
        }
        progress(name, ROUNDS, ROUNDS);
        times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        Ok(times.iter().map(|times| times[times.len() / 2]).collect())
    }

    fn against_peer(&mut self, cases: Vec<Case>, with_distinct: bool) -> Result<Table> {
        let header = [
            "Work",
            "postgresql-hll",
            "Per row",
            "Ratio (target)",
            "Batch scan",
            "Ratio (target)",
            "count(x)",
        ];
        let mut table =
            Table::new(header.into_iter().chain(with_distinct.then_some("count(DISTINCT x)")));
        let only = self.only;
        for case in cases.into_iter().filter(|case| case.name.contains(only)) {
            let compared = [Server::Peer, Server::PerRow, Server::Batch]
                .map(|server| Probe::new(server, case.sql.clone()));
            let beside = [case.floor, case.distinct]
                .into_iter()
                .flatten()
                .map(|sql| Probe::new(Server::PerRow, sql));
            let times =
                self.time(case.name, &compared.into_iter().chain(beside).collect::<Vec<_>>())?;
            let mut row = vec![case.name.into(), milliseconds(times[0])];
            for (ours, target) in times[1..3].iter().zip(case.targets) {
                row.extend([milliseconds(*ours), ratio(times[0] / ours, target, f64::ge)]);
            }
            table.row(row.into_iter().chain(times[3..].iter().copied().map(milliseconds)));
            self.speedups.push((case.name, times[0] / times[2]));
        }
        Ok(table)
    }

    fn workers(&mut self) -> Result<Table> {
        let mut table = Table::new([
            "bigint, one group",
            "Serial",
            "One worker",
            "Two workers",
            "One / two (target)",
            "Serial / two",
        ]);
        if "two workers".contains(self.only) {
            let sides = [
                ("postgresql-hll", Server::Peer, None),
                ("Per row", Server::PerRow, None),
                ("Batch scan", Server::Batch, Some(1.6)),
            ];
            let probes = sides.iter().flat_map(|&(_, server, _)| {
                [0, 1, 2].map(|workers| Probe { server, workers, sql: cases::parallel() })
            });
            let times = self.time("two workers", &probes.collect::<Vec<_>>())?;
            for ((name, _, target), times) in sides.into_iter().zip(times.chunks(3)) {
                table.row([
                    name.into(),
                    milliseconds(times[0]),
                    milliseconds(times[1]),
                    milliseconds(times[2]),
                    ratio(times[1] / times[2], target, f64::ge),
                    ratio(times[0] / times[2], None, f64::ge),
                ]);
            }
        }
        Ok(table)
    }

    fn pairs(&mut self) -> Result<Table> {
        let mut table = Table::new(["Work", "First", "Second", "Second / first (at most)"]);
        let only = self.only;
        for pair in cases::pairs().into_iter().filter(|pair| pair.name.contains(only)) {
            let times = self.time(pair.name, &pair.probes)?;
            table.row([
                pair.name.into(),
                milliseconds(times[0]),
                milliseconds(times[1]),
                ratio(times[1] / times[0], pair.most, f64::le),
            ]);
        }
        Ok(table)
    }

    fn memory(&mut self) -> Result<Table> {
        let mut table = Table::new([
            "Peak memory of the hash aggregate, MB",
            "postgresql-hll",
            "hll (target: under 12)",
        ]);
        if "memory".contains(self.only) {
            let [peer, ours] =
                [Server::Peer, Server::Batch].map(|server| peak_megabytes(self.session(server)));
            table.row([
                "10,000 groups of 50 values".into(),
                thousands(peer?),
                format!("{:.1}", ours?),
            ]);
        }
        Ok(table)
    }
}

/// With enough `work_mem` that nothing spills, and no sorted plan.
fn peak_megabytes(session: &mut Client) -> Result<f64> {
    let mut transaction = session.transaction()?;
    transaction.batch_execute("SET LOCAL work_mem = '4GB'; SET LOCAL enable_sort = off")?;
    let messages =
        transaction.simple_query(&format!("EXPLAIN (ANALYZE, FORMAT JSON) {}", cases::MEMORY))?;
    let plan = messages.iter().find_map(|message| match message {
        postgres::SimpleQueryMessage::Row(row) => row.get(0),
        _ => None,
    });
    let plan: serde_json::Value = serde_json::from_str(plan.context("EXPLAIN gave no plan")?)?;
    Ok(plan[0]["Plan"]["Peak Memory Usage"].as_f64().context("the plan has no hash aggregate")?
        / 1024.0)
}

fn milliseconds(time: f64) -> String {
    if time < 10.0 { format!("{time:.1}") } else { thousands(time) }
}

fn ratio(measured: f64, target: Option<f64>, meets: fn(&f64, &f64) -> bool) -> String {
    let shown = if measured < 10.0 { format!("{measured:.2}x") } else { format!("{measured:.0}x") };
    match target {
        Some(target) if meets(&measured, &target) => format!("{shown} ({target})"),
        Some(target) => format!("{shown} ({target}, missed)"),
        None => shown,
    }
}
