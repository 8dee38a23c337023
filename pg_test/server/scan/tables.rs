//! Random tables with random histories, and the parts of queries on their columns.

use fastrand::Rng;

use crate::harness::*;

/// A type, and a value of it made from the integer `n`.
const TYPES: [(&str, &str); 21] = [
    ("bit(3)", "n"),
    ("xid", "(n + 3)::text"),
    ("jsonb", "jsonb_build_object('k', n % 9, 'n', n)"),
    ("timestamp", "timestamp '2000-01-01' + n * interval '11 minutes'"),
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

pub struct Column {
    pub name: String,
    pub ty: &'static str,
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

    pub fn sample(&self, rng: &mut Rng) -> String {
        format!("(SELECT {} FROM abs({}) i)", self.value, rng.u32(1..1000))
    }

    pub fn condition(&self, rng: &mut Rng, db: &mut Db) -> String {
        let (name, operator) = (&self.name, rng.choice(["<", "<=", "=", "<>", ">=", ">"]).unwrap());
        let literal = db.get(&format!("SELECT quote_nullable({}::text)", self.sample(rng)));
        match rng.u32(0..12) {
            0 => format!("{name} IS {}", rng.choice(["NULL", "NOT NULL", "NOT NULL"]).unwrap()),
            8 => format!("{name}::text IN ({literal}, '3', 'x1')"),
            9 => format!("{name}::text LIKE '%1%'"),
            // Each of these fails on rows that it must not see.
            10 => format!("CASE WHEN i % 4 <> 0 THEN length({name}::text) / (i % 4) > 1 END"),
            11 => "(i % 5 <> 0 AND 7 / (i % 5 + 0 * i) > 1)".into(),
            _ if self.ty == "xid" => format!("{name} = {literal}"),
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

    pub fn aggregate(&self, rng: &mut Rng) -> String {
        let name = &self.name;
        let mut choices = vec![
            format!("hll_add_agg(hll_hash_any({name}))"),
            format!("hll_add_agg(hll_hash_text({name}::text, 77), 6, 4, 0, 1)"),
            format!("hll_agg({name})"),
            format!("hll_agg({name}, 7, 6)"),
            format!("approx_distinct({name})"),
            format!("hll_compact_agg({name}, 6)"),
            format!(
                "hll_sketch_agg(substr({name}::text, 2), 8, '{}')",
                rng.choice(["utf8", "utf16"]).unwrap()
            ),
            format!("hll_count_init({name}::text, 10)"),
            format!("approx_set({name}::text, 0.1)"),
            format!("hll_add_agg(hll_hash_text({name}::text))"),
            format!(
                "hll_agg(CASE WHEN i % 3 = 0 THEN {name} WHEN i > 2000 THEN NULL ELSE {name} END)"
            ),
            format!(
                "hll_agg(CASE length({name}::text) % 3 WHEN 0 THEN i WHEN 1 THEN 100 / (length({name}::text) % 3) END)"
            ),
            format!("hll_agg(coalesce({name}::text || nullif(i % 4, 0), (i * 3)::text))"),
            format!("hll_agg(nullif(nullif({name}::text, '3'), nullif(i % 7, 2)::text))"),
            format!("hll_agg(nullif(i % 9, length({name}::text)) IN (1, 2, NULL))"),
            format!("hll_agg(CASE i WHEN 5 THEN {name}::text WHEN 6 THEN 'six' ELSE i::text END)"),
        ];
        choices.extend(match self.ty {
            "int2" | "int4" | "int8" => vec![
                format!("hll_add_agg(hll_hash_bigint({name}))"),
                format!("hll_sketch_agg({name} + 0)"),
                format!("hll_count_init({name})"),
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
            _ => vec![
                format!("hll_union_agg(hll_add_value(NULL, {name}))"),
                format!("merge(hll_add_value(hll_compact_empty(6), {name}))"),
            ],
        });
        rng.choice(choices).unwrap()
    }

    /// An aggregate that is not ours. None of them depends on the order of the rows.
    pub fn other_aggregate(&self, rng: &mut Rng) -> String {
        let name = &self.name;
        let functions: &[&str] = match self.ty {
            "int2" | "int4" | "int8" => &["sum", "avg", "min", "max", "bit_or", "var_samp"],
            "numeric" => &["sum", "avg"],
            "float8" | "date" | "timestamp" | "timestamptz" | "text" | "int[]" => &["min", "max"],
            "bool" => &["bool_and"],
            _ => &["count"],
        };
        let of_column = format!("{}({name})", rng.choice(functions).unwrap());
        rng.choice([
            &of_column,
            &of_column,
            "count(*)",
            "avg(i)",
            "sum(i / 3.0)",
            "regr_count(i, i)",
        ])
        .unwrap()
        .into()
    }

    /// A grouping expression, and a form of it that is the same for all values that are equal.
    pub fn key(&self, rng: &mut Rng) -> (String, String) {
        let key = match self.ty {
            "timestamptz" | "timestamp" if rng.u32(0..3) > 0 => {
                let forms = [
                    "@::date",
                    "date_trunc('hour', @)",
                    "date_trunc('week', @)",
                    "extract(dow FROM @)",
                    "to_char(@, 'IYYY-IW')",
                    "floor(extract(epoch FROM @) / 7200)",
                    "date_bin('95 min', @, '2000-03-01')",
                    "(@ AT TIME ZONE 'Australia/Lord_Howe')::date",
                ];
                let known = Vec::from_iter(forms.into_iter().filter(|form| server_knows(form)));
                rng.choice(known).unwrap().replace('@', &self.name)
            }
            "jsonb" if rng.bool() => format!("{}->>'k'", self.name),
            "int[]" if rng.u32(0..4) == 0 => format!("unnest({})", self.name),
            "int4" if rng.bool() => format!("{} % 11", self.name),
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

pub fn make_table(rng: &mut Rng, db: &mut Db) -> Vec<Column> {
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
    db.run(
        rng.choice([
            "CREATE INDEX ON t (i)",
            "CREATE INDEX ON t (i)",
            "CREATE INDEX ON t USING brin (i) WITH (pages_per_range = 2)",
        ])
        .unwrap(),
    );
    match rng.u32(0..4) {
        0 => {}
        // The statistics are then of a few rows that are gone.
        1 => db.run(&format!("DELETE FROM t WHERE i > 20; ANALYZE t; {}", insert(&columns, 3000))),
        _ => db.run("ANALYZE t"),
    }
    columns
}
