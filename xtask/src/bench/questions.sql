-- Twenty rows of four sets at log2m 14. Each set takes two in five of the same 2.5 million values.
CREATE UNLOGGED TABLE compact_audiences AS
    SELECT a, b, c, d FROM generate_series(1, 20), (
        SELECT hll_compact_agg(i, 14) FILTER (WHERE hashint4extended(i, 1) & 1023 < 410) AS a,
               hll_compact_agg(i, 14) FILTER (WHERE hashint4extended(i, 2) & 1023 < 410) AS b,
               hll_compact_agg(i, 14) FILTER (WHERE hashint4extended(i, 3) & 1023 < 410) AS c,
               hll_compact_agg(i, 14) FILTER (WHERE hashint4extended(i, 4) & 1023 < 410) AS d
        FROM generate_series(1, 2500000) i) sets;
CREATE UNLOGGED TABLE audiences AS
    SELECT hll_reduce(a) AS a, hll_reduce(b) AS b, hll_reduce(c) AS c, hll_reduce(d) AS d FROM compact_audiences;

CREATE UNLOGGED TABLE clicks AS SELECT n, hashint4(n) % 50000 AS user_id FROM generate_series(1, 20000) n;

-- The same aggregates without their moving functions, which the server runs afresh for each frame.
CREATE AGGREGATE restarting_approx_distinct(anycompatible) (
    SFUNC = hll_approx_distinct_trans, STYPE = internal, FINALFUNC = hll_approx_distinct_final);
CREATE AGGREGATE restarting_hll_agg(anycompatible) (SFUNC = hll_agg_trans, STYPE = internal, FINALFUNC = hll_pack);
