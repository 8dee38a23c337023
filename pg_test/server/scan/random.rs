//! Random tables with random histories, and random queries on them.

use fastrand::Rng;

use super::*;

/// A type, and a value of it made from the integer `n`.
const TYPES: [(&str, &str); 17] = [
    ("int2", "n % 30000 - 9"),
    ("int4", "n - 9"),
    ("int8", "n * 1000003::int8 - 9000027"),
    ("bool", "n % 2 = 0"),
    ("float8", "n / 4.0"),
    ("numeric", "round(n / 2 * 1.0, n % 2)"),
    ("date", "date '2000-01-01' + n - 9"),
    ("timestamptz", "timestamptz '2000-01-01' + n * interval '7 hours'"),
    ("text", "repeat('x', n % 150) || n"),
    ("text", "CASE WHEN n % 997 = 3 THEN repeat(md5(n::text), 900) ELSE n::text END"),
    ("varchar(40)", "md5(n::text)"),
    ("char(12)", "n::text"),
    ("bytea", "int4send(n)"),
    ("uuid", "md5(n::text)::uuid"),
    ("interval", "n / 2 * CASE n % 2 WHEN 0 THEN interval '1 day' ELSE interval '24 hours' END"),
    ("int[]", "array[n, nullif(n % 3, 0)]"),
    (
        "hll",
        "CASE WHEN n % 499 = 3 THEN hll_empty(12, 5, 0, 0) ELSE hll_empty(12) END || hll_hash_integer(n)",
    ),
];

struct Column {
    name: String,
    ty: &'static str,
    /// Its value for the row number `i`.
    value: String,
}

impl Column {
    fn random(rng: &mut Rng, number: usize) -> Self {
        let (ty, value) = rng.choice(TYPES).unwrap();
        let distinct = rng.choice([1, 7, 300, 20_000]).unwrap();
        let null = rng.choice(["false", "false", "i % 5 = 0", "i % 701 = 0", "i > 900"]).unwrap();
        let value = format!(
            "(SELECT ({value})::{ty} FROM abs(hashint4(i + {number}) % {distinct}) n WHERE NOT {null})"
        );
        Self { name: format!("c{number}"), ty, value }
    }

    fn sample(&self, rng: &mut Rng) -> String {
        format!("(SELECT {} FROM abs({}) i)", self.value, rng.u32(1..1000))
    }

    fn condition(&self, rng: &mut Rng, db: &mut Db) -> String {
        let (name, operator) = (&self.name, rng.choice(["<", "<=", "=", "<>", ">=", ">"]).unwrap());
        let literal = db.get(&format!("SELECT quote_nullable({}::text)", self.sample(rng)));
        match rng.u32(0..8) {
            0 => format!("{name} IS NOT NULL"),
            1 => format!("length({name}::text) % 2 = 0"),
            2 => format!("{name} {operator} {}", self.sample(rng)),
            3 => format!("{literal} {operator} {name}"),
            4 if self.ty.starts_with("int") && self.ty != "int[]" && self.ty != "interval" => {
                format!(
                    "{name} {operator} {}",
                    rng.choice(["-3::int2", "40000", "5000000000"]).unwrap()
                )
            }
            _ => format!("{name} {operator} {literal}"),
        }
    }

    fn aggregate(&self, rng: &mut Rng) -> String {
        let name = &self.name;
        let mut choices = vec![
            format!("hll_add_agg(hll_hash_any({name}))"),
            format!("hll_add_agg(hll_hash_text({name}::text, 77), 6, 4, 0, 1)"),
            format!("hll_agg({name})"),
            format!("hll_agg({name}, 7, 6)"),
            format!("approx_distinct({name})"),
            format!("approx_set({name}::text, 0.1)"),
        ];
        choices.extend(match self.ty {
            "int2" | "int4" | "int8" => vec![
                format!("hll_add_agg(hll_hash_bigint({name}))"),
                format!("pfadd_agg({name})"),
                format!("approx_set({name})"),
            ],
            "text" | "varchar(40)" => vec![
                format!("hll_add_agg(hll_hash_text({name}))"),
                format!("pfadd_agg({name})"),
                format!("approx_set({name})"),
            ],
            "hll" => vec![
                format!("merge({name})"),
                format!(
                    "hll_union_agg(hll_resize(merge_hll(array[{name}, hll_empty(9, 5, 0, 0)]), 8))"
                ),
            ],
            _ => vec![format!("hll_union_agg(hll_add_value(NULL, {name}))")],
        });
        rng.choice(choices).unwrap()
    }

    /// A grouping expression, and a form of it that is the same for all values that are equal.
    fn key(&self, rng: &mut Rng) -> (String, String) {
        let key = match self.ty {
            "timestamptz" if rng.bool() => format!("{}::date", self.name),
            "timestamptz" | "date" if rng.bool() => format!("date_trunc('month', {})", self.name),
            "text" | "varchar(40)" if rng.bool() => format!("right({}, 2)", self.name),
            _ => self.name.clone(),
        };
        let shown = if matches!(self.ty, "numeric" | "interval") {
            format!("hll_add_value(NULL, {key})")
        } else {
            key.clone()
        };
        (key, shown)
    }
}

