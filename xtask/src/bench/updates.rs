//! What adding events to a stored sketch writes, one statement for each event.

use anyhow::Result;

use super::servers::{Servers, Session};
use crate::report::{Table, thousands};

const EVENTS: u32 = 5000;
const SETUP: &str = "
    DROP TABLE IF EXISTS public.daily;
    CREATE TABLE public.daily (day int PRIMARY KEY, users hll(14, 5));
    INSERT INTO daily SELECT 1, hll_add_agg(hll_hash_integer(i), 14, 5) FROM generate_series(1, 50000) i";
const STATEMENTS: [(&str, &str); 2] = [
    ("UPDATE", "UPDATE daily SET users = users || hll_hash_integer($1) WHERE day = 1"),
    (
        "INSERT … ON CONFLICT",
        "INSERT INTO daily VALUES (1, hll_empty(14, 5) || hll_hash_integer($1))
         ON CONFLICT (day) DO UPDATE SET users = daily.users || excluded.users",
    ),
];
const WRITTEN: &str =
    "SELECT (pg_current_wal_insert_lsn() - '0/0')::float8, pg_total_relation_size('daily')::float8";

pub fn measure(servers: &mut Servers) -> Result<Table> {
    let mut table = Table::new([
        "Statement",
        "postgresql-hll: bytes of WAL for each",
        "hll",
        "postgresql-hll: the table's growth, kB",
        "hll",
    ]);
    for (name, statement) in STATEMENTS {
        let peer = written(servers, Session::Peer, statement)?;
        let ours = written(servers, Session::Ours, statement)?;
        let wal = [peer[0], ours[0]].map(|bytes| thousands(bytes / f64::from(EVENTS)));
        let growth = [peer[1], ours[1]].map(|bytes| thousands(bytes / 1024.0));
        table.row([name.into()].into_iter().chain(wal).chain(growth));
    }
    Ok(table)
}

/// The bytes that the events add to the WAL, and to the table. Four in five are of a known user.
fn written(servers: &mut Servers, session: Session, statement: &str) -> Result<[f64; 2]> {
    let client = servers.client(session);
    client.batch_execute(SETUP)?;
    let statement = client.prepare(statement)?;
    let before = client.query_one(WRITTEN, &[])?;
    for event in 1..=EVENTS as i32 {
        client.execute(&statement, &[&if event % 5 == 0 { -event } else { event }])?;
    }
    let after = client.query_one(WRITTEN, &[])?;
    Ok([0, 1].map(|column| after.get::<_, f64>(column) - before.get::<_, f64>(column)))
}
