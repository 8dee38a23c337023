//! Expressions of time, which the scan computes once for each span.

use fastrand::Rng;

use super::*;

/// Each changes once a minute or less often. `@` is the time.
const READINGS: [&str; 37] = [
    "to_char(@, 'YYYY-MM')",
    "to_char(@, 'IYYY-IW')",
    "to_char(@, 'Dy HH12 AM TZ')",
    "to_char(@, 'HH24:MI')",
    "extract(hour FROM @)",
    "extract(minute FROM @)::int / 15",
    "date_part('dow', @) IN (0, 6)",
    "date_trunc('hour', @) + floor(extract(minute FROM @) / 10) * interval '10 min'",
    "to_timestamp(floor(extract(epoch FROM @) / 300) * 300)",
    "floor(date_part('epoch', @) / 3600)",
    "round(extract(epoch FROM @) / 900)",
    "ceil((7 - extract(epoch FROM @)) / 86400.0)",
    "extract(epoch FROM @)::bigint / 420",
    "extract(epoch FROM @)::bigint - extract(epoch FROM @)::bigint % 600",
    "div(extract(epoch FROM @)::numeric, 120)",
    "extract(epoch FROM @)::bigint % 86400 / 3600",
    "floor(extract(epoch FROM @)::numeric % 1000 / 250)",
    "width_bucket(date_part('epoch', @), 1730500000, 1730700000, 333)",
    "width_bucket(extract(epoch FROM @)::numeric, 2.2e9, -1e6, 90000)",
    "date_trunc('hour', @::time)",
    "extract(month FROM age(@, '2024-10-03 01:30'))",
    "date_part('year', age('2025-11-03 01:30', @))",
    "(@ - interval '5 hours')::date",
    "(@ + interval '1 month 1 day')::date",
    "date_trunc('day', @ - interval '1 day')",
    "(@ AT TIME ZONE 'UTC')::date",
    "date_trunc('hour', @ AT TIME ZONE 'Asia/Kolkata' AT TIME ZONE 'America/Havana')",
    "(@ AT TIME ZONE interval '-03:30')::date",
    "date_bin('1 hour', @, '2030-01-01')",
    "date_bin('36 hours', @, '2001-01-01 05:00')",
    "left(@::text, 10)",
    "substr(@::text, 1, 13)",
    "CASE WHEN @::time < '02:30' THEN 'night' ELSE 'day' END",
    "extract(hour FROM @::time)",
    "extract(day FROM @ - '2020-01-01 07:00')",
    "floor(extract(epoch FROM '2020-01-01' - @) / 3600)",
    "date_trunc(current_setting('my.unit'), @ AT TIME ZONE current_setting('TimeZone'))",
];

