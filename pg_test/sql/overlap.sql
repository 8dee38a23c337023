-- Small sets are exact. A NULL element is the empty set, and a NULL none_of leaves nothing out.
CREATE TABLE small AS
    SELECT hll_agg(i) FILTER (WHERE i % 2 = 0) AS a, hll_compact_agg(i, 12) FILTER (WHERE i % 3 = 0) AS b,
           hll_agg(i, 14) FILTER (WHERE i % 5 = 0) AS c, hll_agg(i) FILTER (WHERE i <= 150) AS d
    FROM generate_series(1, 300) i;
SELECT hll_overlap(ARRAY[a, b, c]), hll_overlap(ARRAY[a, b], ARRAY[c]), hll_overlap(ARRAY[a], ARRAY[b, c, d, NULL, d]),
       hll_overlap(ARRAY[a, NULL]), hll_overlap(ARRAY[a], NULL), hll_overlap(ARRAY[NULL::hll]) FROM small;
--> (10,10,10)|(40,40,40)|(40,40,40)|(0,0,0)|(150,150,150)|(0,0,0)
SELECT hll_intersection_cardinality(a, b, c), hll_intersection_cardinality(d, c, b, a), hll_intersection_cardinality(a, b, NULL) FROM small;
--> 10|5|NULL
SELECT hll_overlap(NULL) IS NULL, hll_overlap(ARRAY[a], '{}', NULL) IS NULL, hll_overlap(ARRAY[hll_empty(), '\x108b7f']) IS NULL FROM small;
--> t|t|t

-- Every format and hash, at mixed sizes. Of 210,000 values, 7,000 are in all three.
CREATE FUNCTION holds(aggregate text, OUT answer bool) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT 7000 BETWEEN lower AND upper AND upper - lower < 7000 AND o = hll_overlap(ARRAY[c, a, b], ''{}'', 0.999)
                           AND estimate = hll_intersection_cardinality(b, c, a)
        FROM (SELECT %1$s FILTER (WHERE i %% 2 = 0), %1$s FILTER (WHERE i %% 3 = 0), hll_resize(%1$s FILTER (WHERE i %% 5 = 0), 12)
              FROM generate_series(1, 210000) i) sets(a, b, c), hll_overlap(ARRAY[a, b, c], confidence => 0.999) o', aggregate) INTO answer;
END
$$;
SELECT bool_and(holds(aggregate)) FROM unnest(ARRAY['hll_add_agg(hll_hash_integer(i), 13)', 'hll_agg(i, 13)', 'hll_compact_agg(i, 13)',
    'pfadd_agg(i)', 'approx_set(i)', 'hll_sketch_agg(i)', 'hll_count_init(i)']) aggregate;
--> t

-- Where a small set could hide, the bounds are wide and the estimate alone is NULL.
SELECT lower < 50, upper > 99, hll_intersection_cardinality(few, many, many)
FROM (SELECT hll_agg(i) FILTER (WHERE i <= 100), hll_agg(i) FROM generate_series(1, 1000000) i) s(few, many), hll_overlap(ARRAY[few, many]);
--> t|t|NULL

-- Eight large sets, and any number of small ones. Set n lacks the multiples of the nth prime.
CREATE TABLE many AS
    SELECT n, hll_agg(i, 12) AS large, hll_agg(i) FILTER (WHERE i <= 300) AS short
    FROM unnest(ARRAY[2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31]) WITH ORDINALITY primes(p, n), generate_series(1, 20000) i
    WHERE i % p > 0 GROUP BY n;
SELECT 3420 BETWEEN lower AND upper, upper - lower < 700 FROM hll_overlap(ARRAY(SELECT large FROM many WHERE n <= 8));
--> t|t
SELECT hll_overlap(array_agg(short)) FROM many;
--> (52,52,52)
SELECT hll_overlap(array_agg(large) FILTER (WHERE n <= 8), array_agg(large) FILTER (WHERE n > 8)) FROM many;
--> ERROR 22023 all_of has 8 and none_of has 3
SELECT hll_overlap(array_agg(large)) FROM many;
--> ERROR 22023 Past eight, leave out a set

-- A cheap condition is tested first, wherever it is written.
EXPLAIN (COSTS OFF) SELECT FROM many WHERE hll_jaccard(large, short) > 0.5 AND cardinality(large) > 9 AND abs(n - 3) <= 1;
--> Seq Scan on many
--> Filter: ((abs((n - 3)) <= 1) AND (cardinality(large) > 9) AND (hll_jaccard(large, short) > '0.5'::double precision))
SELECT min(procost) >= 50 FROM pg_proc WHERE probin ~ 'hll$' AND proname ~ 'cardinality|overlap|bounds|jaccard|pfcount';
--> t

SELECT hll_overlap('{}');
--> ERROR 22023 all_of has 0
SELECT hll_overlap(ARRAY[a], ARRAY[pfadd(NULL, 'x')]) FROM small;
--> ERROR 22000 different hashes
SELECT hll_overlap(ARRAY[a], confidence => 95) FROM small;
--> ERROR 22023 Write 95% as 0.95
