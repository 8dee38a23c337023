//! The clusters, and timing queries in them.
//!
//! The runs that a ratio compares take turns, so that whatever else the machine does hits them alike.

use std::time::Instant;

use anyhow::{Context, Result};
use postgres::{Client, SimpleQueryMessage};
use xtask::cluster::Cluster;
use xtask::installation::{Installation, Prefix};

use crate::report::progress;

const ROUNDS: usize = 5;
/// The rounds for two builds of ours, which differ by little.
const MOST_ROUNDS: usize = 9;
/// A query that takes longer than this in a round gets `SLOW_ROUNDS` only.
const SLOW_MS: f64 = 1500.0;
const SLOW_ROUNDS: usize = 3;
const SETTINGS: [&str; 7] = [
    "shared_buffers = 3GB",
    "max_wal_size = 4GB",
    "jit = off",
    "autovacuum = off",
    "synchronize_seqscans = off",
    "timezone = 'America/New_York'",
    "search_path = 'tables, public'",
];

/// How the clusters are run for a sheet.
#[derive(Clone, Copy, PartialEq)]
pub enum Tuning {
    Usual,
    /// Debian's own settings: small buffers, the JIT, and two workers that the leader helps.
    Defaults,
    /// Our kernels use no vector wider than ARM's.
    NarrowVectors,
}

const DEFAULTS: [&str; 3] = ["shared_buffers = 128MB", "jit = on", "synchronize_seqscans = on"];
const WARM: &str = "SELECT pg_prewarm(oid) FROM pg_class WHERE relpersistence = 'u'";

/// A session that a query can be timed in.
#[derive(Clone, Copy)]
pub enum Session {
    Peer,
    Ours,
    ScanOff,
    Estimating,
    Forced,
    NotLoaded,
    /// On a third cluster, with the build of an earlier commit.
    Earlier,
}

/// How each of those that are on our cluster is set up.
const SETUPS: [&str; 5] = [
    "LOAD 'hll'",
    "LOAD 'hll'; SET hll.enable_batch_scan = off",
    "LOAD 'hll'; SET hll.count_distinct_error = 0.01",
    "LOAD 'hll'; SET hll.debug_force_batch_scan = on",
    "",
];

pub struct Probe {
    session: Session,
    workers: u32,
    rounds: usize,
    /// The rounds that it gets if it turns out to be slow.
    slow_rounds: usize,
    sql: String,
}

impl Probe {
    /// For a slow query that is shown only for scale.
    pub fn once(self) -> Self {
        Self { rounds: 1, ..self }
    }

    /// For a ratio that is near 1, and must show a change of a few percent.
    pub fn most_often(self) -> Self {
        Self { rounds: MOST_ROUNDS, slow_rounds: MOST_ROUNDS, ..self }
    }

    /// For a ratio that must be as steady as can be: both its queries run in every round.
    pub fn however_slow(self) -> Self {
        Self { slow_rounds: ROUNDS, ..self }
    }
}

impl Session {
    pub fn probe(self, sql: &str) -> Probe {
        self.with_workers(0, sql)
    }

    pub fn with_workers(self, workers: u32, sql: &str) -> Probe {
        Probe { session: self, workers, rounds: ROUNDS, slow_rounds: SLOW_ROUNDS, sql: sql.into() }
    }
}

pub struct Servers {
    pub major: u32,
    tuning: Tuning,
    sessions: Vec<Client>,
    /// postgresql-hll's, ours, and any earlier commit's.
    clusters: Vec<Cluster>,
}

impl Servers {
    pub fn start(earlier_commit: Option<&str>) -> Result<Self> {
        let installation = Installation::system()?;
        installation.build()?;
        let mut prefixes =
            vec![installation.copy()?.with_peer()?, installation.copy()?.with_ours()?];
        if let Some(commit) = earlier_commit {
            prefixes.push(installation.copy()?.with_commit(commit)?);
        }
        let start = |prefix: &Prefix| -> Result<Cluster> {
            let cluster = Cluster::start_new(prefix, &SETTINGS)?;
            cluster
                .connect("postgres")?
                .batch_execute("CREATE EXTENSION hll; CREATE EXTENSION pg_prewarm")?;
            Ok(cluster)
        };
        let clusters: Vec<Cluster> = prefixes.iter().map(start).collect::<Result<_>>()?;
        let sessions = Self::connect(&clusters)?;
        Ok(Self { major: installation.major, tuning: Tuning::Usual, sessions, clusters })
    }

