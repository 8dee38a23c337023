//! A database of its own for each test, in a cluster that they share.

use std::io::{Read, Write};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, Mutex, Once};
use std::time::{Duration, Instant};

use postgres::error::DbError;
use postgres::{Client, Config, NoTls, SimpleQueryMessage};
use xtask::cluster::Cluster;
use xtask::command;
use xtask::installation::{Installation, Prefix};
use xtask::shell::Run;

pub static SYSTEM: LazyLock<Installation> = LazyLock::new(|| Installation::system().unwrap());

/// The server under test, with our extension in it.
pub static OURS: LazyLock<Prefix> =
    LazyLock::new(|| xtask::servers::under_test().unwrap().copy().unwrap().with_ours().unwrap());

pub static SHARED: LazyLock<Cluster> = LazyLock::new(|| {
    Cluster::start_new(
        &OURS,
        &[
            "jit = off",
            "autovacuum = off",
            // The default since PostgreSQL 15, so that plans are alike on every server.
            "hash_mem_multiplier = 2",
            "max_worker_processes = 32",
            "max_parallel_workers = 32",
        ],
    )
    .unwrap()
});

/// Debian's postgresql-hll.
pub static PEER: LazyLock<Cluster> = LazyLock::new(|| {
    Cluster::start_new(&SYSTEM.copy().unwrap().with_peer().unwrap(), &[]).unwrap()
});

/// Puts two other extensions with planner hooks beside ours: fixtures/neighbour.c and storage.c.
pub fn build_neighbours() {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| ["neighbour", "storage"].into_iter().for_each(build_fixture));
}

/// Compiles a C file of fixtures/ into a library that the server under test can load.
pub fn build_fixture(name: &str) {
    let library = OURS.lib.join(format!("{name}.so"));
    let source = xtask::checkout().join(format!("pg_test/fixtures/{name}.c"));
    let mut compiler = OURS.source.c_compiler().unwrap();
    compiler.args(["-shared", "-fPIC", "-o"]).args([&library, &source]).read().unwrap();
    command!("chmod", "a+rx", &library).read().unwrap();
}

/// Makes the planner choose parallel plans for tables of any size.
pub const FORCE_PARALLEL: &str = "SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
    SET min_parallel_table_scan_size = 0; SET max_parallel_workers_per_gather = 3";

/// A new database with the extension in it.
pub fn db() -> Db {
    // Copying a database that has the extension is quicker than running its scripts again.
    static TEMPLATE: LazyLock<String> = LazyLock::new(|| Db::with_hll(&SHARED).name);
    let mut db = Db::copy_of(&SHARED, &TEMPLATE, "");
    db.run("LOAD 'hll'");
    db
}

/// A session. Its methods panic on an error that they do not expect.
pub struct Db {
    pub client: Client,
    pub name: String,
    config: Config,
    notices: Arc<Mutex<Vec<DbError>>>,
}

impl Db {
    pub fn create(cluster: &Cluster, options: &str) -> Self {
        Self::copy_of(cluster, "template0", options)
    }

