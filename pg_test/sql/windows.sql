-- Days of every stage, with gaps, repeats and runs of NULLs.
CREATE TABLE days AS
    SELECT n, n * 7 / 5 % 1000 / 2 AS day,
           CASE WHEN n % 9 > 0 AND n NOT BETWEEN 40 AND 75 THEN hll_add_agg(hll_hash_integer(n * 10 + i), 8) END AS h,
           CASE WHEN n % 9 > 0 THEN hll_agg(n * 10 + i, 7 + n / 13 % 4) END AS mixed
    FROM generate_series(1, 150) n, generate_series(1, 1 + n % 7 * (1 << n % 4 * 2)) i GROUP BY n;

-- The same aggregates with no inverse, which the server must compute afresh for each row.
CREATE AGGREGATE plain_union(hll) (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_pack);
CREATE AGGREGATE plain_merge(hll) (SFUNC = hll_merge_trans, STYPE = internal, FINALFUNC = hll_pack);
CREATE FUNCTION agrees(frame text, OUT same bool) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT bool_and(same) FROM (
        SELECT (hll_union_agg(h) OVER w, merge(mixed) OVER w, merge(h) FILTER (WHERE n %% 3 > 0) OVER w) IS NOT DISTINCT FROM
               (plain_union(h) OVER w, plain_merge(mixed) OVER w, plain_merge(h) FILTER (WHERE n %% 3 > 0) OVER w) AS same
        FROM days WINDOW w AS (%s)) s', frame) INTO same;
END
$$;
SELECT bool_and(agrees(frame)) FROM unnest(array[
    'ORDER BY n ROWS 29 PRECEDING', 'ORDER BY n ROWS 1 PRECEDING', 'ORDER BY n ROWS CURRENT ROW', 'ORDER BY n',
    'ORDER BY n ROWS BETWEEN 3 FOLLOWING AND 9 FOLLOWING', 'ORDER BY n ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING',
    'ORDER BY day RANGE 6 PRECEDING', 'ORDER BY day RANGE BETWEEN 9 PRECEDING AND 2 PRECEDING', 'ORDER BY day GROUPS 4 PRECEDING',
    'PARTITION BY n % 3 ORDER BY n ROWS 5 PRECEDING', 'ORDER BY n ROWS 5 PRECEDING EXCLUDE CURRENT ROW']) frame;
--> t

-- Running totals that most rows leave as they are. The first two kinds differ in their parameters alone.
CREATE TABLE repeats AS
    SELECT kind, n, (array[hll_add_agg(hll_hash_integer(v), 10, 5, 0), hll_add_agg(hll_hash_integer(v), 10, 6, 0),
                           hll_agg(v, 8), hll_compact_agg(v, 8)])[kind] AS h
    FROM generate_series(1, 4) kind, generate_series(0, 29) n, generate_series(1, 100) i,
         LATERAL (VALUES (CASE WHEN kind > 2 THEN n / 3 * i ELSE i END)) made(v)
    GROUP BY kind, n;
SELECT count(*) FILTER (WHERE total = (SELECT merge(h) FROM repeats r WHERE r.kind = s.kind AND r.n <= s.n)), count(DISTINCT total::text) > 12
FROM (SELECT kind, n, merge(h) OVER (PARTITION BY kind ORDER BY n) AS total FROM repeats) s;
--> 120|t
BEGIN;
DECLARE totals CURSOR FOR SELECT hll_type(merge(h) OVER (ORDER BY n)) FROM repeats WHERE kind = 1;
FETCH 1 FROM totals;
--> 3
SELECT hll_set_max_sparse(10);
FETCH 1 FROM totals;
--> 4
SELECT hll_set_max_sparse(-1);
COMMIT;

-- Both have an inverse, so the server does not start again when the frame moves.
SELECT aggfnoid, aggmtransfn, aggminvtransfn FROM pg_aggregate WHERE aggmfinalfn = 'hll_window_pack'::regproc ORDER BY aggfnoid::text;
--> hll_union_agg|hll_union_window_add|hll_window_remove
--> merge|hll_merge_window_add|hll_window_remove

-- Sizes may differ between frames, but not within one.
SELECT count(u) FROM (SELECT hll_union_agg(CASE WHEN n <> 5 THEN hll_empty(n / 5) END) OVER (ORDER BY n ROWS 1 PRECEDING) u FROM generate_series(1, 9) n) s;
--> 9
SELECT hll_union_agg(hll_empty(n / 5)) OVER (ORDER BY n ROWS 1 PRECEDING) FROM generate_series(1, 9) n;
--> ERROR 22000 different parameters

-- Windows of values, which pass from tokens to registers and back, with NULLs and changing sizes.
CREATE TABLE clicks AS SELECT n, n / 3 AS minute, CASE WHEN n % 7 > 0 AND n NOT BETWEEN 200 AND 260 THEN n * n % (5 + n / 100 % 2 * 400) END AS x
                       FROM generate_series(1, 600) n;
CREATE AGGREGATE plain_agg(anycompatible, integer) (SFUNC = hll_agg_trans, STYPE = internal, FINALFUNC = hll_pack);
CREATE AGGREGATE plain_count(anycompatible, float8) (SFUNC = hll_approx_distinct_trans, STYPE = internal, FINALFUNC = hll_approx_distinct_final);
CREATE FUNCTION values_agree(frame text, OUT same bool) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT bool_and(same) FROM (
        SELECT (hll_agg(x, 7) OVER w, hll_agg(x::text) FILTER (WHERE n %% 3 > 0) OVER w, approx_distinct(x, 0.1) OVER w, approx_distinct((x, n / 9)) OVER w)
               IS NOT DISTINCT FROM
               (plain_agg(x, 7) OVER w, plain_agg(x::text, 11) FILTER (WHERE n %% 3 > 0) OVER w, plain_count(x, 0.1) OVER w, plain_count((x, n / 9), 0.009) OVER w) AS same
        FROM clicks WINDOW w AS (%s)) s', frame) INTO same;
END
$$;
SELECT bool_and(values_agree(frame)) FROM unnest(array[
    'ORDER BY n ROWS 49 PRECEDING', 'ORDER BY n ROWS 1 PRECEDING', 'ORDER BY n ROWS BETWEEN 3 FOLLOWING AND 90 FOLLOWING',
    'ORDER BY n ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING', 'ORDER BY minute RANGE BETWEEN 30 PRECEDING AND 2 PRECEDING',
    'PARTITION BY n % 3 ORDER BY minute GROUPS 40 PRECEDING', 'ORDER BY n ROWS 50 PRECEDING EXCLUDE CURRENT ROW']) frame;
--> t
SELECT bool_and(a = b) FROM (SELECT hll_agg(x, 6 + n / 200) OVER w AS a, plain_agg(x, 6 + n / 200) OVER w AS b
                             FROM clicks WINDOW w AS (ORDER BY n ROWS 29 PRECEDING)) s;
--> WARNING the size changes within a group
--> t
SELECT count(*) FROM pg_aggregate WHERE aggminvtransfn::text ~ 'hll_value_window_remove';
--> 5
