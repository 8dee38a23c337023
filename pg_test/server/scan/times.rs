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
    "(@ + interval '1 month' + interval '1 day')::date",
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
fn step_functions_follow_the_server_across_zones_clock_changes_and_unordered_rows() {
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
            .filter(|form| server_knows(form))
            .flat_map(|form| ["at", "plain"].map(|time| form.replace('@', time)))
            .collect();
        exprs.push("date_trunc('day', at, 'UTC')".into());
        // These come back to the same answer too soon for a span to be believed.
        let cycles = ["% 700 / 600", "% 300 / 600", "/ 600 * 600 % 1000 / 200"];
        exprs.extend(cycles.map(|cycle| format!("extract(epoch FROM at)::bigint {cycle}")));
        exprs.push("(at + interval '1 month 1 day')::date".into());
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
        for form in READINGS.iter().filter(|form| server_knows(form)) {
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

#[test]
fn a_call_that_overflows_just_beyond_the_rows_is_not_tried_there() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i, timestamp '1999-12-23 21:00' + i * interval '1 s' AS at FROM generate_series(1, 3000) i");
    let keys = [
        "date_bin('3000000 days', at, '1999-12-23 12:00')",
        "date_bin((SELECT interval '3000000 days'), at, '1999-12-23 12:00')",
        "date_bin('1 day', at, '294276-12-31 23:59:59')",
        "extract(day FROM at - (SELECT timestamp '294276-12-31 23:59:59'))",
        "extract(day FROM now() - at::timestamptz) > 0",
    ];
    for key in keys.into_iter().filter(|key| server_knows(key)) {
        both_ways(&mut db, &format!("SELECT {key}, hll_agg(i) FROM t GROUP BY 1"));
    }
}

#[test]
fn a_clock_that_leaves_and_returns_within_a_day_is_not_believed() {
    let mut db = db();
    // A month later these times fall in the hour that spring skips, and a year later in the same night.
    db.run("SET timezone = 'America/New_York';
            CREATE TABLE t AS SELECT start::timestamptz + i * interval '20 s' AS at, i FROM generate_series(0, 13000) i,
                unnest(array['2024-02-09', '2023-03-11', '2023-11-04']) start");
    for key in [
        "at + interval '1 month 3 days' > '2024-03-13 03:35'",
        "at - interval '-1 month -3 days' > '2024-03-13 03:35'",
        "at + interval '1 month' + interval '3 days' > '2024-03-13 03:35'",
        "at + interval '1 month' > '2024-03-10 03:35'",
        "at + interval '364 days' > '2024-03-10 03:35'",
        "at + interval '364 days' > '2024-11-03 01:35-05'",
    ] {
        both_ways(&mut db, &format!("SELECT {key}, count(*), hll_agg(i) FROM t GROUP BY 1"));
    }
}

#[test]
fn a_number_whose_scale_varies_is_not_taken_for_constant() {
    let mut db = db();
    db.run("CREATE TABLE t AS SELECT i, timestamp '2024-01-01' + i * interval '0.25 s' AS at FROM generate_series(0, 11999) i");
    for (number, groups) in [
        ("date_part('epoch', at)::numeric", 3),
        ("(date_part('epoch', at)::numeric * 2 - 1704067200)", 3),
        ("((extract(epoch FROM at)::numeric - 1704067200) / 7)", 2),
        ("extract(epoch FROM at)::numeric", 1),
    ] {
        let sql =
            format!("SELECT ({number} - {number} % 36000)::text, hll_agg(i) FROM t GROUP BY 1");
        assert!(both_ways(&mut db, &sql).len() >= groups, "{number}");
    }
}

#[test]
fn a_time_that_could_overflow_is_not_shifted_below_a_join() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE t AS SELECT id, g, CASE WHEN g = 9 THEN timestamp '1900-01-01' ELSE '9000-01-01' END AS at FROM events;
         CREATE TABLE few AS SELECT generate_series(0, 8) AS g; ANALYZE; {FORCE}"
    ));
    let shifted = format!("at{}", " - interval '90 years 36000 days'".repeat(40));
    let sql = format!("SELECT ({shifted})::date, hll_agg(id) FROM t JOIN few USING (g) GROUP BY 1");
    both_ways(&mut db, &sql);
    assert!(is_below_join(&db.plan(&sql)));
}

