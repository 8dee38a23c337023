CREATE FUNCTION built(first int, last int, log2m int = 11, regwidth int = 5) RETURNS hll LANGUAGE sql
    AS 'SELECT hll_add_agg(hll_hash_integer(i), log2m, regwidth) FROM generate_series(first, last) i';

-- Wide registers, the point where the classic estimator switches, and saturation.
SELECT abs((#h) / 500000 - 1) < 3 * 1.04 / 64, abs(hll_cardinality(h, 'classic') / (#h) - 1) < 0.001 FROM built(1, 500000, 12, 6) h;
--> t|t
SELECT abs((#h) / 330000 - 1) < 3 * 1.04 / sqrt(2 ^ 17), round(hll_cardinality(h, 'classic')) FROM built(1, 330000, 17) h;
--> t|337363
SELECT abs((#h) / 100000 - 1) < 0.07, round(hll_cardinality(h, 'classic')) FROM built(1, 100000, 11, 3) h;
--> t|154095
SELECT #h, hll_cardinality(h, 'classic'), (hll_bounds(h)).upper, (hll_bounds(h)).lower BETWEEN 16 AND 99 FROM built(1, 9999, 4, 1) h;
--> Infinity|Infinity|Infinity|t
SELECT cardinality(built(1, 9999, 4, 1));
--> ERROR 22003 saturated

-- By name. The registers are 2, 2, 5, 1.
SELECT hll_registers(h), round(hll_cardinality(h, 'loglog')::numeric, 1), round(hll_cardinality(h, 'RAW')::numeric, 2)
FROM (VALUES ('\x14e20002020501'::hll)) v(h);
--> {2,2,5,1}|6.6|8.81
SELECT bool_and(abs(hll_cardinality(h, e) / 100000 - 1) < 0.09), bool_and(hll_cardinality(built(1, 7), e) = 7)
FROM built(1, 100000) h, unnest('{improved,classic,raw,loglog,superloglog}'::text[]) e;
--> t|t
SELECT hll_cardinality(hll_empty(), 'best');
--> ERROR 22023 estimator must be improved, classic, raw, loglog or superloglog, not "best"

-- Bounds.
SELECT hll_bounds(built(1, 100)), hll_bounds(hll_empty());
--> (100,100,100)|(0,0,0)
SELECT wide.lower < b.lower AND b.upper < wide.upper, 50000 BETWEEN wide.lower AND wide.upper, b.estimate = #h
FROM built(1, 50000) h, hll_bounds(h) b, hll_bounds(h, confidence => 0.999) wide;
--> t|t|t
SELECT hll_bounds(hll_empty(), 95);
--> ERROR 22023 confidence must be above 0 and below 1, not 95
SELECT hll_bounds(hll_empty(), 'NaN');
--> ERROR 22023 not NaN

-- Set questions: exact, estimated, at two sizes, and beyond what the sketches can say.
SELECT hll_intersection_cardinality(a, b), hll_difference_cardinality(a, b), hll_jaccard(a, b) FROM built(1, 150) a, built(101, 250) b;
--> 50|100|0.2
SELECT abs(hll_intersection_cardinality(a, b) / 50000 - 1) < 0.1, abs(hll_difference_cardinality(b, a) / 30000 - 1) < 0.15,
       abs(hll_jaccard(a, b) - 50 / 130.0) < 0.04
FROM built(1, 100000, 13) a, built(50001, 130000) b;
--> t|t|t
SELECT hll_intersection_cardinality(a, b), hll_jaccard(a, b), hll_difference_cardinality(a, b), hll_difference_cardinality(b, a) > 900000
FROM built(1, 100) a, built(51, 1000050) b;
--> NULL|NULL|NULL|t
SELECT hll_jaccard(built(1, 5), hll_agg(1));
--> ERROR 22000 different hashes

SELECT hll_info(built(1, 3, 4, 8) || hll_empty(4, 8)) - 'estimate' - 'standard_error';
--> {"hash": null, "kind": "SPARSE", "bytes": 8, "log2m": 4, "format": 1, "regwidth": 8, "sparseon": true, "expthresh": -1, "histogram": [13, 2, 1]}
SELECT round((hll_info(built(1, 500000))->'standard_error')::numeric, 3);
--> 0.023
