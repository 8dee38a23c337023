//! The manual's examples for applications, with the real drivers and a real PgBouncer.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use postgres::Config;
use xtask::shell::Run;
use xtask::{command, downloads, packages, scratch};

use crate::harness::*;
use crate::script;

const PAGE: &str = "docs/applications.md";
const MODES: [&str; 2] = ["session", "transaction"];
const PYTHON_PACKAGES: [&str; 7] = [
    "psycopg==3.3.11",
    "psycopg-binary==3.3.11",
    "sqlalchemy==2.1.10",
    "typing-extensions==4.16.0",
    "python-hll2==2.0.2",
    "numpy==2.4.6",
    "mmh3==5.3.2",
];

/// Debian's PgBouncer and JDBC driver, unpacked where the servers' user can reach them.
static UNPACKED: LazyLock<PathBuf> = LazyLock::new(|| {
    let needs = [("java", "default-jdk-headless"), ("node", "nodejs"), ("npm", "npm")];
    packages::install(&packages::for_programs(&needs)).unwrap();
    let folder = scratch::folder("clients").unwrap();
    downloads::unpack_debian(None, &["pgbouncer", "libpostgresql-jdbc-java"], &[], &folder)
        .unwrap();
    folder
});

/// A PgBouncer on loopback, with one connection to the server for each mode, which names its database.
struct Pool {
    process: Child,
    port: u16,
    password: String,
}

impl Pool {
    fn start(db: &Db, options: &str) -> Self {
        let (folder, password) = (scratch::folder("pool").unwrap(), fastrand::u128(..).to_string());
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let server =
            format!("host={} dbname={} pool_size=1 {options}", SHARED.folder.display(), db.name);
        let databases = MODES.map(|mode| format!("{mode} = {server} pool_mode={mode}\n")).concat();
        let settings = format!(
            "[databases]\n{databases}[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = md5\nauth_file = users\npidfile = pgbouncer.pid\nignore_startup_parameters = extra_float_digits\n"
        );
        for (name, text) in
            [("settings", settings), ("users", format!("\"postgres\" \"{password}\"\n"))]
        {
            fs::write(folder.join(name), text).unwrap();
            scratch::give_to_server(&folder.join(name)).unwrap();
        }
        let libraries = UNPACKED.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH));
        let mut pgbouncer = command!(UNPACKED.join("usr/sbin/pgbouncer"), "settings");
        pgbouncer.env("LD_LIBRARY_PATH", libraries).current_dir(folder).stderr(Stdio::null());
        let process = scratch::as_server(&mut pgbouncer).spawn().unwrap();
        wait_until("PgBouncer", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { process, port, password }
    }

    fn client(&self, mode: &str) -> Db {
        let mut config = Config::new();
        config
            .host("127.0.0.1")
            .port(self.port)
            .user("postgres")
            .password(&self.password)
            .dbname(mode);
        Db::connect(config, mode)
    }

    /// What a program prints, or its error.
    fn run(&self, mode: &str, language: &str, source: &str) -> Result<String, String> {
        let (file, port, password) = (
            scratch::folder("example").unwrap().join(format!("Visits.{language}")),
            self.port,
            &self.password,
        );
        fs::write(&file, source).unwrap();
        let mut program = interpreter(language);
        program.arg(file).env("PGHOST", "127.0.0.1").env("PGPORT", port.to_string());
        program.env("PGUSER", "postgres").env("PGPASSWORD", password).env("PGDATABASE", mode);
        program.env("JDBC_URL", format!("jdbc:postgresql://127.0.0.1:{port}/{mode}?user=postgres&password={password}&prepareThreshold=0"));
        program.read().map_err(|error| format!("{error:#}"))
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

fn interpreter(language: &str) -> Command {
    let mut program = command!("env");
    match language {
        "python" => program
            .arg("python3")
            .env("PYTHONPATH", downloads::python_path(&PYTHON_PACKAGES).unwrap()),
        "js" => program.arg("node").env("NODE_PATH", downloads::npm_package("pg@8.23.1").unwrap()),
        _ => program
            .args(["java", "--class-path"])
            .arg(UNPACKED.join("usr/share/java/postgresql.jar")),
    };
    program
}

#[test]
#[ignore = "it needs the drivers and PgBouncer"]
fn each_driver_counts_one_user_and_without_the_cast_does_what_the_page_says() {
    let mut db = db();
    script::run(&mut db, &script::examples(PAGE));
    let pool = Pool::start(&db, "");
    for (language, nth, without_cast) in
        [("python", 0, None), ("python", 1, Some("2")), ("js", 0, None), ("java", 0, Some("2"))]
    {
        let example = &script::blocks(PAGE, language)[nth];
        for mode in MODES {
            db.run("TRUNCATE daily");
            assert_eq!(pool.run(mode, language, example), Ok("1".into()), "{example}");
            assert_eq!(db.get("SELECT users = hll_of(7, 14) FROM daily"), "t");
        }
        let careless = example
            .replace("::bigint", "")
            .replace("cast(literal(user), BigInteger)", "literal(user)");
        match (pool.run(MODES[0], language, &careless), without_cast) {
            (Err(error), None) => {
                assert!(error.contains("could not determine polymorphic type"), "{error}")
            }
            (outcome, count) => {
                assert_eq!(outcome.as_deref().ok(), count, "{outcome:?}\n{careless}")
            }
        }
    }
}

#[test]
#[ignore = "it needs the drivers and PgBouncer"]
fn a_sketch_built_in_python_has_the_registers_of_one_built_here() {
    let (db, example) = (db(), script::blocks(PAGE, "python").remove(2));
    let pool = Pool::start(&db, "");
    let comparison = r#"
    for count in (100, 300, 5000):
        for hashed, value, sql in ((hll_hash_bigint, lambda i: i - 50, "i - 50"), (hll_hash_text, lambda i: f"é{i}", "'é' || i")):
            sketch = HLL(11, 5)
            for i in range(1, count + 1):
                sketch.add_raw(hashed(value(i)))
            same = f"SELECT hll_registers(%s::hll) = hll_registers(hll_add_agg({hashed.__name__}({sql}))) FROM generate_series(1, {count}) i"
            print(connection.execute(same, [bytes(int(byte) & 0xFF for byte in sketch.to_bytes())], prepare=False).fetchone()[0])
"#;
    assert_eq!(
        pool.run(MODES[1], "python", &(example + comparison)),
        Ok(format!("150{}", "\nTrue".repeat(6)))
    );
}

#[test]
#[ignore = "it needs the drivers and PgBouncer"]
fn in_a_pool_a_set_reaches_other_clients_and_the_pages_ways_do_not() {
    let db = db();
    let pool = Pool::start(&db, "connect_query='SELECT hll_set_defaults(14, 5, -1, 1)'");
    let [mut one, mut other] = [(); 2].map(|()| pool.client("transaction"));
    let count = "SELECT count(DISTINCT i) FROM generate_series(1, 100000) i";
    assert_eq!(
        one.get(&format!("BEGIN; SET LOCAL hll.count_distinct_error = 0.01; {count}; COMMIT")),
        "99262"
    );
    assert_eq!(other.get(count), "100000");
    one.run("SET hll.count_distinct_error = 0.01");
    assert_eq!(other.get(count), "99262");
    // In session mode the pool sends DISCARD ALL between these.
    let sessions = [(); 2]
        .map(|()| pool.client("session").get("SELECT pg_backend_pid(), hll_log2m(hll_empty())"));
    assert!(sessions[0] == sessions[1] && sessions[0].ends_with("|14"), "{sessions:?}");
}
