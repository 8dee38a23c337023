SELECT hll_set_defaults(12, 6, 16, 0);
--> (11,5,-1,1)
SELECT hll_empty(), hll_agg(NULL::int), current_setting('hll.default_log2m');
--> \x11ac05|\x21ac01|12

-- A bad call changes nothing.
SELECT hll_set_defaults(10, 5, 3, 1);
--> ERROR 22023 expthresh must be
SELECT hll_set_defaults(11, 5, -1, 1);
--> (12,6,16,0)

SET hll.default_log2m = 9;
SELECT hll_empty();
--> \x11897f
SET hll.default_expthresh = 3;
--> ERROR 22023 hll.default_expthresh
SET hll.default_log2m = 25;
--> ERROR 22023 outside the valid range

SELECT hll_set_max_sparse(1), hll_set_output_version(1);
--> -1|1
SELECT hll_type(hll_add_agg(hll_hash_integer(i), 11, 5, 0)) FROM generate_series(1, 2) n, generate_series(1, n) i GROUP BY n ORDER BY n;
--> 3
--> 4
