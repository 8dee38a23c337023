-- Spark's rules: NULLs and empty strings are not counted, and no rows give an empty sketch.
SELECT hll_to_datasketches(hll_sketch_agg(1)), hll_sketch_agg(1) = hll_sketch_agg(1::bigint),
       hll_sketch_agg('é'::text) = hll_sketch_agg('\xc3a9'::bytea), hll_sketch_agg('é'::text, 12, 'UTF-16') = hll_sketch_agg('é'::text);
--> \x0201070c030801082bf2fb06|t|t|f
SELECT hll_sketch_agg(x), hll_sketch_agg(x::bytea, 4), hll_sketch_agg(x, 21, 'utf16') FILTER (WHERE x = '') FROM (VALUES (''), (NULL)) v(x);
--> \x21ac04|\x21a404|\x21b505
SELECT hll_sketch_agg(1), hll_sketch_agg(1, 9), hll_sketch_agg(1, 9, 'utf16') WHERE false;
--> \x21ac04|\x21a904|\x21a905
SELECT hll_sketch_agg(1.5);
--> ERROR 42804 a DataSketches sketch cannot hold values of type numeric
SELECT hll_sketch_agg(1, 22);
--> ERROR 22023 lg_k must be between 4 and 21, not 22
SELECT hll_sketch_agg('a'::text, 12, 'latin1');
--> ERROR 22023 utf8 or utf16, not "latin1"

-- BigQuery's: the empty string counts, and no values give NULL.
SELECT hll_to_bigquery(hll_count_init(1)), hll_count_init(1::smallint) = hll_count_init(1::bigint), #hll_count_init(''::text), hll_count_init(NULL::int);
--> \x087010011802200882070b1001180f2014320396a32e|t|1|NULL
SELECT hll_count_init(1) WHERE false;
--> NULL
SELECT hll_count_init(1.5);
--> ERROR 42804 a BigQuery sketch cannot hold values of type numeric
SELECT hll_count_init(1, 9);
--> ERROR 22023 precision must be between 10 and 24, not 9

-- Every way in knows both.
CREATE TABLE arrived (h hll);
INSERT INTO arrived VALUES ('\x0201070c030801082bf2fb06'), ('\x0201070c030801082bf2fb06'::bytea::hll),
    ('087010011802200882070b1001180f2014320396a32e'), (decode('CHAQARgCIAiCBwsQARgPIBQyA5ajLg==', 'base64')::hll);
SELECT count(*) FILTER (WHERE h = (SELECT hll_sketch_agg(1))), count(*) FILTER (WHERE h = (SELECT hll_count_init(1))) FROM arrived;
--> 2|2
SELECT hll_from_datasketches('\x0201070c030801082bf2fb06', 'utf16') = hll_sketch_agg(1, 12, 'utf16');
--> t

-- Hashes do not mix.
SELECT merge(h) FROM arrived;
--> ERROR 22000 different hashes: DataSketches and BigQuery (integers)
SELECT hll_count_init(1) || hll_count_init('1'::text);
--> ERROR 22000 BigQuery (integers) and BigQuery (strings)
SELECT hll_sketch_agg('a'::text) || hll_sketch_agg('a'::text, 12, 'utf16');
--> ERROR 22000 different hashes
SELECT hll_add_value(hll_count_init(1), 'a'::text);
--> ERROR 42804 belongs in a sketch of BigQuery (strings), not of BigQuery (integers)
SELECT hll_to_datasketches(hll_count_init(1));
--> ERROR 22000 Build the sketch with hll_sketch_agg
SELECT hll_to_bigquery(hll_agg(1));
--> ERROR 22000 Build the sketch with hll_count_init

-- What is not taken is named.
SELECT '\x01030300001ecc93'::hll;
--> ERROR 22000 it is a theta sketch
SELECT '\x0201100b0006cc93'::bytea::hll;
--> ERROR 22000 it is a CPC sketch
SELECT '\x0870100118022009820700'::hll;
--> ERROR 22000 NUMERIC
SELECT '\x0201070c030801082bf2'::hll;
--> ERROR 22000 invalid DataSketches value: it is cut short

-- All that applies to other sketches.
CREATE TABLE days AS
    SELECT i / 3000 AS day, hll_sketch_agg(i, 10 + i / 3000) AS spark, hll_count_init(i::text, 10 + i / 3000) AS bigquery
    FROM generate_series(0, 8999) i GROUP BY 1;
SELECT merge(spark) = (SELECT hll_sketch_agg(i, 10) FROM generate_series(0, 8999) i),
       merge(bigquery) = (SELECT hll_count_init(i::text, 10) FROM generate_series(0, 8999) i) FROM days;
--> t|t
SELECT merge(spark) OVER w = (SELECT hll_sketch_agg(i, 11) FROM generate_series(3000, 8999) i),
       merge(bigquery) OVER w = (SELECT hll_count_init(i::text, 11) FROM generate_series(3000, 8999) i)
FROM days WINDOW w AS (ORDER BY day ROWS 1 PRECEDING) ORDER BY day DESC LIMIT 1;
--> t|t
SELECT hll_add_value(hll_sketch_agg(x), ''::text) = hll_sketch_agg(x), #hll_add_value(hll_count_init(x), 'b'::text),
       hll_add_value(hll_sketch_agg(x, 12, 'utf16'), x) = hll_sketch_agg(x, 12, 'utf16')
FROM (VALUES ('a')) v(x) GROUP BY x;
--> t|2|t
SELECT abs(hll_intersection_cardinality(spark, (SELECT merge(spark) FROM days)) - 3000) < 300,
       abs(hll_intersection_cardinality(bigquery, (SELECT merge(bigquery) FROM days)) - 3000) < 300,
       3000 BETWEEN s.lower AND s.upper, 3000 BETWEEN b.lower AND b.upper
FROM days, hll_bounds(spark, 0.999) s, hll_bounds(bigquery, 0.999) b WHERE day = 2;
--> t|t|t|t
SELECT hll_resize(hll_count_init(1, 10), 12);
--> ERROR 22023 cannot enlarge a BigQuery sketch

-- Spark's empty sketch shrinks nothing, on either side. Beam writes no bytes for no values.
SELECT hll_log2m(merge_hll(ARRAY[h, e])), hll_log2m(merge_hll(ARRAY[e, h])), hll_intersection_cardinality(h, e), hll_from_bigquery('')
FROM (SELECT hll_sketch_agg(i, 15), '\x0201070c030c0008'::hll FROM generate_series(1, 9000) i) s(h, e);
--> 15|15|0|NULL
-- A double is hashed by its bits, with -0 as 0.
SELECT hll_sketch_agg(x) = hll_sketch_agg(('x' || encode(float8send(x + 0), 'hex'))::bit(64)::bigint)
FROM unnest('{1, 2.5, -0, 0}'::float8[]) x;
--> t
-- No system is blamed for bytes that only begin as one of its values can, such as a Redis DUMP.
SELECT '\x001548594c4c0100000000000000000000807fff'::bytea::hll;
--> ERROR 22000 invalid hll value
SELECT '\x0102030405'::bytea::hll;
--> ERROR 22000 invalid hll value
