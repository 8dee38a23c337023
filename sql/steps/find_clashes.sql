-- Names, in one message, the user's own objects that get in the way of an update to @VERSION@.
-- If the update could not go on, that is an error. Otherwise it is a warning.

DO $$
DECLARE
    script_path pg_catalog.text := pg_catalog.current_setting('search_path');
    home pg_catalog.oid;
    sketch pg_catalog.oid;
    hashval pg_catalog.oid;
    members pg_catalog.oid[];
    clashes pg_catalog.text;
    is_fatal pg_catalog.bool;
BEGIN
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    SELECT extnamespace,
           format('%s.hll', extnamespace::regnamespace)::regtype,
           format('%s.hll_hashval', extnamespace::regnamespace)::regtype,
           ARRAY(SELECT objid FROM pg_depend
                 WHERE (refclassid, refobjid, deptype) = (e.tableoid, e.oid, 'e'))
        INTO STRICT home, sketch, hashval, members FROM pg_extension e WHERE extname = 'hll';

    WITH ours(version, name, types, required) AS (VALUES
@FUNCTIONS@
    ),
    theirs AS (
        SELECT p.*, ARRAY(SELECT CASE WHEN t = sketch THEN 'hll' WHEN t = hashval THEN 'hll_hashval'
                                      WHEN typelem = sketch THEN 'hll[]'
                                      WHEN typelem = hashval THEN 'hll_hashval[]'
                                      ELSE btrim(format_type(t, NULL), '"') END
                          FROM unnest(proargtypes::oid[]) WITH ORDINALITY a(t, n)
                          JOIN pg_type y ON y.oid = t ORDER BY n) AS types
        FROM pg_proc p
        WHERE proname IN (SELECT name FROM ours) AND p.oid <> ALL (members)
            AND pronamespace <> 'pg_catalog'::regnamespace
    ),
    found(classid, objid, objsubid, remedy, stops) AS (
        -- A call could mean either: wherever the types differ, theirs takes any type.
        SELECT 'pg_proc'::regclass::oid, theirs.oid, 0, 'rename or drop it',
               bool_or(pronamespace = home AND theirs.types = ours.types AND version = '@VERSION@')
        FROM theirs JOIN ours ON name = proname
        WHERE pronargs - pronargdefaults <= cardinality(ours.types) AND required <= pronargs
            AND NOT EXISTS (SELECT FROM unnest(theirs.types, ours.types) a(their, our)
                            WHERE their <> our AND their NOT LIKE 'any%')
        GROUP BY theirs.oid
        UNION ALL
        SELECT tableoid, oid, 0, 'drop it, with what depends on it',
               oprnamespace = home AND '@VERSION@' = '3.0.0'
        FROM pg_operator
        WHERE oprname IN ('<', '<=', '>=', '>') AND oprleft = oprright
            AND oprleft IN (sketch, hashval) AND oprcode <> 0 AND oid <> ALL (members)
        UNION ALL
        SELECT tableoid, oid, 0, 'drop it, and create its indexes again afterwards', true
        FROM pg_opclass
        WHERE opcmethod IN (SELECT oid FROM pg_am WHERE amname IN ('btree', 'hash'))
            AND (opcdefault AND opcintype IN (sketch, hashval)
                 OR opcnamespace = home AND opcname IN ('hll_ops', 'hll_hashval_ops'))
            AND '@VERSION@' = '3.0.0'
        UNION ALL
        SELECT tableoid, oid, 0,
               format('a dump will not restore until you run ALTER EXTENSION hll ADD CAST (%s AS bytea)',
                      sketch::regtype), false
        FROM pg_cast
        WHERE (castsource, casttarget) = (sketch, 'bytea'::regtype) AND oid <> ALL (members)
        UNION ALL
        SELECT 'pg_class'::regclass::oid, attrelid, attnum,
               'its type modifier is out of range, so a dump will not restore until you alter its type to plain hll',
               false
        FROM pg_attribute JOIN pg_type y ON y.oid = atttypid JOIN pg_class c ON c.oid = attrelid
        WHERE sketch IN (y.oid, typelem) AND relkind NOT IN ('i', 'I')
            AND atttypmod >= 0 AND (atttypmod / 1024 > 24 OR atttypmod / 2 % 64 BETWEEN 22 AND 62)
        UNION ALL
        -- postgresql-hll's cast from bytea had no function. Ours has, so a query no longer matches.
        SELECT 'pg_class'::regclass::oid, indexrelid, 0,
               'it casts bytea to hll in the old way, so no query will use it until you drop it and create it again',
               false
        FROM pg_index, concat(indexprs, indpred) tree
        WHERE tree ~ format(':resulttype %s :resulttypmod -?\d+ :resultcollid 0 :relabelformat', sketch)
            AND EXISTS (SELECT FROM pg_type y WHERE 'bytea'::regtype IN (y.oid, typbasetype)
                            AND tree ~ format('type %s ', y.oid))
    )
    SELECT string_agg(line, '; ' ORDER BY line), bool_or(stops) INTO clashes, is_fatal
    FROM found, format('%s: %s', pg_describe_object(classid, objid, objsubid), remedy) line;

    IF is_fatal THEN
        RAISE duplicate_object USING
            MESSAGE = 'hll cannot be updated, because these clash with its own objects. ' || clashes,
            HINT = 'Nothing has changed. Do what is said for each, and try again.';
    ELSIF clashes IS NOT NULL AND '@VERSION@' <> '3.0.0'
        -- One command can run several update scripts, and should say this once.
        AND clashes IS DISTINCT FROM current_setting('hll_update.clashes', true) THEN
        PERFORM set_config('hll_update.clashes', clashes, true);
        RAISE WARNING 'these do not go well with this version of hll. %', clashes
            USING HINT = 'Until then, a call of such a function can be ambiguous, or go to hll''s.';
    END IF;
    PERFORM set_config('search_path', script_path, true);
END
$$;
