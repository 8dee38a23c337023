-- From postgresql-hll's surface to ours. Objects that users can depend on are changed in place.
--
-- The extension is trusted, so this can run for someone who owns other objects in its schema. Each
-- function is named with its exact argument types, and procedural code sees only pg_catalog.

\echo Use "ALTER EXTENSION hll UPDATE TO '3.0.0'" to load this file. \quit

-- Before anything changes: see steps/find_clashes.sql.
CREATE FUNCTION hll_update_find_clashes(text) RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
SELECT hll_update_find_clashes('3.0.0'::pg_catalog.text);
DROP FUNCTION hll_update_find_clashes(text);

-- Counting

CREATE OR REPLACE FUNCTION hll_cardinality(hll) RETURNS double precision
    AS 'MODULE_PATHNAME', 'hll_cardinality_improved' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- That changed the digits of an IMMUTABLE function: see steps/refresh_digits.sql.
CREATE FUNCTION hll_update_refresh_digits(text) RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
SELECT hll_update_refresh_digits('3.0.0'::pg_catalog.text);
DROP FUNCTION hll_update_refresh_digits(text);

CREATE FUNCTION hll_cardinality(hll, estimator text) RETURNS double precision
    AS 'MODULE_PATHNAME', 'hll_cardinality_by_name' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_cardinality(hll, text)
    IS 'estimate by name: improved, classic, raw, loglog or superloglog';
CREATE FUNCTION cardinality(hll) RETURNS bigint
    AS 'MODULE_PATHNAME', 'hll_cardinality_rounded' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION cardinality(hll) IS 'estimated number of distinct values, rounded';
CREATE FUNCTION hll_bounds(
    hll, confidence double precision DEFAULT 0.95,
    OUT lower double precision, OUT estimate double precision, OUT upper double precision
) RETURNS record
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_bounds(hll, double precision)
    IS 'the estimate, and an interval that holds the true count';

-- Set questions. Each is NULL where the sketches cannot determine the answer.

CREATE FUNCTION hll_intersection_cardinality(hll, hll) RETURNS double precision
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_intersection_cardinality(hll, hll) IS 'number of values in both sketches';
CREATE FUNCTION hll_difference_cardinality(hll, hll) RETURNS double precision
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_difference_cardinality(hll, hll)
    IS 'number of values in the first sketch only';
CREATE FUNCTION hll_jaccard(hll, hll) RETURNS double precision
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_jaccard(hll, hll) IS 'the intersection as a share of the union';

-- Adding and resizing. With anycompatible, an untyped literal is taken as text.

CREATE FUNCTION hll_add_value(hll, anycompatible) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_value(hll, anycompatible)
    IS 'adds a value with the sketch''s own hash';
CREATE FUNCTION hll_add_values(hll, anycompatiblearray) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_values(hll, anycompatiblearray)
    IS 'adds an array''s elements with the sketch''s own hash';
