-- Five rows of eight sets at log2m 14. Each set takes seven in ten of the same million values.
CREATE UNLOGGED TABLE compact_audiences AS
    SELECT s[1] AS a, s[2] AS b, s[3] AS c, s[4] AS d, s[5] AS e, s[6] AS f, s[7] AS g, s[8] AS h
    FROM generate_series(1, 5), (SELECT array_agg(sketch) FROM generate_series(1, 8) seed, LATERAL (
        SELECT hll_compact_agg(i, 14) FROM generate_series(1, 1000000) i WHERE hashint4extended(i, seed) & 1023 < 717
    ) one(sketch)) sets(s);
CREATE UNLOGGED TABLE audiences AS
    SELECT hll_reduce(a) AS a, hll_reduce(b) AS b, hll_reduce(c) AS c, hll_reduce(d) AS d,
           hll_reduce(e) AS e, hll_reduce(f) AS f, hll_reduce(g) AS g, hll_reduce(h) AS h FROM compact_audiences;

CREATE UNLOGGED TABLE clicks AS SELECT n, hashint4(n) % 50000 AS user_id FROM generate_series(1, 20000) n;

-- The same aggregates without their moving functions, which the server runs afresh for each frame.
CREATE AGGREGATE restarting_approx_distinct(anycompatible) (
    SFUNC = hll_approx_distinct_trans, STYPE = internal, FINALFUNC = hll_approx_distinct_final);
CREATE AGGREGATE restarting_hll_agg(anycompatible) (SFUNC = hll_agg_trans, STYPE = internal, FINALFUNC = hll_pack);
