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