CREATE FUNCTION hll_add_hashes(hll, hll_hashval[]) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_add_hashes(hll, hll_hashval[]) IS 'adds hashes to a format-1 sketch';
CREATE FUNCTION merge_hll(hll[]) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_merge_array' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION merge_hll(hll[]) IS 'union that skips NULLs and folds to the smallest size';
CREATE FUNCTION hll_resize(hll, log2m integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_resize(hll, integer) IS 'the same set with another number of registers';
CREATE FUNCTION hll_resize(hll, log2m integer, regwidth integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_resize(hll, integer, integer)
    IS 'the same set with another number and width of registers';

-- Inspection

CREATE FUNCTION hll_info(hll) RETURNS jsonb
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_info(hll) IS 'format, hash, sizes, estimate, error and histogram';
CREATE FUNCTION hll_registers(hll) RETURNS smallint[]
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_registers(hll) IS 'the value of every register';

-- Redis. A NULL sketch is a missing key.

CREATE FUNCTION pfadd(hll, VARIADIC text[] DEFAULT '{}') RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_pfadd' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION pfadd(hll, text[]) IS 'adds elements as Redis''s PFADD does';
CREATE FUNCTION pfadd(hll, VARIADIC bytea[]) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_pfadd' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION pfadd(hll, bytea[]) IS 'adds elements as Redis''s PFADD does';
CREATE FUNCTION pfcount(VARIADIC hll[]) RETURNS bigint
    AS 'MODULE_PATHNAME', 'hll_pfcount' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION pfcount(hll[]) IS 'count of the union, as Redis''s PFCOUNT';
CREATE FUNCTION pfmerge(VARIADIC hll[]) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_pfmerge' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION pfmerge(hll[]) IS 'union, as Redis''s PFMERGE';
CREATE FUNCTION hll_from_redis(bytea) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_from_redis(bytea) IS 'reads the string of a Redis key';
CREATE FUNCTION hll_to_redis(hll) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_to_redis(hll) IS 'writes the string for a Redis key';

-- Presto and Trino

CREATE FUNCTION empty_approx_set() RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_empty_approx_set' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION empty_approx_set() IS 'an empty sketch with Trino''s hash';
CREATE FUNCTION empty_approx_set(max_standard_error double precision) RETURNS hll
    AS 'MODULE_PATHNAME', 'hll_empty_approx_set' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION empty_approx_set(double precision)
    IS 'an empty sketch with Trino''s hash, sized for an error';
CREATE FUNCTION hll_from_trino(bytea) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_from_trino(bytea) IS 'reads Presto''s and Trino''s varbinary form';
CREATE FUNCTION hll_to_trino(hll) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_to_trino(hll) IS 'writes Presto''s and Trino''s varbinary form';

-- Aggregates. SSPACE is the most that a state of the default size takes.

-- The planner asks this what a transition costs, which loads the library in time to offer the
-- batch scan to a session's first query.
CREATE FUNCTION hll_planner_support(internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_planner_support(internal) IS 'planner support';

ALTER FUNCTION hll_add_trans0(internal, hll_hashval) SUPPORT hll_planner_support;
ALTER FUNCTION hll_add_trans1(internal, hll_hashval, integer) SUPPORT hll_planner_support;
ALTER FUNCTION hll_add_trans2(internal, hll_hashval, integer, integer) SUPPORT hll_planner_support;
ALTER FUNCTION hll_add_trans3(internal, hll_hashval, integer, integer, bigint)
    SUPPORT hll_planner_support;
ALTER FUNCTION hll_add_trans4(internal, hll_hashval, integer, integer, bigint, integer)
    SUPPORT hll_planner_support;
ALTER FUNCTION hll_union_trans(internal, hll) SUPPORT hll_planner_support;

CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval) (
    SFUNC = hll_add_trans0, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, integer) (
    SFUNC = hll_add_trans1, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, integer, integer) (
    SFUNC = hll_add_trans2, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint) (
    SFUNC = hll_add_trans3, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
CREATE OR REPLACE AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint, integer) (
    SFUNC = hll_add_trans4, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);

-- Unions. In a moving window frame they keep a queue, and merge a few times for each row.
CREATE FUNCTION hll_merge_trans(internal, hll) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_merge_trans(internal, hll) IS 'aggregate transition function';
CREATE FUNCTION hll_merge_internal(internal, internal) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_merge_internal(internal, internal) IS 'aggregate combine function';
CREATE FUNCTION hll_union_window_add(internal, hll) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_union_window_add(internal, hll) IS 'moving-aggregate transition function';
CREATE FUNCTION hll_merge_window_add(internal, hll) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_merge_window_add(internal, hll) IS 'moving-aggregate transition function';
CREATE FUNCTION hll_window_remove(internal, hll) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_window_remove(internal, hll) IS 'moving-aggregate inverse function';
CREATE FUNCTION hll_window_pack(internal) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_window_pack(internal) IS 'moving-aggregate final function';

CREATE OR REPLACE AGGREGATE hll_union_agg(hll) (
    SFUNC = hll_union_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_union_window_add, MINVFUNC = hll_window_remove, MFINALFUNC = hll_window_pack,
    MSTYPE = internal,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_union_agg(hll) IS 'union of sketches with the same parameters';
CREATE AGGREGATE merge(hll) (
    SFUNC = hll_merge_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_merge_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_merge_window_add, MINVFUNC = hll_window_remove, MFINALFUNC = hll_window_pack,
    MSTYPE = internal,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE merge(hll) IS 'union that folds to the smallest size';

-- Sketches of values.
CREATE FUNCTION hll_agg_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_agg_trans(internal, anycompatible) IS 'aggregate transition function';
CREATE AGGREGATE hll_agg(anycompatible) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_agg(anycompatible) IS 'sketch of values of any type';

CREATE FUNCTION hll_agg_trans(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_agg_trans(internal, anycompatible, integer)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_agg(anycompatible, integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_agg(anycompatible, integer)
    IS 'sketch of values of any type, of the given log2m';

CREATE FUNCTION hll_agg_trans(internal, anycompatible, integer, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_agg_trans(internal, anycompatible, integer, integer)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_agg(anycompatible, integer, integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_agg(anycompatible, integer, integer)
    IS 'sketch of values of any type, of the given log2m, regwidth';

CREATE FUNCTION hll_approx_distinct_final(internal) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_approx_distinct_final(internal) IS 'aggregate final function';
CREATE FUNCTION hll_approx_distinct_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_approx_distinct_trans(internal, anycompatible)
    IS 'aggregate transition function';
CREATE AGGREGATE approx_distinct(anycompatible) (
    SFUNC = hll_approx_distinct_trans, STYPE = internal, SSPACE = 16512, FINALFUNC = hll_approx_distinct_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE approx_distinct(anycompatible) IS 'estimated count(DISTINCT)';

CREATE FUNCTION hll_approx_distinct_trans(internal, anycompatible, double precision)
    RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_approx_distinct_trans(internal, anycompatible, double precision)
    IS 'aggregate transition function';
CREATE AGGREGATE approx_distinct(anycompatible, double precision) (
    SFUNC = hll_approx_distinct_trans, STYPE = internal, SSPACE = 16512, FINALFUNC = hll_approx_distinct_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE approx_distinct(anycompatible, double precision)
    IS 'estimated count(DISTINCT), of the given max_standard_error';

CREATE FUNCTION hll_approx_set_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_approx_set_trans(internal, anycompatible)
    IS 'aggregate transition function';
CREATE AGGREGATE approx_set(anycompatible) (
    SFUNC = hll_approx_set_trans, STYPE = internal, SSPACE = 4224, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE approx_set(anycompatible) IS 'Presto''s and Trino''s sketch of values';

CREATE FUNCTION hll_approx_set_trans(internal, anycompatible, double precision) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_approx_set_trans(internal, anycompatible, double precision)
    IS 'aggregate transition function';
CREATE AGGREGATE approx_set(anycompatible, double precision) (
    SFUNC = hll_approx_set_trans, STYPE = internal, SSPACE = 4224, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE approx_set(anycompatible, double precision)
    IS 'Presto''s and Trino''s sketch of values, of the given max_standard_error';

CREATE FUNCTION hll_pfadd_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE
    SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_pfadd_trans(internal, anycompatible) IS 'aggregate transition function';
CREATE AGGREGATE pfadd_agg(anycompatible) (
    SFUNC = hll_pfadd_trans, STYPE = internal, SSPACE = 16512, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE pfadd_agg(anycompatible) IS 'Redis''s sketch of text, bytea or integers';

-- Casts and binary I/O

-- Nothing can depend on a cast that has no function, so it is safe to replace.
CREATE FUNCTION hll_from_bytea(bytea) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_from_bytea(bytea)
    IS 'checks a sketch, or converts one from Redis or Trino';
DROP CAST (bytea AS hll);
CREATE CAST (bytea AS hll) WITH FUNCTION hll_from_bytea(bytea);

-- postgresql-hll has no such cast, so its users may have made their own. Theirs stays.
DO $$
BEGIN
    CREATE CAST (hll AS bytea) WITHOUT FUNCTION;
    COMMENT ON CAST (hll AS bytea) IS 'the stored bytes';
EXCEPTION WHEN duplicate_object THEN
    NULL;
END
$$;

CREATE FUNCTION hll_hashval_recv(internal) RETURNS hll_hashval
    AS 'int8recv' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_recv(internal) IS 'I/O';
CREATE FUNCTION hll_hashval_send(hll_hashval) RETURNS bytea
    AS 'int8send' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_send(hll_hashval) IS 'I/O';
ALTER TYPE hll_hashval SET (RECEIVE = hll_hashval_recv, SEND = hll_hashval_send);

-- Sorting and hashing hll, as bytea does

CREATE FUNCTION hll_lt(hll, hll) RETURNS boolean
    AS 'bytealt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_lt(hll, hll) IS 'implements <';
CREATE FUNCTION hll_le(hll, hll) RETURNS boolean
    AS 'byteale' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_le(hll, hll) IS 'implements <=';
CREATE FUNCTION hll_ge(hll, hll) RETURNS boolean
    AS 'byteage' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_ge(hll, hll) IS 'implements >=';
CREATE FUNCTION hll_gt(hll, hll) RETURNS boolean
    AS 'byteagt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_gt(hll, hll) IS 'implements >';
CREATE FUNCTION hll_cmp(hll, hll) RETURNS integer
    AS 'byteacmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_cmp(hll, hll) IS 'B-tree support';
CREATE FUNCTION hll_bucket(hll) RETURNS integer
    AS 'hashvarlena' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_bucket(hll) IS 'hash support';
CREATE FUNCTION hll_bucket_extended(hll, bigint) RETURNS bigint
    AS 'hashvarlenaextended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_bucket_extended(hll, bigint) IS 'hash support';

CREATE OPERATOR < (
    LEFTARG = hll, RIGHTARG = hll, FUNCTION = hll_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel
);
COMMENT ON OPERATOR < (hll, hll) IS 'compares as bytea does';
CREATE OPERATOR <= (
    LEFTARG = hll, RIGHTARG = hll, FUNCTION = hll_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel
);
COMMENT ON OPERATOR <= (hll, hll) IS 'compares as bytea does';
CREATE OPERATOR >= (
    LEFTARG = hll, RIGHTARG = hll, FUNCTION = hll_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel
);
COMMENT ON OPERATOR >= (hll, hll) IS 'compares as bytea does';
CREATE OPERATOR > (
    LEFTARG = hll, RIGHTARG = hll, FUNCTION = hll_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel
);
COMMENT ON OPERATOR > (hll, hll) IS 'compares as bytea does';

CREATE OPERATOR CLASS hll_ops DEFAULT FOR TYPE hll USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 hll_cmp(hll, hll);
COMMENT ON OPERATOR CLASS hll_ops USING btree IS 'orders as bytea does';
CREATE OPERATOR CLASS hll_ops DEFAULT FOR TYPE hll USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 hll_bucket(hll), FUNCTION 2 hll_bucket_extended(hll, bigint);
COMMENT ON OPERATOR CLASS hll_ops USING hash IS 'hashes as bytea does';

-- Sorting and hashing hll_hashval, as bigint does

CREATE FUNCTION hll_hashval_lt(hll_hashval, hll_hashval) RETURNS boolean
    AS 'int8lt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_lt(hll_hashval, hll_hashval) IS 'implements <';
CREATE FUNCTION hll_hashval_le(hll_hashval, hll_hashval) RETURNS boolean
    AS 'int8le' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_le(hll_hashval, hll_hashval) IS 'implements <=';
CREATE FUNCTION hll_hashval_ge(hll_hashval, hll_hashval) RETURNS boolean
    AS 'int8ge' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_ge(hll_hashval, hll_hashval) IS 'implements >=';
CREATE FUNCTION hll_hashval_gt(hll_hashval, hll_hashval) RETURNS boolean
    AS 'int8gt' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_gt(hll_hashval, hll_hashval) IS 'implements >';
CREATE FUNCTION hll_hashval_cmp(hll_hashval, hll_hashval) RETURNS integer
    AS 'btint8cmp' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_cmp(hll_hashval, hll_hashval) IS 'B-tree support';
CREATE FUNCTION hll_hashval_bucket(hll_hashval) RETURNS integer
    AS 'hashint8' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_bucket(hll_hashval) IS 'hash support';
CREATE FUNCTION hll_hashval_bucket_extended(hll_hashval, bigint) RETURNS bigint
    AS 'hashint8extended' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_hashval_bucket_extended(hll_hashval, bigint) IS 'hash support';

CREATE OPERATOR < (
    LEFTARG = hll_hashval, RIGHTARG = hll_hashval, FUNCTION = hll_hashval_lt,
    COMMUTATOR = >, NEGATOR = >=, RESTRICT = scalarltsel, JOIN = scalarltjoinsel
);
COMMENT ON OPERATOR < (hll_hashval, hll_hashval) IS 'compares as bigint does';
CREATE OPERATOR <= (
    LEFTARG = hll_hashval, RIGHTARG = hll_hashval, FUNCTION = hll_hashval_le,
    COMMUTATOR = >=, NEGATOR = >, RESTRICT = scalarlesel, JOIN = scalarlejoinsel
);
COMMENT ON OPERATOR <= (hll_hashval, hll_hashval) IS 'compares as bigint does';
CREATE OPERATOR >= (
    LEFTARG = hll_hashval, RIGHTARG = hll_hashval, FUNCTION = hll_hashval_ge,
    COMMUTATOR = <=, NEGATOR = <, RESTRICT = scalargesel, JOIN = scalargejoinsel
);
COMMENT ON OPERATOR >= (hll_hashval, hll_hashval) IS 'compares as bigint does';
CREATE OPERATOR > (
    LEFTARG = hll_hashval, RIGHTARG = hll_hashval, FUNCTION = hll_hashval_gt,
    COMMUTATOR = <, NEGATOR = <=, RESTRICT = scalargtsel, JOIN = scalargtjoinsel
);
COMMENT ON OPERATOR > (hll_hashval, hll_hashval) IS 'compares as bigint does';

CREATE OPERATOR CLASS hll_hashval_ops DEFAULT FOR TYPE hll_hashval USING btree AS
    OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
    FUNCTION 1 hll_hashval_cmp(hll_hashval, hll_hashval);
COMMENT ON OPERATOR CLASS hll_hashval_ops USING btree IS 'orders as bigint does';
CREATE OPERATOR CLASS hll_hashval_ops DEFAULT FOR TYPE hll_hashval USING hash AS
    OPERATOR 1 =,
    FUNCTION 1 hll_hashval_bucket(hll_hashval), FUNCTION 2 hll_hashval_bucket_extended(hll_hashval, bigint);
COMMENT ON OPERATOR CLASS hll_hashval_ops USING hash IS 'hashes as bigint does';

-- ALTER OPERATOR can set HASHES only from PostgreSQL 17.
UPDATE pg_catalog.pg_operator SET oprcanhash = true
    WHERE oid OPERATOR(pg_catalog.=) '=(hll,hll)'::pg_catalog.regoperator::pg_catalog.oid
       OR oid OPERATOR(pg_catalog.=) '=(hll_hashval,hll_hashval)'::pg_catalog.regoperator::pg_catalog.oid;

-- These change settings, so the planner must not run them early or skip them.

ALTER FUNCTION hll_set_defaults(integer, integer, bigint, integer) VOLATILE;
ALTER FUNCTION hll_set_max_sparse(integer) VOLATILE;
ALTER FUNCTION hll_set_output_version(integer) VOLATILE;

-- Descriptions of the older objects, which a database from postgresql-hll has none of

COMMENT ON TYPE hll IS 'HyperLogLog sketch of a set';
COMMENT ON TYPE hll_hashval IS '64-bit hash of a value, for a format-1 sketch';
COMMENT ON CAST (hll AS hll) IS 'checks the type modifier';
COMMENT ON CAST (bytea AS hll) IS 'checks a sketch, or converts one from Redis or Trino';
COMMENT ON CAST (bigint AS hll_hashval) IS 'takes a bigint as a hash';
COMMENT ON CAST (integer AS hll_hashval) IS 'takes an integer as a hash';
COMMENT ON FUNCTION hll_in(cstring, oid, integer) IS 'I/O';
COMMENT ON FUNCTION hll_out(hll) IS 'I/O';
COMMENT ON FUNCTION hll_recv(internal) IS 'I/O';
COMMENT ON FUNCTION hll_send(hll) IS 'I/O';
COMMENT ON FUNCTION hll_typmod_in(cstring[]) IS 'I/O typmod';
COMMENT ON FUNCTION hll_typmod_out(integer) IS 'I/O typmod';
COMMENT ON FUNCTION hll(hll, integer, boolean) IS 'checks a sketch against a type modifier';
COMMENT ON FUNCTION hll_eq(hll, hll) IS 'implements =';
COMMENT ON FUNCTION hll_ne(hll, hll) IS 'implements <>';
COMMENT ON OPERATOR = (hll, hll) IS 'same bytes';
COMMENT ON OPERATOR <> (hll, hll) IS 'different bytes';
COMMENT ON FUNCTION hll_hashval_in(cstring, oid, integer) IS 'I/O';
COMMENT ON FUNCTION hll_hashval_out(hll_hashval) IS 'I/O';
COMMENT ON FUNCTION hll_hashval(bigint) IS 'takes a bigint as a hash';
COMMENT ON FUNCTION hll_hashval_int4(integer) IS 'takes an integer as a hash';
COMMENT ON FUNCTION hll_hashval_eq(hll_hashval, hll_hashval) IS 'implements =';
COMMENT ON FUNCTION hll_hashval_ne(hll_hashval, hll_hashval) IS 'implements <>';
COMMENT ON OPERATOR = (hll_hashval, hll_hashval) IS 'same bytes';
COMMENT ON OPERATOR <> (hll_hashval, hll_hashval) IS 'different bytes';
COMMENT ON FUNCTION hll_hash_boolean(boolean, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_hash_smallint(smallint, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_hash_integer(integer, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_hash_bigint(bigint, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_hash_bytea(bytea, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_hash_text(text, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_hash_any(anyelement, integer) IS 'MurmurHash3 of a value, with a seed';
COMMENT ON FUNCTION hll_empty() IS 'an empty format-1 sketch';
COMMENT ON FUNCTION hll_empty(integer) IS 'an empty format-1 sketch of the given log2m';
COMMENT ON FUNCTION hll_empty(integer, integer)
    IS 'an empty format-1 sketch of the given log2m, regwidth';
COMMENT ON FUNCTION hll_empty(integer, integer, bigint)
    IS 'an empty format-1 sketch of the given log2m, regwidth, expthresh';
COMMENT ON FUNCTION hll_empty(integer, integer, bigint, integer)
    IS 'an empty format-1 sketch of the given log2m, regwidth, expthresh, sparseon';
COMMENT ON FUNCTION hll_cardinality(hll) IS 'estimated number of distinct values';
COMMENT ON FUNCTION hll_union(hll, hll) IS 'union of two sketches with the same parameters';
COMMENT ON FUNCTION hll_add(hll, hll_hashval) IS 'adds a hash to a format-1 sketch';
COMMENT ON FUNCTION hll_add_rev(hll_hashval, hll) IS 'adds a hash to a format-1 sketch';
COMMENT ON OPERATOR || (hll, hll) IS 'union';
COMMENT ON OPERATOR || (hll, hll_hashval) IS 'add a hash';
COMMENT ON OPERATOR || (hll_hashval, hll) IS 'add a hash';
COMMENT ON OPERATOR # (NONE, hll) IS 'estimated number of distinct values';
COMMENT ON FUNCTION hll_print(hll) IS 'the content of a sketch, as text';
COMMENT ON FUNCTION hll_schema_version(hll) IS 'storage format: 1 or 2';
COMMENT ON FUNCTION hll_type(hll)
    IS '0 UNDEFINED, 1 EMPTY, 2 EXPLICIT or TOKENS, 3 SPARSE, 4 FULL';
COMMENT ON FUNCTION hll_log2m(hll) IS 'base-2 logarithm of the number of registers';
COMMENT ON FUNCTION hll_regwidth(hll) IS 'bits in a register';
COMMENT ON FUNCTION hll_sparseon(hll) IS '1 if the sketch may be stored as SPARSE';
COMMENT ON FUNCTION hll_expthresh(hll) IS 'hashes kept before registers take over';
COMMENT ON FUNCTION hll_set_output_version(integer) IS 'accepts only 1';
COMMENT ON FUNCTION hll_set_max_sparse(integer) IS 'sets hll.max_sparse; returns the old value';
COMMENT ON FUNCTION hll_set_defaults(integer, integer, bigint, integer)
    IS 'sets the four hll.default_* settings; returns the old values';
COMMENT ON FUNCTION hll_add_trans0(internal, hll_hashval) IS 'aggregate transition function';
COMMENT ON FUNCTION hll_add_trans1(internal, hll_hashval, integer)
    IS 'aggregate transition function';
COMMENT ON FUNCTION hll_add_trans2(internal, hll_hashval, integer, integer)
    IS 'aggregate transition function';
COMMENT ON FUNCTION hll_add_trans3(internal, hll_hashval, integer, integer, bigint)
    IS 'aggregate transition function';
COMMENT ON FUNCTION hll_add_trans4(internal, hll_hashval, integer, integer, bigint, integer)
    IS 'aggregate transition function';
COMMENT ON FUNCTION hll_union_trans(internal, hll) IS 'aggregate transition function';
COMMENT ON FUNCTION hll_union_internal(internal, internal) IS 'aggregate combine function';
COMMENT ON FUNCTION hll_serialize(internal) IS 'aggregate serial function';
COMMENT ON FUNCTION hll_deserialize(bytea, internal) IS 'aggregate deserial function';
COMMENT ON FUNCTION hll_pack(internal) IS 'aggregate final function';
COMMENT ON FUNCTION hll_card_unpacked(internal) IS 'aggregate final function';
COMMENT ON FUNCTION hll_floor_card_unpacked(internal) IS 'aggregate final function';
COMMENT ON FUNCTION hll_ceil_card_unpacked(internal) IS 'aggregate final function';
COMMENT ON AGGREGATE hll_add_agg(hll_hashval) IS 'format-1 sketch of hashes';
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer)
    IS 'format-1 sketch of hashes, of the given log2m';
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer, integer)
    IS 'format-1 sketch of hashes, of the given log2m, regwidth';
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint)
    IS 'format-1 sketch of hashes, of the given log2m, regwidth, expthresh';
COMMENT ON AGGREGATE hll_add_agg(hll_hashval, integer, integer, bigint, integer)
    IS 'format-1 sketch of hashes, of the given log2m, regwidth, expthresh, sparseon';
COMMENT ON EXTENSION hll IS 'HyperLogLog sketches for counting distinct values';