    fn copy_of(cluster: &Cluster, template: &str, options: &str) -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = format!("test{}", MADE.fetch_add(1, Ordering::Relaxed));
        Self::open(cluster, "postgres")
            .run(&format!("CREATE DATABASE {name} TEMPLATE {template} {options}"));
        Self::open(cluster, &name)
    }

    pub fn with_hll(cluster: &Cluster) -> Self {
        let mut db = Self::create(cluster, "");
        db.run("CREATE EXTENSION hll");
        db
    }

    pub fn open(cluster: &Cluster, name: &str) -> Self {
        Self::connect(cluster.config(name), name)
    }

    /// Another session in the same database.
    pub fn session(&self) -> Self {
        Self::connect(self.config.clone(), &self.name)
    }

    pub fn connect(mut config: Config, name: &str) -> Self {
        let notices = Arc::new(Mutex::new(Vec::new()));
        let sink = notices.clone();
        config.notice_callback(move |notice| sink.lock().unwrap().push(notice));
        Self { client: config.connect(NoTls).unwrap(), name: name.into(), config, notices }
    }

    pub fn run(&mut self, sql: &str) {
        self.rows(sql);
    }

    /// The result as `psql -At` prints it, but with NULL spelled out.
    pub fn get(&mut self, sql: &str) -> String {
        self.rows(sql).join("\n")
    }

    pub fn number(&mut self, sql: &str) -> f64 {
        self.get(sql).parse().unwrap()
    }

    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        self.try_rows(sql).unwrap_or_else(|error| panic!("{sql}\n{error:?}"))
    }

    pub fn try_rows(&mut self, sql: &str) -> Result<Vec<String>, postgres::Error> {
        let rows = self.client.simple_query(sql)?.into_iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(
                (0..row.len())
                    .map(|column| row.get(column).unwrap_or("NULL"))
                    .collect::<Vec<_>>()
                    .join("|"),
            ),
            _ => None,
        });
        Ok(rows.collect())
    }

    pub fn error(&mut self, sql: &str) -> Box<DbError> {
        reported(self.try_rows(sql).expect_err(sql))
    }

    pub fn plan(&mut self, sql: &str) -> String {
        self.get(&format!("EXPLAIN (COSTS OFF) {sql}"))
    }

    pub fn analyze(&mut self, sql: &str) -> String {
        self.get(&format!("EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) {sql}"))
    }

    /// The warnings since this was last asked.
    pub fn warnings(&mut self) -> Vec<String> {
        self.take_notices("WARNING")
    }

    /// The hints of the warnings and notices since either was last asked for.
    pub fn hints(&mut self) -> Vec<String> {
        self.notices
            .lock()
            .unwrap()
            .drain(..)
            .filter_map(|notice| notice.hint().map(String::from))
            .collect()
    }

    pub fn debug_messages(&mut self) -> Vec<String> {
        self.take_notices("DEBUG")
    }

    fn take_notices(&mut self, severity: &str) -> Vec<String> {
        let mut notices = self.notices.lock().unwrap();
        let taken = notices.extract_if(.., |notice| notice.severity() == severity);
        taken.map(|notice| notice.message().to_string()).collect()
    }

    pub fn copy_in(&mut self, sql: &str, data: &[u8]) -> Result<u64, postgres::Error> {
        let mut writer = self.client.copy_in(sql)?;
        writer.write_all(data).unwrap();
        writer.finish()
    }

    pub fn copy_out(&mut self, sql: &str) -> Vec<u8> {
        let mut data = Vec::new();
        self.client.copy_out(sql).unwrap().read_to_end(&mut data).unwrap();
        data
    }

    /// Waits for another process to make `sql` give `expected`.
    pub fn wait_for(&mut self, sql: &str, expected: &str) {
        wait_until(sql, || self.try_rows(sql).is_ok_and(|rows| rows.join("\n") == expected));
    }
}

pub fn reported(error: postgres::Error) -> Box<DbError> {
    error.as_db_error().unwrap_or_else(|| panic!("the server went away: {error:?}")).clone().into()
}

/// Straight to the stream, since the test runner hides what a passing test prints.
pub fn say_skipped(why: &str) {
    std::io::stderr().write_all(format!("skipped: {why}\n").as_bytes()).unwrap();
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(300);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The number after `label` in a plan.
pub fn figure(plan: &str, label: &str) -> u64 {
    let (_, rest) = plan.split_once(label).unwrap_or_else(|| panic!("no {label} in\n{plan}"));
    rest.trim_start().split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(xtask::checkout().join(path))
        .unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// A `bytea` literal.
pub fn bytea(bytes: &[u8]) -> String {
    format!("'\\x{}'::bytea", hll_sketch::text::to_hex(bytes))
}

/// Passes a whole database through pg_dump, in the format `plain` or `custom`, into a new one.
pub fn dump_and_restore(from: &Cluster, database: &str, to: &Cluster, format: &str) -> Db {
    let (restored, file) =
        (Db::create(to, ""), xtask::scratch::folder("dump").unwrap().join("dump"));
    from.client_program("pg_dump")
        .args(["--format", format, database, "--file"])
        .arg(&file)
        .read()
        .unwrap();
    let (program, options): (_, &[_]) = match format {
        "plain" => ("psql", &["--no-psqlrc", "--set=ON_ERROR_STOP=1", "--file"]),
        _ => ("pg_restore", &["--exit-on-error"]),
    };
    to.client_program(program)
        .args(["--dbname", &restored.name])
        .args(options)
        .arg(&file)
        .read()
        .unwrap();
    restored
}

/// Whether the server under test has what `sql` uses.
pub fn server_knows(sql: &str) -> bool {
    let newer = [(14, "date_bin"), (14, "multirange"), (14, "binary = "), (19, "oid8")];
    newer.iter().all(|&(since, feature)| OURS.source.major >= since || !sql.contains(feature))
}
