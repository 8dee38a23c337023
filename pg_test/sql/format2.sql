SELECT approx_distinct(i), approx_distinct(i % 10, 0.2), approx_distinct(NULL::int), hll_agg(NULL::int) FROM generate_series(1, 2) i;
--> 2|2|0|\x218b01
SELECT approx_distinct(1), hll_agg(1) WHERE false;
--> 0|NULL
SELECT approx_distinct(i) = cardinality(hll_agg(i, 14, 6)), approx_distinct(i, 0.023) = cardinality(hll_agg(i, 11, 6)),
       abs(approx_distinct(i) / 300000.0 - 1) < 0.025
FROM generate_series(1, 300000) i;
--> t|t|t
SELECT approx_distinct(1, 0);
--> ERROR 22023 max_standard_error must be between 0.00025390625 and 0.26, not 0
SELECT approx_distinct(1, NULL);
--> ERROR 22023 max_standard_error must not be NULL
SELECT approx_distinct(point(1, 2));
--> ERROR 42883 type point, which has no equality
SELECT hll_agg(row(1, array['1'::json]));
--> ERROR 42883 type json, which has no equality

-- Half of format 1's bytes.
SELECT length(hll_agg(i)::bytea), length(hll_add_agg(hll_hash_integer(i))::bytea) FROM generate_series(1, 100) i;
--> 403|803

-- Adding values, starting from NULL or from a format-1 EMPTY.
SELECT hll_add_value(hll_add_value(NULL, 'a'), 'b') = hll_agg(x), hll_add_values(hll_empty(), '{a,NULL,b}') = hll_agg(x),
       hll_add_value(hll_agg(x), NULL) = hll_agg(x), hll_add_values(hll_agg(x), NULL) = hll_agg(x)
FROM unnest('{a,b}'::text[]) x;
--> t|t|t|t
SELECT hll_log2m(hll_add_value(hll_empty(13), 1)), #hll_add_value(NULL, array[1, 2]), #hll_add_values(NULL, array[[1, 2], [3, 1]]);
--> 13|1|3

-- Each sketch is added to with its own hash, even at one call site.
SELECT hll_info(h)->>'hash', hll_add_value(h, 7) = h, #hll_add_values(h, array[7, 8])
FROM (SELECT unnest(array[hll_agg(7), pfadd_agg(7), approx_set(7)])) s(h);
--> xxh3|t|2
--> redis|t|2
--> trino|t|2

-- A mix of hashes is an error, but a format-1 EMPTY is neutral.
SELECT hll_agg(1, 14) || hll_empty() = hll_agg(1, 14), hll_empty() || pfadd_agg(1) = pfadd_agg(1);
--> t|t
SELECT hll_agg(1) || hll_add_agg(hll_hash_integer(1));
--> ERROR 22000 different hashes: XXH3 and MurmurHash3 (format 1)
SELECT merge_hll(array[pfadd_agg(1), approx_set(1)]);
--> ERROR 22000 different hashes: Redis and Trino
SELECT hll_agg(1) || hll_hash_integer(2);
--> ERROR 22000 hll_add_value
SELECT hll_add_value(hll_empty() || hll_hash_integer(2), 1);
--> ERROR 22000 does not record how its values were hashed

SELECT hll_schema_version(h), hll_type(h), hll_expthresh(h), hll_sparseon(h), array_length(hll_registers(h), 1), hll_info(h)->>'kind'
FROM hll_add_value(NULL, 1) h;
--> 2|2|(-1,320)|1|2048|TOKENS
SELECT hll_print('\x228b0100000026');
--> TOKENS, 1 elements, nregs=2048, nbits=5, hash=XXH3:
--> 0:                   38

-- Nesting that is too deep is an error, not a crash.
SET max_stack_depth = '100kB';
WITH RECURSIVE nest(n, r) AS (SELECT 1, row(1) UNION ALL SELECT n + 1, row(r) FROM nest WHERE n < 1500)
SELECT approx_distinct(r) FROM nest WHERE n = 1500;
--> ERROR 54001 stack depth
