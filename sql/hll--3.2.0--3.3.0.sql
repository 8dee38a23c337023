-- The extension is trusted, so this can run for someone who owns other objects in its schema. Each
-- function is named with its exact argument types.

\echo Use "ALTER EXTENSION hll UPDATE TO '3.3.0'" to load this file. \quit

-- Before anything changes: see steps/find_clashes.sql.
CREATE FUNCTION hll_update_find_clashes(text) RETURNS boolean AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
SELECT hll_update_find_clashes('3.3.0'::pg_catalog.text);
DROP FUNCTION hll_update_find_clashes(text);

CREATE FUNCTION hll_decode(text) RETURNS bytea
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION hll_decode(text) IS 'bytes of a sketch that is written in base64 or hexadecimal';

CREATE FUNCTION hll_compact_of(anyelement) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_compact_of(anyelement) IS 'compact sketch of one value';
CREATE FUNCTION hll_compact_of(anyelement, log2m integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_compact_of(anyelement, log2m integer) IS 'compact sketch of one value, of the given log2m';
CREATE FUNCTION hll_compact_of(anyelement, log2m integer, regwidth integer) RETURNS hll
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION hll_compact_of(anyelement, log2m integer, regwidth integer)
    IS 'compact sketch of one value, of the given size';

-- What a call takes on sketches of the default size, in units of about 10 ns. With these the planner
-- tests a query's cheaper conditions first.

ALTER FUNCTION cardinality(hll) COST 50;
ALTER FUNCTION hll_cardinality(hll) COST 50;
ALTER FUNCTION hll_cardinality(hll, text) COST 50;
ALTER FUNCTION pfcount(hll[]) COST 400;
ALTER FUNCTION hll_bounds(hll, double precision) COST 300;
ALTER FUNCTION hll_info(hll) COST 400;
ALTER FUNCTION hll_intersection_cardinality(hll, hll) COST 1000;
ALTER FUNCTION hll_difference_cardinality(hll, hll) COST 1000;
ALTER FUNCTION hll_jaccard(hll, hll) COST 1000;
ALTER FUNCTION hll_overlap(hll[], hll[], double precision) COST 20000;
ALTER FUNCTION hll_intersection_cardinality(hll, hll, hll) COST 20000;
ALTER FUNCTION hll_intersection_cardinality(hll, hll, hll, hll) COST 40000;
