//! Against a real redis-server, on a private socket.

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Stdio};

use xtask::{command, scratch};

use crate::harness::*;

struct Redis {
    server: Child,
    socket: PathBuf,
    connection: BufReader<UnixStream>,
}

impl Redis {
    fn start() -> Self {
        let folder = scratch::folder("redis").unwrap();
        let socket = folder.join("socket");
        let mut command = command!(
            "redis-server",
            "--port",
            "0",
            "--save",
            "",
            "--unixsocket",
            &socket,
            "--pidfile",
            folder.join("redis.pid")
        );
        let server = command.current_dir(&folder).stdout(Stdio::null()).spawn().unwrap();
        wait_until("Redis", || UnixStream::connect(&socket).is_ok());
        Self { server, connection: BufReader::new(UnixStream::connect(&socket).unwrap()), socket }
    }

    /// The reply, which is a status, an integer or a string.
    fn call(&mut self, words: &[&[u8]]) -> Vec<u8> {
        let mut request = format!("*{}\r\n", words.len()).into_bytes();
        words.iter().for_each(|word| {
            request.extend([format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat())
        });
        self.connection.get_mut().write_all(&request).unwrap();
        let mut line = String::new();
        self.connection.read_line(&mut line).unwrap();
        match line.trim_end().split_at(1) {
            ("+" | ":", value) => value.into(),
            ("$", len) => {
                let mut string = vec![0; len.parse::<usize>().unwrap() + 2];
                self.connection.read_exact(&mut string).unwrap();
                string[..string.len() - 2].to_vec()
            }
            _ => panic!("Redis said {line}"),
        }
    }

    fn count(&mut self, key: &[u8]) -> f64 {
        String::from_utf8(self.call(&[b"PFCOUNT", key])).unwrap().parse().unwrap()
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

#[test]
fn sketches_go_both_ways_from_none_to_a_million_elements() {
    let (mut db, mut redis) = (db(), Redis::start());
    let mut cases: Vec<(&str, &str, u32)> =
        [0, 1, 2, 100, 1000, 1648, 1649, 3072, 3073, 10_000, 100_000, 1_000_000]
            .map(|n| ("i - 50", "convert_to(x::text, 'UTF8')", n))
            .to_vec();
    cases.push(("repeat('é', i % 40) || nullif(i, 40)", "convert_to(x, 'UTF8')", 5000));
    cases.push(("substr(sha256(i::text::bytea), 1, i % 33)", "x", 5000));
    cases.push((
        "(i::numeric * 92233720368547758 * (-1) ^ i::numeric)::bigint",
        "convert_to(x::text, 'UTF8')",
        100,
    ));
    for (element, as_sent, count) in cases {
        let elements = format!(
            "(SELECT {element} FROM generate_series(1, {count}) i) e(x) WHERE x IS NOT NULL"
        );
        redis.call(&[b"FLUSHALL"]);
        redis.call(&[b"PFADD", b"own"]);
        for rows in db
            .client
            .query(&format!("SELECT {as_sent} FROM {elements}"), &[])
            .unwrap()
            .chunks(10_000)
        {
            redis.call(
                &[&b"PFADD"[..], b"own"]
                    .into_iter()
                    .chain(rows.iter().map(|row| row.get(0)))
                    .collect::<Vec<_>>(),
            );
        }
        let (their_count, theirs) = (redis.count(b"own"), bytea(&redis.call(&[b"GET", b"own"])));
        db.run(&format!("DROP TABLE IF EXISTS built; CREATE TABLE built AS SELECT pfmerge(pfadd_agg(x)) h FROM {elements}"));

        let same = db.get(&format!("SELECT hll_registers(h) = hll_registers(hll_from_redis({theirs})), {theirs}::hll = hll_from_redis({theirs}) FROM built"));
        assert_eq!(same, "t|t", "{count}");
        let our_count = db.number(&format!("SELECT pfcount(hll_from_redis({theirs}))"));
        assert!(
            (our_count - their_count).abs() <= their_count * 1e-4 + 1.0,
            "{our_count} and {their_count}"
        );

        let exported: Vec<u8> =
            db.client.query_one("SELECT hll_to_redis(h) FROM built", &[]).unwrap().get(0);
        redis.call(&[b"SET", b"ours", &exported]);
        assert_eq!(redis.count(b"ours"), their_count);
        redis.call(&[b"PFMERGE", b"own", b"ours"]);
        let merged = bytea(&redis.call(&[b"GET", b"own"]));
        assert_eq!(
            db.get(&format!("SELECT hll_from_redis({merged}) = hll_from_redis({theirs})")),
            "t"
        );
        assert_eq!(redis.count(b"own"), their_count);
    }
}

/// The statement is the one in the docs.
#[test]
fn the_upsert_that_skips_unchanged_rows_loses_nothing_to_concurrent_writers() {
    let script = crate::script::examples("docs/other-systems.md");
    let statement =
        |start: &str| script[script.find(start).unwrap()..].split_once(';').unwrap().0.to_string();
    let mut db = db();
    db.run(&statement("CREATE TABLE counters"));
    let writes: u64 = std::thread::scope(|scope| {
        let writers = [0, 1, 2, 3].map(|writer| {
            let (mut session, prepare) = (db.session(), statement("PREPARE count_one"));
            scope.spawn(move || {
                session.run(&prepare);
                // Each writer shares half of its elements with the next.
                let mut add = |element| {
                    session
                        .client
                        .execute(&format!("EXECUTE count_one('key', '{element}')"), &[])
                        .unwrap()
                };
                (writer * 100..writer * 100 + 200).map(&mut add).sum::<u64>()
            })
        });
        writers.map(|writer| writer.join().unwrap()).iter().sum()
    });
    assert_eq!(writes, 500);
    assert_eq!(
        db.get("SELECT sketch FROM counters"),
        db.get("SELECT pfadd_agg(i) FROM generate_series(0, 499) i")
    );
}

#[test]
fn the_recipes_that_move_a_key_lose_nothing_when_a_step_fails() {
    let (mut db, mut redis, home) = (db(), Redis::start(), scratch::folder("home").unwrap());
    let [from_redis, to_redis] = &crate::script::blocks("docs/other-systems.md", "sh")[..] else {
        panic!("two recipes")
    };
    std::fs::write(home.join(".psqlrc"), "\\timing on\n").unwrap();
    let (socket, name) = (redis.socket.clone(), db.name.clone());
    let run = |recipe: &str| {
        let path = format!("{}:{}", OURS.bin.display(), std::env::var("PATH").unwrap());
        let mut shell = command!(
            "sh",
            "-c",
            recipe.replace("redis-cli", &format!("redis-cli -s {}", socket.display()))
        );
        shell.env_clear().env("PATH", path).env("HOME", &home).env("LD_LIBRARY_PATH", &OURS.lib);
        let output = shell
            .env("PGHOST", &SHARED.folder)
            .env("PGUSER", "postgres")
            .env("PGDATABASE", &name)
            .output()
            .unwrap();
        output
            .status
            .success()
            .then(|| String::from_utf8(output.stdout).unwrap().trim().to_string())
    };
    // First there is no table, and then no row.
    assert_eq!(run(to_redis), None);
    db.run("CREATE TABLE counters (key text PRIMARY KEY, sketch hll NOT NULL)");
    assert_eq!(run(from_redis).unwrap(), "INSERT 0 0");
    assert_eq!((run(to_redis), redis.call(&[b"DBSIZE"])), (None, b"0".into()));
    redis.call(&[b"SET", b"visitors", b"not a sketch"]);
    assert_eq!(run(from_redis), None);

    redis.call(&[b"DEL", b"visitors"]);
    redis.call(&[b"PFADD", b"visitors", b"ada", b"grace"]);
    redis.call(&[b"EXPIRE", b"visitors", b"9000"]);
    assert_eq!((run(to_redis), redis.count(b"visitors")), (None, 2.0));
    assert_eq!(run(from_redis).unwrap(), "INSERT 0 1");
    db.run("UPDATE counters SET sketch = pfadd(sketch, 'edsger')");
    redis.call(&[b"PFADD", b"visitors", b"alan"]);
    assert_eq!((run(to_redis).unwrap(), redis.count(b"visitors")), ("OK".into(), 4.0));
    assert_eq!(
        (redis.call(&[b"TTL", b"visitors"]).len(), redis.call(&[b"DBSIZE"])),
        (4, b"1".into())
    );
}
