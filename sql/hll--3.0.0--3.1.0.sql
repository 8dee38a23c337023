-- The extension is trusted, so this can run for someone who owns other objects in its schema. Each
-- function is named with its exact argument types.

\echo Use "ALTER EXTENSION hll UPDATE TO '3.1.0'" to load this file. \quit

-- Before anything changes: see steps/find_clashes.sql.
CREATE FUNCTION hll_update_find_clashes(text) RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
SELECT hll_update_find_clashes('3.1.0'::pg_catalog.text);
DROP FUNCTION hll_update_find_clashes(text);

-- A count is never below the number of registers that are set.

CREATE OR REPLACE FUNCTION hll_cardinality(hll) RETURNS double precision
    AS 'MODULE_PATHNAME', 'hll_estimate' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
CREATE OR REPLACE FUNCTION hll_cardinality(hll, estimator text) RETURNS double precision
    AS 'MODULE_PATHNAME', 'hll_estimate_by_name' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

-- That changed the digits of IMMUTABLE functions: see steps/refresh_digits.sql.
CREATE FUNCTION hll_update_refresh_digits(text) RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
SELECT hll_update_refresh_digits('3.1.0'::pg_catalog.text);
DROP FUNCTION hll_update_refresh_digits(text);

-- One value. With anyelement, an untyped literal or parameter is an error.

CREATE FUNCTION hll_of(anyelement) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_of(anyelement) IS 'sketch of one value';
CREATE FUNCTION hll_of(anyelement, log2m integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_of(anyelement, log2m integer) IS 'sketch of one value, of the given log2m';
CREATE FUNCTION hll_of(anyelement, log2m integer, regwidth integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_of(anyelement, log2m integer, regwidth integer) IS 'sketch of one value, of the given size';

-- Citus distributes an aggregate that is named bit_or. The planner hook writes ours with these two.

CREATE AGGREGATE bit_or(hll) (
    SFUNC = hll_merge_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_merge_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE bit_or(hll) IS 'merge, under a name that Citus distributes';
CREATE FUNCTION hll_partial(text, VARIADIC "any") RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_partial(text, VARIADIC "any")
    IS 'the sketch that the named aggregate builds of one row';

-- Apache DataSketches, as in Spark. SSPACE is the most that a state of the default size takes.

CREATE FUNCTION hll_sketch_final(internal) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_sketch_final(internal)
    IS 'aggregate final function';

CREATE FUNCTION hll_sketch_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_sketch_trans(internal, anycompatible)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_sketch_agg(anycompatible) (
    SFUNC = hll_sketch_trans, STYPE = internal, SSPACE = 4224, FINALFUNC = hll_sketch_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_sketch_agg(anycompatible)
    IS 'Spark''s sketch of values';

CREATE FUNCTION hll_sketch_trans(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_sketch_trans(internal, anycompatible, integer)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_sketch_agg(anycompatible, integer) (
    SFUNC = hll_sketch_trans, STYPE = internal, SSPACE = 4224, FINALFUNC = hll_sketch_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_sketch_agg(anycompatible, integer)
    IS 'Spark''s sketch of values, of the given lg_k';

CREATE FUNCTION hll_sketch_trans(internal, anycompatible, integer, text) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_sketch_trans(internal, anycompatible, integer, text)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_sketch_agg(anycompatible, integer, text) (
    SFUNC = hll_sketch_trans, STYPE = internal, SSPACE = 4224, FINALFUNC = hll_sketch_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_sketch_agg(anycompatible, integer, text)
    IS 'Spark''s sketch of values, of the given lg_k, text_encoding';

CREATE FUNCTION hll_from_datasketches(bytea) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_from_datasketches(bytea)
    IS 'reads an HLL sketch of Apache DataSketches';
CREATE FUNCTION hll_from_datasketches(bytea, text_encoding text) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_from_datasketches(bytea, text_encoding text)
    IS 'reads an HLL sketch of Apache DataSketches, whose text was utf8 or utf16';
CREATE FUNCTION hll_to_datasketches(hll) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_to_datasketches(hll)
    IS 'writes an HLL sketch of Apache DataSketches';

-- BigQuery

CREATE FUNCTION hll_count_init_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_count_init_trans(internal, anycompatible)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_count_init(anycompatible) (
    SFUNC = hll_count_init_trans, STYPE = internal, SSPACE = 32896, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_count_init(anycompatible)
    IS 'BigQuery''s sketch of values';

CREATE FUNCTION hll_count_init_trans(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_count_init_trans(internal, anycompatible, integer)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_count_init(anycompatible, integer) (
    SFUNC = hll_count_init_trans, STYPE = internal, SSPACE = 32896, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_count_init(anycompatible, integer)
    IS 'BigQuery''s sketch of values, of the given precision';

CREATE FUNCTION hll_from_bigquery(bytea) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_from_bigquery(bytea)
    IS 'reads a sketch of BigQuery''s HLL_COUNT';
CREATE FUNCTION hll_to_bigquery(hll) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_to_bigquery(hll)
    IS 'writes a sketch for BigQuery''s HLL_COUNT';

-- Format 3

CREATE FUNCTION hll_compact_trans(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_compact_trans(internal, anycompatible)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_compact_agg(anycompatible) (
    SFUNC = hll_compact_trans, STYPE = internal, SSPACE = 8320, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_compact_agg(anycompatible)
    IS 'compact sketch of values of any type';

CREATE FUNCTION hll_compact_trans(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_compact_trans(internal, anycompatible, integer)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_compact_agg(anycompatible, integer) (
    SFUNC = hll_compact_trans, STYPE = internal, SSPACE = 8320, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_compact_agg(anycompatible, integer)
    IS 'compact sketch of values of any type, of the given log2m';

CREATE FUNCTION hll_compact_trans(internal, anycompatible, integer, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE SUPPORT hll_planner_support;
COMMENT ON FUNCTION hll_compact_trans(internal, anycompatible, integer, integer)
    IS 'aggregate transition function';
CREATE AGGREGATE hll_compact_agg(anycompatible, integer, integer) (
    SFUNC = hll_compact_trans, STYPE = internal, SSPACE = 8320, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    PARALLEL = SAFE
);
COMMENT ON AGGREGATE hll_compact_agg(anycompatible, integer, integer)
    IS 'compact sketch of values of any type, of the given log2m, regwidth';

CREATE FUNCTION hll_compact_empty() RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_compact_empty()
    IS 'an empty compact sketch';
CREATE FUNCTION hll_compact_empty(log2m integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_compact_empty(log2m integer)
    IS 'an empty compact sketch, of the given log2m';
CREATE FUNCTION hll_compact_empty(log2m integer, regwidth integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_compact_empty(log2m integer, regwidth integer)
    IS 'an empty compact sketch, of the given size';
CREATE FUNCTION hll_reduce(hll) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_reduce(hll)
    IS 'a compact sketch in format 2; any other as it is';

-- Descriptions that the above outdates

COMMENT ON FUNCTION hll_from_bytea(bytea) IS 'checks a sketch, or converts another system''s';
COMMENT ON CAST (bytea AS hll) IS 'checks a sketch, or converts another system''s';
COMMENT ON FUNCTION hll_schema_version(hll) IS 'storage format: 1, 2 or 3';
COMMENT ON FUNCTION hll_type(hll)
    IS '0 UNDEFINED, 1 EMPTY, 2 EXPLICIT or TOKENS, 3 SPARSE, 4 FULL, 5 PLANES';
