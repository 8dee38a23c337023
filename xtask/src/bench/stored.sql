-- Rollup tables of a few large tenants and many small ones. So one table holds short lists, long lists and full sketches.

CREATE UNLOGGED TABLE tenants AS
SELECT t AS tenant_id, 'plan ' || t % 5 AS plan, ceil(40000 / t::float8 ^ 1.25)::int AS daily_users
FROM generate_series(1, 2000) t;
ALTER TABLE tenants ADD PRIMARY KEY (tenant_id);

-- Makes the three tables of one kind of sketch. Each repeats ten days, on each of which a quarter of the users are new.
CREATE PROCEDURE rollups(kind text, of_log2m_11 text, of_log2m_14 text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($sql$
        CREATE TEMP TABLE ten_days AS
        SELECT d, tenant_id, made.* FROM tenants, generate_series(0, 9) d, LATERAL (
            SELECT %2$s AS small, %3$s AS large
            FROM (SELECT tenant_id * 1000000::bigint + d * daily_users / 4 + generate_series(1, daily_users)) users(x)) made;
        CREATE UNLOGGED TABLE %1$s_days_11 AS
        SELECT date '2024-01-01' + d + 10 * n AS day, tenant_id, small AS users
        FROM ten_days, generate_series(0, 14) n ORDER BY 1, 2;
        CREATE UNLOGGED TABLE %1$s_days_14 AS
        SELECT date '2024-01-01' + d + 10 * n AS day, tenant_id, large AS users
        FROM ten_days, generate_series(0, 29) n WHERE tenant_id <= 150 ORDER BY 1, 2;
        CREATE INDEX ON %1$s_days_14 (tenant_id, day);
        CREATE UNLOGGED TABLE %1$s_full_14 AS
        SELECT d + 10 * n AS hour, tenant_id, large AS users
        FROM ten_days, generate_series(0, 499) n WHERE tenant_id <= 4 ORDER BY 1, 2;
        DROP TABLE ten_days
    $sql$, kind, of_log2m_11, of_log2m_14);
END $$;

CALL rollups('classic', 'hll_add_agg(hll_hash_bigint(x))', 'hll_add_agg(hll_hash_bigint(x), 14, 5)');

-- postgresql-hll has neither of the other kinds.
DO $$ BEGIN
    IF EXISTS (SELECT FROM pg_proc WHERE proname = 'hll_compact_agg') THEN
        CALL rollups('typed', 'hll_agg(x, 11)', 'hll_agg(x, 14)');
        CALL rollups('compact', 'hll_compact_agg(x, 11)', 'hll_compact_agg(x, 14)');
    END IF;
END $$;

-- The queries, each under its name.

-- Everybody
SELECT hll_union_agg(users) FROM classic_days_11;

-- By tenant
SELECT tenant_id, hll_union_agg(users) FROM classic_days_11 GROUP BY 1;

-- By tenant and week
SELECT tenant_id, date_trunc('week', day), hll_union_agg(users) FROM classic_days_11 GROUP BY 1, 2;

-- By plan
SELECT plan, hll_union_agg(users) FROM classic_days_11 JOIN tenants USING (tenant_id) GROUP BY 1;

-- Users so far
SELECT hll_union_agg(users) OVER (PARTITION BY tenant_id ORDER BY day) FROM classic_days_11 WHERE tenant_id <= 400;

-- The last 7 days
SELECT hll_union_agg(users) OVER (PARTITION BY tenant_id ORDER BY day ROWS 6 PRECEDING) FROM classic_days_11 WHERE tenant_id <= 400;

-- By tenant, log2m 14
SELECT tenant_id, hll_union_agg(users) FROM classic_days_14 GROUP BY 1;

-- By day, log2m 14
SELECT day, hll_union_agg(users) FROM classic_days_14 GROUP BY 1;

-- One tenant at a time, by index
SELECT (SELECT hll_union_agg(users) FROM classic_days_14 d WHERE d.tenant_id = t.tenant_id) FROM tenants t WHERE tenant_id <= 80;

-- Full sketches, stored out of line
SELECT hll_union_agg(users) FROM classic_full_14;

-- The same, by day
SELECT tenant_id, hour / 24, hll_union_agg(users) FROM classic_full_14 GROUP BY 1, 2;