#[test]
fn readings_follow_the_server_across_zones_clock_changes_and_unordered_rows() {
    let (mut db, mut rng) = (db(), Rng::with_seed(seed()));
    // Around changes of the clocks in those zones, a leap second, and the end of 32-bit Unix time.
    db.run("CREATE TABLE times AS
                SELECT start::timestamptz + step * interval '450 s' - nudge * interval '1 us' AS at
                FROM unnest(array['2018-11-03', '2024-11-02', '2024-03-09', '2011-12-28', '2024-04-05', '2016-12-30', '2038-01-18', '1969-12-30']) start,
                     generate_series(0, 560) step, generate_series(0, 1) nudge
                UNION ALL SELECT NULL;
            CREATE TABLE ordered AS SELECT at, at::timestamp AS plain FROM times ORDER BY at;
            CREATE TABLE shuffled AS TABLE ordered ORDER BY md5(at::text); SET my.unit = hour; SET max_parallel_workers_per_gather = 0");
    let mut zones = vec![
        "America/New_York",
        "America/Sao_Paulo",
        "Pacific/Apia",
        "Australia/Lord_Howe",
        "UTC+3",
        "AAA0BBB,J96/1,J96/2:30",
    ];
    let has_leap_seconds = db.try_rows("SELECT now() AT TIME ZONE 'right/UTC'").is_ok();
    rng.shuffle(&mut zones);
    for (zone, table) in zones.iter().zip(["ordered", "shuffled"].iter().cycle()) {
        db.run(&format!(
            "SET timezone = '{zone}'; SET DateStyle = '{}'",
            rng.choice(["ISO", "Postgres", "German"]).unwrap()
        ));
        let mut exprs: Vec<String> = READINGS
            .iter()
            .flat_map(|form| ["at", "plain"].map(|time| form.replace('@', time)))
            .collect();
        exprs.push("date_trunc('day', at, 'UTC')".into());
        // These come back to the same answer too soon for a span to be believed.
        let cycles = ["% 700 / 600", "% 300 / 600", "/ 600 * 600 % 1000 / 200"];
        exprs.extend(cycles.map(|cycle| format!("extract(epoch FROM at)::bigint {cycle}")));
        exprs.extend(has_leap_seconds.then(|| "(at AT TIME ZONE 'right/UTC')::date".into()));
        // A sum over every row, weighted by the row, so that a single wrong one shows.
        let sums: Vec<String> = exprs
            .iter()
            .map(|expr| format!("sum(hashtext(({expr})::text) # timestamp_hash(plain))"))
            .collect();
        let [off, on] =
            off_and_on(&mut db, &format!("SELECT hll_agg(1), {} FROM {table}", sums.join(", "))).0;
        for (expr, (off, on)) in exprs.iter().zip(off[0].split('|').zip(on[0].split('|')).skip(1)) {
            assert_eq!(off, on, "{expr} in {zone}, {table}");
        }
        assert!(db.plan(&format!("SELECT hll_agg(1), {} FROM {table}", sums[0])).contains(NODE));
    }
}

#[test]
fn a_reading_is_computed_about_once_for_each_span_and_gets_the_scan_without_statistics() {
    let mut db = db();
    db.run("CREATE FUNCTION noisy(anyelement) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING ''; RETURN 1; END $$;
            CREATE TABLE t AS SELECT i, timestamptz '2024-11-02 20:00' + i * interval '1.001 s' AS at FROM generate_series(1, 30000) i;
            SET my.unit = hour; SET timezone = 'America/New_York'; SET max_parallel_workers_per_gather = 0");
    for analysed in ["SELECT", "ANALYZE t"] {
        db.run(analysed);
        for form in READINGS {
            let sql =
                format!("SELECT noisy({}), hll_agg(i) FROM t GROUP BY 1", form.replace('@', "at"));
            assert!(db.plan(&sql).contains(NODE), "{sql}");
            db.run(&sql);
            // The rows cover 501 minutes.
            assert!(db.warnings().len() < 510, "{sql}");
        }
    }
}

#[test]
fn unordered_rows_around_a_change_of_the_clocks_find_the_spans_that_are_known() {
    let mut db = db();
    db.run("CREATE FUNCTION noisy(date) RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING ''; RETURN 1; END $$;
            CREATE TABLE t AS SELECT i, timestamptz '2024-11-01' + i * interval '15 s' AS at FROM generate_series(1, 30000) i ORDER BY md5(i::text);
            SET timezone = 'America/New_York'; SET max_parallel_workers_per_gather = 0");
    db.run("SELECT noisy(at::date), hll_agg(i) FROM t GROUP BY 1");
    let calls = db.warnings().len();
    assert!((6..20).contains(&calls), "{calls} calls for six days");
}

#[test]
fn looking_for_the_end_of_a_span_raises_no_error_of_its_own() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i, timestamptz '2038-01-19 03:14:07+00' - i * interval '1 s' AS at FROM generate_series(0, 3000) i");
    for key in [
        "extract(epoch FROM at)::int / 3600",
        "CASE WHEN at > '2039-01-01' THEN (at AT TIME ZONE 'no such zone')::date END",
        "1 / (extract(hour FROM at)::int - 4)",
    ] {
        both_ways(&mut db, &format!("SELECT {key}, hll_agg(i) FROM t GROUP BY 1"));
    }
}
