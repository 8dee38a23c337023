SELECT hll_hash_bigint(1), hll_hash_integer(3), hll_hash_text('a'), hll_hash_text('');
--> 19144387141682250|5208657608173592891|-8839064797231613815|0

-- By-reference types are hashed by what they hold.
SELECT #hll_add_agg(hll_hash_any(('08:00:2b:01:02:03:04:0' || i)::macaddr8)) FROM generate_series(1, 9) i;
--> 9
SELECT hll_hash_any(int4out(7)) = hll_hash_text('7');
--> t

-- A seed equal to the length keeps its hash, and warns once in each statement.
SELECT bool_and(hll_hash_integer(i, 4)::text::bigint % 2 = 0), count(hll_hash_bigint(i, 8)), count(hll_hash_any(i, 4))
FROM generate_series(1, 1000) i;
--> WARNING seed 4 equals the input's length
--> WARNING seed 8 equals the input's length
--> t|1000|1000
SELECT count(hll_hash_text(repeat('x', i % 9), 3)) FROM generate_series(1, 99) i;
--> WARNING seed 3 equals the input's length
--> 99
SELECT count(hll_hash_integer(i, 8)), count(hll_hash_text(repeat('x', i), 9)) FROM generate_series(0, 20) i;
--> 21|21
SELECT count(hll_hash_integer(i, -1)) FROM generate_series(1, 9) i;
--> WARNING negative seed -1
--> 9

CREATE FUNCTION hash_each(letters text[], OUT h hll) LANGUAGE plpgsql AS $$
BEGIN
    SELECT hll_add_agg(hll_hash_any(x, 1)) INTO h FROM unnest(letters) x;
END
$$;
SELECT count(hash_each(ARRAY[chr(97 + i % 26)])) FROM generate_series(1, 5000) i;
--> WARNING seed 1 equals the input's length
--> 5000

-- Citus leaves the seed out.
CREATE FUNCTION seedless(bigint) RETURNS hll_hashval AS '$libdir/hll', 'hll_hash_8byte' LANGUAGE C STRICT;
CREATE FUNCTION seedless_any(anyelement) RETURNS hll_hashval AS '$libdir/hll', 'hll_hash_any' LANGUAGE C STRICT;
SELECT seedless(1), seedless_any(1::bigint);
--> 19144387141682250|19144387141682250
