//! `make installcheck`: the scripts in sql/, on the server that the PG* variables name.

#[allow(dead_code, reason = "the other tests use the rest")]
#[path = "server/harness.rs"]
mod harness;
#[allow(dead_code, reason = "the other tests use the rest")]
#[path = "server/script.rs"]
mod script;

use std::env::var;

use harness::{Db, read};
use postgres::Config;

const DATABASE: &str = "hll_regression";

fn connect(database: &str) -> Db {
    let mut config = Config::new();
    let hosts = var("PGHOST").unwrap_or("/var/run/postgresql,/tmp".into());
    hosts.split(',').for_each(|host| _ = config.host(host));
    config.port(var("PGPORT").map_or(5432, |port| port.parse().unwrap()));
    var("PGUSER").iter().for_each(|user| _ = config.user(user));
    var("PGPASSWORD").iter().for_each(|password| _ = config.password(password));
    config.dbname(database).options("-c timezone=UTC -c jit=off");
    Db::connect(config, database)
}

#[test]
fn the_sql_tests() {
    let mut server = connect(&var("PGDATABASE").unwrap_or("postgres".into()));
    let drop_database = format!("DROP DATABASE IF EXISTS {DATABASE} (FORCE)");
    for file in std::fs::read_dir(xtask::checkout().join("pg_test/sql")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        println!("{name}");
        server.run(&drop_database);
        server.run(&format!(
            "CREATE DATABASE {DATABASE} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'"
        ));
        let mut db = connect(DATABASE);
        db.run("CREATE EXTENSION hll");
        script::run(&mut db, &read(&format!("pg_test/sql/{name}")));
    }
    server.run(&drop_database);
}
