SELECT hll_to_trino(approx_set(1)), hll_to_trino(approx_set('')), hll_to_trino(empty_approx_set()), hll_to_trino(empty_approx_set(0.26));
--> \x020c010080034400|\x020c010026000000|\x020c0000|\x02040000
SELECT approx_set(1::smallint) = approx_set(1::bigint), approx_set(1.5) = approx_set(1.5::float8), approx_set(1.5::float4) = approx_set(1.5::float8),
       approx_set('é'::varchar) = approx_set('é'), approx_set('-0'::float8) = approx_set(0::float8), approx_set(1) = approx_set(1.0);
--> t|t|t|t|f|f
SELECT approx_set(NULL::int);
--> NULL
SELECT approx_set(current_date);
--> ERROR 42804 or use hll_agg
SELECT approx_set(1, 0.001);
--> ERROR 22023 between 0.0040625 and 0.26, not 0.001

-- A Trino user's habit.
CREATE TABLE logs AS SELECT date '2024-04-30' + i % 3 AS day, i AS user_id FROM generate_series(1, 300) i;
CREATE TABLE sketch (day date, bytes bytea);
INSERT INTO sketch SELECT day, CAST(approx_set(user_id) AS bytea) FROM logs GROUP BY day;
SELECT cardinality(merge(CAST(bytes AS hll))) FROM sketch WHERE day >= '2024-05-01';
--> 200
SELECT cardinality(array[1, 2]), cardinality('{}'::hll[]), cardinality(array[hll_empty()]);
--> 2|0|1

SELECT #'02 0c 01 00 80 03 44 00'::hll, hll_registers('\x0104020f00000000000000010003'::bytea::hll);
--> 1|{2,2,2,2,2,2,2,2,20,2,2,2,2,2,2,2}
SELECT '020c0200800344'::hll;
--> ERROR 22000 invalid Trino value: it is cut short in its entries
SELECT hll_to_trino(hll_add_agg(hll_hash_bigint(1)));
--> ERROR 22000 Build the sketch with approx_set
SELECT hll_to_trino(hll_resize(approx_set(1), 17));
--> ERROR 22000 cannot export to Trino a sketch of log2m 17