#[test]
fn arithmetic_with_extreme_constants_is_not_trusted_below_a_join() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE t AS SELECT id, g, timestamp '2024-01-01' + id * interval '1 s' AS at FROM events;
         CREATE TABLE none AS SELECT 99 AS g; ANALYZE; {FORCE}; {NO_EAGER_AGGREGATION}"
    ));
    for key in [
        "ceil(extract(epoch FROM at) / 1e17)::int * 2000000000 * 2",
        "((extract(epoch FROM at) / 1e8 + 9e17 - 9e17) * 2e8)::int / 7200",
        "floor((extract(epoch FROM at)::numeric - 1704067201 + 1e-400)::float8 / 3600)",
    ] {
        let sql = format!("SELECT approx_distinct(id) FROM t JOIN none USING (g) GROUP BY {key}");
        assert!(both_ways(&mut db, &sql).is_empty() && is_below_join(&db.plan(&sql)));
    }
}

#[test]
fn a_zone_that_is_set_for_each_row_holds_for_that_row() {
    let mut db = events();
    db.run(&format!(
        "CREATE TABLE t AS SELECT id, (ARRAY['Asia/Tokyo', 'America/New_York'])[1 + g % 2] AS zone,
         timestamptz '2024-01-01 20:00Z' AS at FROM events; ANALYZE; {FORCE}"
    ));
    let rows = "FROM t WHERE set_config('TimeZone', zone, true) IS NOT NULL";
    let days = ["2024-01-01|10000", "2024-01-02|10000"];
    assert_eq!(db.rows(&format!("SELECT at::date, count(*) {rows} GROUP BY 1 ORDER BY 1")), days);
    db.run("CREATE TABLE days AS SELECT date '2024-01-01' + generate_series(0, 9) AS day; ANALYZE; SET timezone = 'UTC';
            CREATE TABLE zoned (LIKE t); CREATE FUNCTION set_zone() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN PERFORM set_config('TimeZone', NEW.zone, true); RETURN NEW; END $$;
            CREATE TRIGGER set_zone BEFORE INSERT ON zoned FOR EACH ROW EXECUTE FUNCTION set_zone();
            CREATE SEQUENCE turn; CREATE FUNCTION flip(id bigint, zone text DEFAULT
                set_config('TimeZone', (ARRAY['Asia/Tokyo', 'America/New_York'])[1 + nextval('turn') % 2], true))
            RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN id; END'");
    for sql in [
        "SELECT day, count(*) / 2 FROM (SELECT at::date AS day, zone FROM t UNION ALL SELECT at::date, zone FROM t) u
         WHERE set_config('TimeZone', zone, true) IS NOT NULL",
        "WITH w AS (SELECT at, set_config('TimeZone', zone, true) FROM t) SELECT at::date, count(*) FROM w",
        "SELECT at::date, count(*) FROM t WHERE id <= 10000 OR (SELECT set_config('TimeZone', 'Asia/Tokyo', true)) IS NOT NULL",
        "SELECT day, count(*) FROM t JOIN days ON at::date = day
         WHERE id <= 10000 OR (SELECT set_config('TimeZone', 'Asia/Tokyo', true)) IS NOT NULL",
        "WITH w AS (INSERT INTO zoned TABLE t RETURNING at) SELECT at::date, count(*) FROM w",
        "SELECT at::date, count(k) FROM (SELECT at, flip(id) AS k FROM t OFFSET 0) s",
        "SELECT at::date, count(k) FROM (SELECT * FROM (SELECT at, flip(id) AS k FROM t OFFSET 0) r OFFSET 0) s",
        "WITH w AS MATERIALIZED (SELECT * FROM (SELECT at, flip(id) AS k FROM t OFFSET 0) s) SELECT at::date, count(k) FROM w",
    ] {
        assert_eq!(db.rows(&format!("{sql} GROUP BY 1 ORDER BY 1")), days, "{sql}");
    }
    let advised =
        format!("SELECT day, count(*) FROM (SELECT at::date AS day {rows} OFFSET 0) s GROUP BY 1");
    assert_eq!(both_ways(&mut db, &advised), days);
}