    fn connect(clusters: &[Cluster]) -> Result<Vec<Client>> {
        let ours = SETUPS.map(|setup| (&clusters[1], setup));
        let earlier = clusters.get(2).map(|cluster| (cluster, SETUPS[0]));
        let connect = |(cluster, setup): (&Cluster, &str)| -> Result<Client> {
            let mut session = cluster.connect("postgres")?;
            session.batch_execute(setup)?;
            Ok(session)
        };
        [(&clusters[0], "")].into_iter().chain(ours).chain(earlier).map(connect).collect()
    }

    /// Restarts the clusters if they are tuned in another way. Their tables stay.
    pub fn tune(&mut self, tuning: Tuning) -> Result<()> {
        if std::mem::replace(&mut self.tuning, tuning) == tuning {
            return Ok(());
        }
        self.sessions.clear();
        for cluster in &mut self.clusters {
            cluster.stop()?;
            cluster.wrapper = Vec::from_iter(
                (tuning == Tuning::NarrowVectors).then(|| "HLL_VECTOR_BITS=128".into()),
            );
            cluster.start(if tuning == Tuning::Defaults { &DEFAULTS } else { &SETTINGS })?;
            cluster.connect("postgres")?.batch_execute(WARM)?;
        }
        self.sessions = Self::connect(&self.clusters)?;
        Ok(())
    }

    /// Replaces the tables with those that `setup` makes, on our cluster and on those of `beside`.
    pub fn load(&self, setup: &str, beside: &[Session]) -> Result<()> {
        let load = |cluster: &Cluster| -> Result<()> {
            let mut session = cluster.connect("postgres")?;
            let clear = "DROP SCHEMA IF EXISTS tables CASCADE; CREATE SCHEMA tables";
            let steps = [clear, setup, "VACUUM (FREEZE, ANALYZE)", "CHECKPOINT", WARM];
            Ok(steps.into_iter().try_for_each(|step| session.batch_execute(step))?)
        };
        eprintln!("Loading tables");
        let cluster = |session: &Session| match session {
            Session::Peer => &self.clusters[0],
            Session::Earlier => &self.clusters[2],
            _ => &self.clusters[1],
        };
        std::thread::scope(|scope| {
            let clusters = beside.iter().chain([&Session::Ours]).map(cluster);
            let loads = Vec::from_iter(clusters.map(|cluster| scope.spawn(move || load(cluster))));
            loads.into_iter().try_for_each(|load| load.join().expect("loading does not panic"))
        })
    }

    pub fn client(&mut self, session: Session) -> &mut Client {
        &mut self.sessions[session as usize]
    }

    /// The median time of each probe, in milliseconds.
    pub fn time(&mut self, name: &str, probes: &[Probe]) -> Result<Vec<f64>> {
        let mut times = vec![Vec::<f64>::new(); probes.len()];
        let rounds = probes.iter().map(|probe| probe.rounds).max().unwrap_or(0);
        for round in 0..rounds {
            progress(name, round, rounds);
            for (probe, times) in probes.iter().zip(&mut times) {
                if round >= probe.rounds || round >= probe.slow_rounds && times[0] > SLOW_MS {
                    continue;
                }
                let session = &mut self.sessions[probe.session as usize];
                // With the leader idle, workers do all the work.
                session.batch_execute(&format!(
                    "SET max_parallel_workers_per_gather = {}; SET parallel_leader_participation = {}",
                    probe.workers,
                    self.tuning == Tuning::Defaults
                ))?;
                let start = Instant::now();
                session.batch_execute(&probe.sql).with_context(|| probe.sql.clone())?;
                times.push(start.elapsed().as_secs_f64() * 1000.0);
            }
        }
        progress(name, rounds, rounds);
        times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        Ok(times.iter().map(|times| times[times.len() / 2]).collect())
    }

    /// For postgresql-hll and for ours, with enough `work_mem` that nothing spills, and no sorted plan.
    pub fn peak_megabytes(&mut self, query: &str) -> Result<[f64; 2]> {
        let [peer, ours] = [Session::Peer, Session::ScanOff].map(|session| -> Result<f64> {
            let mut transaction = self.sessions[session as usize].transaction()?;
            transaction.batch_execute("SET LOCAL work_mem = '4GB'; SET LOCAL enable_sort = off")?;
            let messages =
                transaction.simple_query(&format!("EXPLAIN (ANALYZE, FORMAT JSON) {query}"))?;
            let plan = messages.iter().find_map(|message| match message {
                SimpleQueryMessage::Row(row) => row.get(0),
                _ => None,
            });
            let plan: serde_json::Value =
                serde_json::from_str(plan.context("EXPLAIN gave no plan")?)?;
            Ok(plan[0]["Plan"]["Peak Memory Usage"]
                .as_f64()
                .context("the plan has no hash aggregate")?
                / 1024.0)
        });
        Ok([peer?, ours?])
    }
}
