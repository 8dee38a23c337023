SELECT hll_compact_agg(i, 6), round((#hll_compact_agg(i, 6))::numeric, 6), hll_reduce(hll_compact_agg(i, 6)) FROM generate_series(1, 14) i;
--> \x3586010001000000080000000000206109020a171c210cba|13.349126|\x2386010c2488c1ae2b8778b50ec6e03d8fd0fc10
SELECT hll_compact_empty(), hll_compact_empty(6), hll_compact_empty(20, 6), hll_compact_agg(NULL::int), hll_compact_agg(1) FILTER (WHERE false);
--> \x318b01|\x318601|\x31b401|\x318b01|NULL
SELECT hll_compact_agg(1, 5);
--> ERROR 22023 between 6 and 20 in a compact sketch, not 5
SELECT hll_reduce(hll_empty()), hll_reduce(hll_of(1)) = hll_of(1), hll_add_value(hll_compact_empty(), 1) = hll_compact_agg(1);
--> \x118b7f|t|t

CREATE TABLE days AS
    SELECT i / 10000 AS day, hll_compact_agg(i) AS new, hll_agg(i) AS old FROM generate_series(0, 29999) i GROUP BY 1;
CREATE VIEW whole AS SELECT hll_compact_agg(i) AS new, hll_agg(i) AS old FROM generate_series(0, 29999) i;
SELECT hll_union_agg(new) = (SELECT new FROM whole), merge(new) = (SELECT new FROM whole), bool_and(hll_reduce(new) = old) FROM days;
--> t|t|t
SELECT hll_union_agg(new) OVER w = lag(new) OVER w || new, merge(new) OVER w = hll_empty() || lag(new) OVER w || new
FROM days WINDOW w AS (ORDER BY day ROWS 1 PRECEDING) ORDER BY day DESC LIMIT 1;
--> t|t

-- A table can change over on any day.
CREATE VIEW mixed AS SELECT day, CASE day WHEN 0 THEN old ELSE new END AS users FROM days;
SELECT merge(users ORDER BY day) = (SELECT old FROM whole), merge(users ORDER BY day DESC) = (SELECT old FROM whole) FROM mixed;
--> t|t
SELECT hll_schema_version(merge(users) OVER (ORDER BY day ROWS 1 PRECEDING)) FROM mixed ORDER BY day;
--> 2
--> 2
--> 3
SELECT hll_union_agg(users) FROM mixed;
--> ERROR 22000 Use merge() or merge_hll(), which give format 2, or hll_reduce()
SELECT old || new FROM whole;
--> ERROR 22000 cannot combine a compact sketch (format 3) with one of format 2
SELECT merge_hll(array[new, (SELECT pfadd_agg(1))]) FROM whole;
--> ERROR 22000 different hashes: XXH3 and Redis
SELECT new || hll_hash_integer(1) FROM whole;
--> ERROR 22000 hll_add_value

-- What needs registers reduces first.
SELECT hll_registers(new) = hll_registers(old), hll_cardinality(new, 'classic') = hll_cardinality(old, 'classic'), hll_resize(new, 4) = hll_resize(old, 4) FROM whole;
--> t|t|t
SELECT hll_resize(new, 8, 4) = (SELECT hll_compact_agg(i, 8, 4) FROM generate_series(0, 29999) i) FROM whole;
--> t
SELECT hll_resize(new, 12) FROM whole;
--> ERROR 22023 cannot enlarge

SELECT 30000 BETWEEN lower AND upper, upper - lower < (SELECT upper - lower FROM hll_bounds(old)) FROM whole, hll_bounds(new);
--> t|t
SELECT abs(hll_intersection_cardinality(d.new, w.new) - 10000) < 400, abs(hll_difference_cardinality(w.new, d.new) - 20000) < 800,
       abs(hll_jaccard(d.new, w.old) - 1 / 3.0) < 0.03, hll_intersection_cardinality(d.new, hll_empty())
FROM days d, whole w WHERE day = 0;
--> t|t|t|0
SELECT hll_intersection_cardinality(hll_compact_agg(i) FILTER (WHERE i < 60), hll_compact_agg(i) FILTER (WHERE i > 50)) FROM generate_series(1, 99) i;
--> 9

SELECT hll_schema_version(new), hll_type(new), hll_log2m(new), hll_regwidth(new), hll_info(new)->>'kind', (hll_info(new)->'bytes')::int = length(new::bytea) FROM whole;
--> 3|5|11|5|PLANES|t
SELECT hll_print(hll_compact_agg(i, 6)) FROM generate_series(1, 14) i;
--> PLANES, nregs=64, nbits=5, hash=XXH3, compact
--> rank 1: 5 set
--> rank 2: 4 set
--> rank 3: 3 set
--> rank 4: 0 set
--> rank 5: 0 set
--> rank 6: 1 set

-- Columns and input.
CREATE TABLE sized (users hll(10));
INSERT INTO sized SELECT hll_compact_agg(i, 10)::text::hll::bytea::hll FROM generate_series(1, 5000) i;
INSERT INTO sized SELECT new FROM whole;
--> ERROR 22000 log2m
SELECT '\x35860100010000000100000000000000'::hll;
--> ERROR 22000 not divided as their counts require
SELECT '\x358601000100'::bytea::hll;
--> ERROR 22000 too short
SELECT hll_to_redis(new) FROM whole;
--> ERROR 22000 whose hash is XXH3

-- Many tokens that share their prefixes are merged without a sort for each, which would take minutes.
SET statement_timeout = '30s';
SELECT h || h = h FROM (SELECT ('\x329401'::bytea || string_agg(int4send(i / 2 * 64 + i % 2), '' ORDER BY i))::hll
                        FROM generate_series(0, 262142) i) s(h);
--> t

-- One value.
SELECT hll_compact_of(7) = hll_compact_agg(7), hll_compact_of('a'::text, 14) = hll_compact_agg('a'::text, 14),
       hll_compact_of(7, 8, 6) = hll_compact_agg(7, 8, 6), hll_compact_of(NULL::int, 9) = hll_compact_empty(9);
--> t|t|t|t
SELECT hll_compact_of('7');
--> ERROR 42804 could not determine polymorphic type
SELECT hll_compact_of(7, 5);
--> ERROR 22023 between 6 and 20
