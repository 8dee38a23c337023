SELECT hll_empty(), hll_empty(24, 8, 1048576, 0), hll_empty() || 1::hll_hashval, (-1)::hll_hashval || hll_empty();
--> \x118b7f|\x11f815|\x128b7f0000000000000001|\x128b7fffffffffffffffff
SELECT hll_print(hll_add_hashes(hll_empty(), '{1,NULL,-5,1}'));
--> EXPLICIT, 2 elements, nregs=2048, nbits=5, expthresh=-1(160), sparseon=1:
--> 0:                   -5
--> 1:                    1
SELECT hll_add_hashes(hll_empty(), array_agg(h)) = hll_add_agg(h), hll_add_hashes(hll_empty(), '{}')
FROM generate_series(1, 5000) i, hll_hash_integer(i) h;
--> t|\x118b7f

-- The stages.
SELECT n, hll_type(hll_add_agg(hll_hash_integer(i)))
FROM unnest(array[160, 161, 2000]) n, generate_series(1, n) i GROUP BY n ORDER BY n;
--> 160|2
--> 161|3
--> 2000|4

-- NULLs and no rows.
SELECT hll_add_agg(NULL::hll_hashval), hll_union_agg(NULL::hll), merge(NULL::hll);
--> \x118b7f|NULL|NULL
SELECT hll_add_agg(1::hll_hashval), hll_union_agg(hll_empty()) WHERE false;
--> NULL|NULL
SELECT hll_add_agg(1::hll_hashval, NULL);
--> ERROR 22023 log2m must not be NULL
SELECT hll_add_agg(1::hll_hashval, 11, 5, NULL);
--> ERROR 22023 expthresh must not be NULL

-- Limits.
SELECT hll_empty(25);
--> ERROR 22023 log2m must be between 0 and 24, not 25
SELECT hll_add_agg(1::hll_hashval, 2147483647);
--> ERROR 22023 not 2147483647
SELECT hll_empty(11, 5, 2097152);
--> ERROR 22023 expthresh must be -1, 0 or a power of two up to 1048576, not 2097152
SELECT length((hll_empty(24, 8, 0, 0) || hll_hash_integer(1))::bytea);
--> 16777219

-- UNDEFINED absorbs everything, and counts as NULL.
SELECT u || hll_empty(), #u, cardinality(u), hll_bounds(u), hll_registers(u), hll_jaccard(u, u), hll_info(u)->>'kind'
FROM (VALUES ('\x108b7f'::hll)) v(u);
--> \x108b7f|NULL|NULL|NULL|NULL|NULL|UNDEFINED

-- The final functions that users build aggregates of their own from.
CREATE AGGREGATE card(hll) (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_card_unpacked);
CREATE AGGREGATE low(hll) (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_floor_card_unpacked);
CREATE AGGREGATE high(hll) (SFUNC = hll_union_trans, STYPE = internal, FINALFUNC = hll_ceil_card_unpacked);
SELECT card(h), low(h), high(h), card(NULL) FROM (VALUES ('\x138b480002'::hll)) v(h);
--> 1.0002442201269182|1|2|NULL
