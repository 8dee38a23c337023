-- Tables of 100,000 sketches of 20,000 values each.

CREATE UNLOGGED TABLE ids AS SELECT hashint8extended(i, 1) AS id FROM generate_series(1::bigint, 10000000) i;

-- Copies of 500 sets, each of which starts `step` values after the last.
CREATE PROCEDURE sketches(name text, aggregate text, step int, toast_target int DEFAULT 2032)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE UNLOGGED TABLE %I WITH (toast_tuple_target = %s) AS
        SELECT copy * 500 + kind AS n, h
        FROM generate_series(0, 199) copy,
             (SELECT kind, (SELECT %s FROM (SELECT kind * %s + generate_series(1, 20000)) s(x)) AS h
              FROM generate_series(0, 499) kind OFFSET 0) made
        ORDER BY 1', name, toast_target, aggregate, step);
END $$;

CALL sketches('disjoint11', 'hll_agg(x, 11)', 20000);
CALL sketches('disjoint12', 'hll_agg(x, 12)', 20000);
CALL sketches('disjoint13', 'hll_agg(x, 13)', 20000);
CALL sketches('disjoint_compact10', 'hll_compact_agg(x, 10)', 20000);
CALL sketches('disjoint_compact11', 'hll_compact_agg(x, 11)', 20000);
CALL sketches('alike11', 'hll_agg(x, 11)', 4);
CALL sketches('alike_compact10', 'hll_compact_agg(x, 10)', 4);
CALL sketches('wide11', 'hll_agg(x, 11, 6)', 20000);
CALL sketches('spark11', 'hll_sketch_agg(x, 11)', 20000);
CALL sketches('bigquery11', 'hll_count_init(x, 11)', 20000);
CALL sketches('inline12', 'hll_agg(x, 12)', 20000, 8160);
CALL sketches('inline13', 'hll_agg(x, 13)', 20000, 8160);