fn make_table(rng: &mut Rng, db: &mut Db) -> Vec<Column> {
    let mut columns: Vec<Column> =
        (0..rng.usize(2..11)).map(|number| Column::random(rng, number)).collect();
    let mut definitions: Vec<String> =
        columns.iter().map(|column| format!("{} {}", column.name, column.ty)).collect();
    definitions.insert(rng.usize(..=definitions.len()), "i int".into());
    db.run("DROP TABLE IF EXISTS t");
    if rng.u32(0..3) == 0 {
        db.run(&format!("CREATE TABLE t ({}) PARTITION BY RANGE (i)", definitions.join(", ")));
        rng.shuffle(&mut definitions);
        db.run(&format!(
            "CREATE TABLE low PARTITION OF t FOR VALUES FROM (MINVALUE) TO (500);
             CREATE TABLE high ({}) PARTITION BY HASH (i);
             CREATE TABLE even PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
             CREATE TABLE odd PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1);
             ALTER TABLE t ATTACH PARTITION high FOR VALUES FROM (500) TO (MAXVALUE)",
            definitions.join(", ")
        ));
    } else {
        db.run(&format!(
            "CREATE {} TABLE t ({})",
            rng.choice(["", "", "", "TEMP"]).unwrap(),
            definitions.join(", ")
        ));
    }

    let insert = |columns: &[Column], rows: u32| {
        let [names, values] = [0, 1].map(|part| {
            columns.iter().map(|c| [&c.name, &c.value][part].clone()).collect::<Vec<_>>().join(", ")
        });
        format!("INSERT INTO t (i, {names}) SELECT i, {values} FROM generate_series(1, {rows}) i")
    };
    db.run(&insert(&columns, rng.choice([0, 1, 400, 3000, 3000, 6000]).unwrap()));
    for step in 0..rng.usize(0..7) {
        let (some, which) =
            (format!("WHERE i % {} = 1", rng.u32(2..9)), rng.usize(..columns.len()));
        match rng.u32(0..8) {
            0 => db.run(&format!("DELETE FROM t {some} OR i BETWEEN 1000 AND 1800")),
            1 => db.run(&format!(
                "UPDATE t SET {} = {} {some}",
                columns[which].name,
                columns[which].sample(rng)
            )),
            2 => {
                db.run(&format!("BEGIN; {}; DELETE FROM t {some}; ROLLBACK", insert(&columns, 300)))
            }
            3 => db.run("VACUUM t"),
            4 if columns.len() > 1 => {
                db.run(&format!("ALTER TABLE t DROP COLUMN {}", columns.remove(which).name))
            }
            5 | 6 => {
                let added = Column::random(rng, 100 + step);
                let default =
                    db.get(&format!("SELECT quote_nullable({}::text)", added.sample(rng)));
                db.run(&format!(
                    "ALTER TABLE t ADD COLUMN {} {} DEFAULT {default}",
                    added.name, added.ty
                ));
                columns.push(added);
            }
            _ => db.run(&insert(&columns, 700)),
        }
    }
    if rng.bool() {
        db.run("ANALYZE t");
    }
    columns
}

fn make_query(rng: &mut Rng, db: &mut Db, columns: &[Column]) -> String {
    let pick = |rng: &mut Rng| rng.choice(columns).unwrap();
    let (keys, mut outputs): (Vec<_>, Vec<_>) =
        (0..rng.choice([0, 0, 1, 1, 1, 2, 3]).unwrap()).map(|_| pick(rng).key(rng)).unzip();
    for _ in 0..rng.u32(1..4) {
        let filter = if rng.u32(0..5) == 0 {
            format!(" FILTER (WHERE {})", pick(rng).condition(rng, db))
        } else {
            String::new()
        };
        outputs.push(pick(rng).aggregate(rng) + &filter);
    }
    if rng.bool() {
        outputs.extend(["count(*)".into(), format!("count({})", pick(rng).name)]);
    }
    let mut sql = format!(
        "SELECT {} FROM t WHERE {}",
        outputs.join(", "),
        rng.choice(["true", "true", "true", "i > 600"]).unwrap()
    );
    for _ in 0..rng.choice([0, 0, 1, 1, 2]).unwrap() {
        sql += &format!(
            " {} {}",
            rng.choice(["AND", "AND", "OR"]).unwrap(),
            pick(rng).condition(rng, db)
        );
    }
    if !keys.is_empty() {
        sql += &format!(
            " GROUP BY {}{}",
            keys.join(", "),
            rng.choice(["", "", " HAVING count(*) > 1"]).unwrap()
        );
    }
    sql
}

#[test]
fn random_queries_on_random_tables() {
    let seed = std::env::var("HLL_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut db, mut rng) = (db(), Rng::with_seed(seed));
    let (mut used, mut flushed, mut parallel) = (0, 0, 0);
    // Forty tables, and more if this seed has not yet exercised enough of the scan.
    for table in 0..400 {
        if table >= 40 && used > 240 && flushed >= 10 && parallel >= 10 {
            return;
        }
        let columns = make_table(&mut rng, &mut db);
        for _ in 0..12 {
            db.run(&format!(
                "RESET ALL; SET work_mem = '{}'",
                rng.choice(["64kB", "4MB"]).unwrap()
            ));
            db.run(if rng.u32(0..4) == 0 {
                FORCE_PARALLEL
            } else {
                "SET max_parallel_workers_per_gather = 0"
            });
            // Dear rows make the planner take the scan even where there are as many groups as rows.
            db.run(
                rng.choice(["SET cpu_tuple_cost = 1", "SET enable_sort = off", "SELECT"]).unwrap(),
            );
            let sql = make_query(&mut rng, &mut db, &columns);
            let ([off, on], is_used) = off_and_on(&mut db, &sql);
            assert!(on == off, "seed {seed}: {sql}\n{}", db.plan(&sql));
            if is_used {
                let plan = db.analyze(&sql);
                used += 1;
                flushed += u32::from(
                    plan.lines()
                        .any(|line| line.contains("Flushes") && figure(line, "Flushes:") > 0),
                );
                parallel += u32::from(plan.contains("Parallel Custom Scan"));
            }
        }
    }
    panic!("only {used} queries used the scan, {flushed} flushed and {parallel} were parallel");
}
