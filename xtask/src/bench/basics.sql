-- Narrow tables, the same in both clusters. Every group's rows are spread evenly over its
-- table, which is the hardest order for an aggregate.

CREATE UNLOGGED TABLE events AS
    SELECT hashint8extended(i, 1) AS id, (i % 365)::int AS day, (i % 200000)::int AS page,
           (hashint8(i) & 1023) AS score, (i % 1000000)::int AS visitor
    FROM generate_series(1::bigint, 10000000) i;
CREATE UNLOGGED TABLE tenth AS
    SELECT id, visitor % 100000 AS visitor FROM events LIMIT 1000000;
CREATE UNLOGGED TABLE names AS SELECT md5(id::text) AS name FROM events;

-- `total` sketches of `size` values each: copies of `kinds` different ones.
CREATE FUNCTION sketches(total int, kinds int, size int, log2m int) RETURNS TABLE (n int, h hll)
LANGUAGE sql AS $$
    SELECT copy * kinds + kind, h
    FROM generate_series(0, total / kinds - 1) copy,
         (SELECT kind, (SELECT hll_add_agg(hll_hash_integer(kind * size + i), log2m)
                        FROM generate_series(1, size) i) AS h
          FROM generate_series(0, kinds - 1) kind OFFSET 0) made
    ORDER BY 1
$$;

CREATE UNLOGGED TABLE full11 AS SELECT * FROM sketches(100000, 500, 20000, 11);
CREATE UNLOGGED TABLE full14 AS SELECT * FROM sketches(20000, 100, 100000, 14);
CREATE UNLOGGED TABLE explicit AS SELECT n % 999 AS g, h FROM sketches(500000, 10000, 10, 11);
CREATE UNLOGGED TABLE sparse AS SELECT n % 999 AS g, h FROM sketches(200000, 2000, 300, 11);
CREATE UNLOGGED TABLE days AS SELECT * FROM full11 WHERE n < 3650;
