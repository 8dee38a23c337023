SELECT hll_to_redis(pfadd(NULL, 'a', 'b', 'c')), hll_to_redis(pfadd(NULL)) = hll_to_redis(hll_empty());
--> \x48594c4c01000000000000000000008060f38050b1844bfb80425a|t
SELECT md5(hll_to_redis(pfadd_agg(i))), pfcount(pfadd_agg(i)) FROM generate_series(1, 10000) i;
--> 92c58266632fe9ab33ebee074404ca83|9988

-- Integers are their decimal text.
SELECT DISTINCT unnest(array[pfadd_agg(-12::smallint), pfadd_agg(-12), pfadd_agg(-12::bigint), pfadd_agg('-12'), pfadd_agg('-12'::varchar),
    pfadd_agg('-12'::bytea), pfadd(NULL, '-12', NULL), pfadd(hll_empty(), '-12'::bytea), pfadd(NULL, VARIADIC '{-12}'::text[])]) = pfadd(NULL, '-12');
--> t
SELECT pfadd_agg(1.5);
--> ERROR 42804 a Redis sketch cannot hold values of type numeric

-- NULL is a missing key.
SELECT pfcount(NULL), pfcount(pfadd(NULL, 'a'), NULL, pfadd(NULL, 'a', 'b')), pfmerge(NULL, NULL), pfadd_agg(NULL::text), pfcount(VARIADIC NULL::hll[]);
--> 0|2|\x21ae02|\x21ae02|0
SELECT pfadd(hll_agg(1), 'a');
--> ERROR 22000 not a Redis sketch: its hash is XXH3
SELECT pfcount(hll_agg(1));
--> ERROR 22000 not a Redis sketch: its hash is XXH3 Use cardinality
SELECT pfmerge(pfadd(NULL, 'a'), hll_empty() || 1::hll_hashval);
--> ERROR 22000 not a Redis sketch: its hash is MurmurHash3

-- They are ordinary sketches.
SELECT hll_jaccard(pfadd(NULL, 'a', 'b'), pfadd(NULL, 'b')), hll_bounds(pfadd(NULL, 'a') || pfadd(NULL, 'b'));
--> 0.5|(2,2,2)

SELECT hll_to_redis(hll_agg(1, 14, 6));
--> ERROR 22000 cannot export to Redis a sketch whose hash is XXH3
SELECT hll_to_redis(hll_resize(pfadd_agg(i), 12)) FROM generate_series(1, 9000) i;
--> ERROR 22000 cannot export to Redis a sketch of log2m 12
SELECT '\x48594c4c0100000000000000000000807ffe'::hll;
--> ERROR 22000 invalid Redis value: the runs cover 16383 registers, not 16384
SELECT hll_from_redis('\x48594c4c0100000000000000000000807fff7fff');
--> ERROR 22000 invalid Redis value: the runs cover more than 16384
