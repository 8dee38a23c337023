-- A daily rollup of made-up visits, and its counts beside the exact ones. `make demo` runs it.

CREATE EXTENSION hll;

\echo Making 5 million visits over 90 days...
CREATE TABLE visits AS
    SELECT date '2024-01-01' + day AS day,
           -- A few users come all the time, most seldom, and new ones join every day.
           ((400000 + 5000 * day) * power((hashint8(i) & 1048575) / 1048576.0::float8, 2))::bigint
               AS user_id
    FROM generate_series(0::bigint, 4999999) i, LATERAL (SELECT (i * 90 / 5000000)::int) d(day);
CREATE INDEX ON visits (day);
VACUUM ANALYZE visits;

\echo Building one sketch for each day...
\timing on
CREATE TABLE daily AS SELECT day, hll_agg(user_id, 14) AS users FROM visits GROUP BY day;
\timing off

CREATE FUNCTION pg_temp.compare(
    first date, last date,
    OUT estimate bigint, OUT exact bigint, OUT error text,
    OUT "sketch ms" numeric, OUT "exact ms" numeric, OUT sketches text, OUT visits text
) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz := clock_timestamp();
BEGIN
    SELECT cardinality(merge(users)) INTO estimate FROM daily WHERE day BETWEEN first AND last;
    "sketch ms" := round(1000 * extract(epoch FROM clock_timestamp() - started)::numeric, 1);

    started := clock_timestamp();
    SELECT count(DISTINCT user_id) INTO exact FROM visits WHERE day BETWEEN first AND last;
    "exact ms" := round(1000 * extract(epoch FROM clock_timestamp() - started)::numeric, 1);

    error := to_char(100.0 * (estimate - exact) / exact, 'S0.00%');
    SELECT pg_size_pretty(sum(pg_column_size(users))) INTO sketches
        FROM daily WHERE day BETWEEN first AND last;
    SELECT pg_size_pretty(sum(pg_column_size(v))) INTO visits
        FROM visits v WHERE day BETWEEN first AND last;
END
$$;

\echo
\pset title 'Distinct users: from the sketches, and exactly from the visits'
SELECT period, c.*
FROM (VALUES ('1 January', date '2024-01-01', date '2024-01-01'),
             ('2 January', '2024-01-02', '2024-01-02'),
             ('3 January', '2024-01-03', '2024-01-03'),
             ('January', '2024-01-01', '2024-01-31'),
             ('February', '2024-02-01', '2024-02-29'),
             ('March', '2024-03-01', '2024-03-31'),
             ('all 90 days', '2024-01-01', '2024-03-31')) p(period, first, last),
     pg_temp.compare(first, last) c;
