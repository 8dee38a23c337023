SELECT hll_empty(11) || hll_empty(13);
--> ERROR 22000 Use merge() or merge_hll(), which fold to the smallest size, or hll_resize()
SELECT hll_union_agg(h) FROM (SELECT unnest(array[hll_agg(1, 11), hll_agg(1, 13)])) s(h);
--> ERROR 22000 (log2m 11, regwidth 5) and (log2m 13, regwidth 5)

-- A folded sketch is the one that would have been built at the smaller size.
SELECT bool_and(a AND b AND c AND d) FROM (
    SELECT hll_resize(hll_agg(i, 14, 6), 9, 4) = hll_agg(i, 9, 4) AS a,
           hll_resize(hll_add_agg(hll_hash_integer(i), 14), 9) = hll_add_agg(hll_hash_integer(i), 9) AS b,
           merge_hll(array[hll_agg(i, 14, 4) FILTER (WHERE i % 2 = 0), NULL, hll_agg(i, 9, 6) FILTER (WHERE i % 2 = 1)]) = hll_agg(i, 9, 4) AS c,
           hll_resize(approx_set(i), 8) = approx_set(i, 0.065) AS d
    FROM unnest(array[2, 50, 500, 3000, 50000]) n, generate_series(1, n) i GROUP BY n) s;
--> t
SELECT merge(h) = (SELECT hll_agg(i, 8) FROM generate_series(1, 9000) i)
FROM (SELECT hll_agg(i, 8 + i % 5) FROM generate_series(1, 9000) i GROUP BY i % 5 UNION ALL SELECT NULL) s(h);
--> t
SELECT merge_hll('{}'), merge_hll('{NULL}'), merge_hll(NULL);
--> NULL|NULL|NULL

-- Only hashes and tokens can take a larger size.
SELECT hll_resize(hll_agg(i, 9), 16, 6) = hll_agg(i, 16, 6) FROM generate_series(1, 80) i;
--> t
SELECT hll_resize(hll_agg(i, 9), 10) FROM generate_series(1, 81) i;
--> ERROR 22023 from log2m 9, regwidth 5 to log2m 10, regwidth 5
SELECT hll_resize(hll_empty(), 30);
--> ERROR 22023 log2m must be between 0 and 24, not 30
