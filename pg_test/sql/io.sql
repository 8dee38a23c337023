-- Hexadecimal as people paste it.
SELECT DISTINCT t::hll FROM unnest(array['\x118b7f', '118b7f', '0x118B7F', '11 8b 7f', U&'\FEFF11\00A08b\00A07f', E' \\x118b7f\r\n', 'X''118B7F''', '\021\213\177']) t;
--> \x118b7f
SELECT 'EYt/'::hll;
--> ERROR 22000 decode(value, 'base64')
SELECT decode('EYt/', 'base64')::hll;
--> \x118b7f
SELECT '\x118b7g'::hll;
--> ERROR 22023 "g", after 2 bytes
SELECT '118b7'::hll;
--> ERROR 22023 5 digits
SELECT '\021\9'::hll;
--> ERROR 22P02 at character 5

-- What is written can be read, whatever bytea_output says.
SET bytea_output = escape;
SELECT bool_and(h::text::hll = h), count(*) FROM (SELECT hll_agg(i, 4) FROM generate_series(1, 3000) i GROUP BY i / 2) s(h);
--> t|1501
RESET bytea_output;

-- Short and damaged values are refused on the way in.
SELECT ''::hll;
--> ERROR 22000 header needs 3 bytes, but has 0
SELECT '\x11'::bytea::hll;
--> ERROR 22000 header needs 3 bytes, but has 1
SELECT '\xdeadbeef'::bytea::hll;
--> ERROR 22000 first byte 0xde
SELECT '\x14f87f'::hll;
--> ERROR 22000 is 16777216 bytes, but this body's length is 0
SELECT '\x119f7f'::hll;
--> ERROR 22000 log2m 31 is above the limit of 24

-- A java-hll value with log2m 20.
SELECT hll_log2m(h), hll_regwidth(h), #(h || hll_hash_integer(1)) FROM (VALUES ('\x11d47f'::hll)) v(h);
--> 20|7|1

-- Type modifiers.
CREATE TABLE typed (a hll(10), b hll(24, 8, 1048576, 0), c hll(10)[]);
SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'typed'::regclass AND attnum > 0;
--> hll(10,5,-1,1)
--> hll(24,8,1048576,0)
--> hll(10,5,-1,1)[]
INSERT INTO typed SELECT hll_agg(1, 10), hll_empty(24, 8, 1048576, 0), array[hll_empty(10)];
INSERT INTO typed (a) VALUES ('\x118b7f');
--> ERROR 22000 log2m 11, regwidth 5, expthresh -1, sparseon 1) does not fit type hll(10,5,-1,1)
INSERT INTO typed (a) SELECT hll_agg(1, 11);
--> ERROR 22000 does not fit
INSERT INTO typed (c) VALUES (array[hll_empty()]);
--> ERROR 22000 does not fit
CREATE TABLE bad (h hll(25));
--> ERROR 22023 log2m must be between 0 and 24, not 25
CREATE TABLE bad (h hll(11, 0));
--> ERROR 22023 regwidth must be between 1 and 8, not 0
CREATE TABLE bad (h hll(4294967307));
--> ERROR 22023 log2m must be
CREATE TABLE bad (h hll(11, 5, -1, 1, 1));
--> ERROR 22023 at most 4 modifiers, not 5
-- Printing never fails, since one such column would stop pg_dump.
SELECT hll_typmod_out(11971), hll_typmod_out(-1), hll_typmod_out(2147483647);
--> (11,5,4294967296,1)||(2097151,7,-1,1)

-- Values with short headers, compressed, and out of line.
CREATE TABLE built AS
    SELECT n, hll_add_agg(hll_hash_integer(i), 15, 5, 2, 0) AS h
    FROM unnest(array[1, 50, 200000]) n, generate_series(1, n) i GROUP BY n;
CREATE TABLE stored (n int, h hll);
ALTER TABLE stored ALTER h SET STORAGE extended;
INSERT INTO stored SELECT n, h || h FROM built;
SELECT n, pg_column_size(s.h) < 1000, s.h = b.h, s.h || b.h = b.h, abs((#s.h) / n - 1) < 0.02
FROM stored s JOIN built b USING (n) ORDER BY n;
--> 1|t|t|t|t
--> 50|t|t|t|t
--> 200000|f|t|t|t
SELECT pg_column_size(h), hll_hash_any(h) = hll_hash_bytea(hll_send(h)) FROM stored WHERE n = 1;
--> 12|t

-- Bodies of every width and kind, each the last thing on its page.
CREATE TABLE edge (w int, h hll) WITH (fillfactor = 10);
ALTER TABLE edge ALTER h SET STORAGE plain;
INSERT INTO edge SELECT w, hll_add_agg(hll_hash_integer(i), 12, w, 0, 1)
    FROM generate_series(1, 8) w, unnest(array[260, 2000]) n, generate_series(1, n) i GROUP BY w, n;
SELECT count(*), bool_and(h || h = h), bool_and(#h BETWEEN 200 AND 2200), array_agg(DISTINCT hll_type(h)) FROM edge;
--> 16|t|t|{3,4}

-- Sorting, hashing and joining.
CREATE TABLE keys AS SELECT hll_empty() || (i % 5)::hll_hashval AS h, (i % 5)::hll_hashval AS v FROM generate_series(1, 20) i;
CREATE INDEX ON keys (h, v);
CREATE INDEX ON keys USING hash (h);
SET enable_nestloop = off;
SET enable_mergejoin = off;
SELECT count(*), count(DISTINCT a.h), count(DISTINCT a.v) FROM keys a JOIN keys b USING (h, v);
--> 80|5|5
EXPLAIN (COSTS OFF) SELECT FROM keys a JOIN keys b USING (h, v);
--> Hash Join
--> Hash Cond: ((a.h = b.h) AND (a.v = b.v))
--> ->  Seq Scan on keys a
--> ->  Hash
--> ->  Seq Scan on keys b
SET enable_mergejoin = on;
SET enable_hashjoin = off;
SELECT count(*) FROM keys a FULL JOIN keys b USING (h, v);
--> 80

-- A cell of an export keeps its own system's bytes, so that the import can be told how text was hashed.
SELECT hll_decode('"AgEHDAMIAQgr8vsG"'), hll_info(hll_from_datasketches(hll_decode('[02 01 07 0C 03 08 01 08 2B F2 FB 06]'), 'utf16'))->>'hash';
--> \x0201070c030801082bf2fb06|datasketches-utf16
SELECT count(hll_decode(cell)) FROM unnest(ARRAY['', ' ', '""', 'null', '\N', NULL]) cell;
--> 0
SELECT hll_decode(encode(h::bytea, 'base64'))::hll = h, hll_decode(h::text)::hll = h FROM (SELECT hll_compact_agg(i) FROM generate_series(1, 9000) i) s(h);
--> t|t
SELECT hll_decode('users');
--> ERROR 22000 cannot read "users" as a sketch: as hexadecimal, it has characters that are not digits; as base64
