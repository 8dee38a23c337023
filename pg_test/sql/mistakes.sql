-- One value, which must have a type.
SELECT hll_of(7) = hll_agg(7), hll_of('a'::text, 14) = hll_agg('a', 14), hll_of(1.5, log2m => 9, regwidth => 6) = hll_agg(1.5, 9, 6),
       hll_of(NULL::int), #hll_of((1, 2));
--> t|t|t|\x218b01|1
SELECT hll_of('7');
--> ERROR 42804 could not determine polymorphic type
PREPARE untyped AS SELECT hll_agg(7) || hll_of($1);
--> ERROR 42804 could not determine polymorphic type
PREPARE typed AS SELECT cardinality(hll_agg(7) || hll_of($1::bigint)), cardinality(hll_add_value(hll_agg('7'), $2));
EXECUTE typed(7, 7);
--> 1|1
SELECT hll_of(1, NULL);
--> ERROR 22023 log2m must not be NULL

-- A second column, taken for a size.
SELECT cardinality(hll_agg(i % 10, 10 + i % 7)), cardinality(hll_agg((i % 10, 10 + i % 7))) FROM generate_series(1, 1000) i;
--> WARNING hll_agg((a, b))
--> 10|70
SELECT approx_distinct(i, 0.1 / i), #hll_add_agg(hll_hash_integer(i), 11, nullif(i + 3, 5)) FROM generate_series(1, 3) i;
--> WARNING the size changes within a group
--> 3|3
-- Each group may have a size of its own.
SELECT sum(n) FROM (SELECT hll_log2m(hll_agg(i, 10 + i % 2)) FROM generate_series(1, 1000) i GROUP BY i % 2) s(n);
--> 21

-- Counting sketches or hashes: one warning, whatever the plan.
CREATE TABLE daily AS SELECT hll_of(i % 3) AS h, hll_hash_integer(i % 4) AS hash FROM generate_series(1, 9000) i;
SELECT approx_distinct(h), cardinality(hll_agg(hash)) FROM daily;
--> WARNING use merge for sketches
--> WARNING or hll_add_agg for hashes
--> 3|4
SET parallel_setup_cost = 0;
SET min_parallel_table_scan_size = 0;
SET hll.enable_batch_scan = off;
SELECT approx_distinct(h) FROM daily;
--> WARNING values of type hll are being counted
--> 3
SET max_parallel_workers_per_gather = 0;
SELECT approx_distinct(h), min(#hll_add_value(NULL, h)) FROM daily;
--> WARNING values of type hll are being counted
--> 3|1

-- A count is never below what is certain.
SELECT #h, hll_cardinality(h, 'improved'), hll_bounds(h)::text ~ '^.1,1,', hll_info(h)->'estimate', hll_difference_cardinality(h, hll_empty())
FROM (VALUES ('\x138b4027c3'::hll)) v(h);
--> 1|1|t|1.0|1
SELECT bool_and(#h >= (SELECT count(*) FROM unnest(hll_registers(h)) r WHERE r > 0))
FROM (SELECT hll_add_agg(hll_hash_integer(i), log2m, width, 0)
      FROM generate_series(0, 8) log2m, generate_series(1, 5) width, generate_series(1, 6) n, generate_series(1, n) i
      GROUP BY log2m, width, n) s(h);
--> t

-- What the manual warns of: whole-number division, the order of a row's fields, and hll_of beside a migrated sketch.
SELECT cardinality(hll_of(1)) / cardinality(hll_of(1) || hll_of(2)), hll_of((1, 2)) = hll_of((2, 1));
--> 0|f
SELECT hll_add_agg(hll_hash_integer(1)) || hll_agg(1);
--> ERROR 22000 different hashes
