-- The extension is trusted, so this can run for someone who owns other objects in its schema. Each
-- function is named with its exact argument types.

\echo Use "ALTER EXTENSION hll UPDATE TO '3.2.0'" to load this file. \quit

-- Before anything changes: see steps/find_clashes.sql.
CREATE FUNCTION hll_update_find_clashes(text) RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
SELECT hll_update_find_clashes('3.2.0'::pg_catalog.text);
DROP FUNCTION hll_update_find_clashes(text);

-- Overlaps of up to four sets

CREATE FUNCTION hll_overlap(
    all_of hll[], none_of hll[] DEFAULT '{}', confidence double precision DEFAULT 0.95,
    OUT lower double precision, OUT estimate double precision, OUT upper double precision
) RETURNS record
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_overlap(hll[], hll[], double precision)
    IS 'number of values in every sketch of all_of and in none of none_of, with its bounds';
CREATE FUNCTION hll_intersection_cardinality(hll, hll, hll) RETURNS double precision
    AS 'MODULE_PATHNAME', 'hll_intersection_of_three' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_intersection_cardinality(hll, hll, hll) IS 'number of values in all three sketches';
CREATE FUNCTION hll_intersection_cardinality(hll, hll, hll, hll) RETURNS double precision
    AS 'MODULE_PATHNAME', 'hll_intersection_of_four' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_intersection_cardinality(hll, hll, hll, hll) IS 'number of values in all four sketches';

-- hll_agg and approx_distinct over a moving window frame. Each aggregate is replaced in place, so
-- that the views which use it keep working, and all but its moving functions stay as they were.

CREATE FUNCTION hll_agg_window_final(internal) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_agg_window_final(internal)
    IS 'moving-aggregate final function';
CREATE FUNCTION hll_approx_distinct_window_final(internal) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_approx_distinct_window_final(internal)
    IS 'moving-aggregate final function';

CREATE FUNCTION hll_agg_window_add(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_agg_window_add(internal, anycompatible)
    IS 'moving-aggregate transition function';
CREATE FUNCTION hll_value_window_remove(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_value_window_remove(internal, anycompatible)
    IS 'moving-aggregate inverse transition function';
CREATE OR REPLACE AGGREGATE hll_agg(anycompatible) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_window_add, MINVFUNC = hll_value_window_remove,
    MFINALFUNC = hll_agg_window_final, MSTYPE = internal, PARALLEL = SAFE
);

CREATE FUNCTION hll_agg_window_add(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_agg_window_add(internal, anycompatible, integer)
    IS 'moving-aggregate transition function';
CREATE FUNCTION hll_value_window_remove(internal, anycompatible, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_value_window_remove(internal, anycompatible, integer)
    IS 'moving-aggregate inverse transition function';
CREATE OR REPLACE AGGREGATE hll_agg(anycompatible, integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_window_add, MINVFUNC = hll_value_window_remove,
    MFINALFUNC = hll_agg_window_final, MSTYPE = internal, PARALLEL = SAFE
);

CREATE FUNCTION hll_agg_window_add(internal, anycompatible, integer, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_agg_window_add(internal, anycompatible, integer, integer)
    IS 'moving-aggregate transition function';
CREATE FUNCTION hll_value_window_remove(internal, anycompatible, integer, integer) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_value_window_remove(internal, anycompatible, integer, integer)
    IS 'moving-aggregate inverse transition function';
CREATE OR REPLACE AGGREGATE hll_agg(anycompatible, integer, integer) (
    SFUNC = hll_agg_trans, STYPE = internal, SSPACE = 2176, FINALFUNC = hll_pack,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_agg_window_add, MINVFUNC = hll_value_window_remove,
    MFINALFUNC = hll_agg_window_final, MSTYPE = internal, PARALLEL = SAFE
);

CREATE FUNCTION hll_approx_distinct_window_add(internal, anycompatible) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_approx_distinct_window_add(internal, anycompatible)
    IS 'moving-aggregate transition function';
CREATE OR REPLACE AGGREGATE approx_distinct(anycompatible) (
    SFUNC = hll_approx_distinct_trans, STYPE = internal, SSPACE = 16512, FINALFUNC = hll_approx_distinct_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_approx_distinct_window_add, MINVFUNC = hll_value_window_remove,
    MFINALFUNC = hll_approx_distinct_window_final, MSTYPE = internal, PARALLEL = SAFE
);

CREATE FUNCTION hll_approx_distinct_window_add(internal, anycompatible, double precision) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_approx_distinct_window_add(internal, anycompatible, double precision)
    IS 'moving-aggregate transition function';
CREATE FUNCTION hll_value_window_remove(internal, anycompatible, double precision) RETURNS internal
    AS 'MODULE_PATHNAME' LANGUAGE C PARALLEL SAFE;
COMMENT ON FUNCTION hll_value_window_remove(internal, anycompatible, double precision)
    IS 'moving-aggregate inverse transition function';
CREATE OR REPLACE AGGREGATE approx_distinct(anycompatible, double precision) (
    SFUNC = hll_approx_distinct_trans, STYPE = internal, SSPACE = 16512, FINALFUNC = hll_approx_distinct_final,
    COMBINEFUNC = hll_union_internal, SERIALFUNC = hll_serialize, DESERIALFUNC = hll_deserialize,
    MSFUNC = hll_approx_distinct_window_add, MINVFUNC = hll_value_window_remove,
    MFINALFUNC = hll_approx_distinct_window_final, MSTYPE = internal, PARALLEL = SAFE
);
