-- Runs after the update to @VERSION@ has changed the digits of IMMUTABLE functions.
--
-- An index that holds the old digits is rebuilt if that is sure to be right. A function written as
-- a string looks names up in the search_path, which here is not the user's, so an index that calls
-- one is marked invalid instead. Anything else is the user's data: it is named and left alone.

DO $$
DECLARE
    script_path pg_catalog.text := pg_catalog.current_setting('search_path');
    home pg_catalog.oid;
    changed pg_catalog.oid[];
    strings pg_catalog.oid[];
    dependent record;
    is_rebuilt pg_catalog.bool;
    stale pg_catalog.text[];
    invalidated pg_catalog.text[];
BEGIN
    PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    SELECT extnamespace INTO STRICT home FROM pg_extension WHERE extname = 'hll';
    changed := ARRAY(
        SELECT oid FROM pg_proc
        WHERE pronamespace = home AND probin IS NOT NULL
            AND proname IN ('hll_cardinality', 'hll_bounds', 'hll_info', 'hll_jaccard',
                            'hll_intersection_cardinality', 'hll_difference_cardinality'));
    strings := ARRAY(
        SELECT p.oid FROM pg_proc p JOIN pg_language l ON l.oid = prolang
        WHERE lanname NOT IN ('c', 'internal') AND prosrc <> ''
            AND pronamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace));

    FOR dependent IN
        WITH RECURSIVE words AS MATERIALIZED (
            SELECT DISTINCT oid, word
            FROM pg_proc, regexp_split_to_table(lower(prosrc), '[^[:alnum:]_]+') word
            WHERE oid = ANY (strings)
        ),
        -- The types whose values can hold a sketch: hll, and domains, arrays, ranges and rows of those.
        holders(oid) AS (
            SELECT oid FROM pg_type WHERE typname = 'hll' AND typnamespace = home
            UNION
            SELECT outer_type FROM holders JOIN (
                SELECT oid, unnest(ARRAY[typbasetype, typelem]) FROM pg_type
                UNION ALL SELECT rngtypid, rngsubtype FROM pg_range
                UNION ALL SELECT reltype, atttypid FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
                          WHERE reltype <> 0
            ) nesting(outer_type, inner_type) ON inner_type = holders.oid
        ),
        -- The functions written as strings that can get hold of a sketch: from an argument, or from
        -- a type, a table or a function that they name.
        handlers AS MATERIALIZED (
            SELECT oid, prosrc FROM pg_proc p
            WHERE oid = ANY (strings) AND (
                EXISTS (SELECT FROM pg_type y WHERE y.oid = ANY (proargtypes::oid[] || prorettype)
                            AND (y.oid IN (TABLE holders) OR typname ~ '^(any|record$)'))
                OR oid IN (SELECT oid FROM words WHERE word IN (
                    SELECT regexp_split_to_table(lower(name), '[^[:alnum:]_]+') FROM (
                        SELECT typname FROM pg_type WHERE oid IN (TABLE holders)
                        UNION ALL
                        SELECT proname FROM pg_proc WHERE proallargtypes || prorettype && ARRAY(TABLE holders)
                    ) sources(name))))
        ),
        -- The server does not record what a string calls, so a mention is taken for a call.
        links(classid, objid, objsubid, refclassid, refobjid) AS MATERIALIZED (
            SELECT CASE WHEN r.oid IS NULL THEN classid ELSE 'pg_class'::regclass::oid END,
                   coalesce(r.ev_class, objid), objsubid, refclassid, refobjid
            FROM pg_depend
            LEFT JOIN pg_rewrite r
                ON classid = 'pg_rewrite'::regclass AND r.oid = objid AND r.ev_type = '1'
            WHERE refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass)
                OR refclassid = 'pg_class'::regclass AND r.oid IS NOT NULL
                    AND refobjid IN (SELECT oid FROM pg_class WHERE relkind IN ('v', 'm'))
            UNION ALL
            SELECT p.tableoid, words.oid, 0, p.tableoid, p.oid
            FROM words JOIN pg_proc p ON lower(proname) = word
            UNION ALL
            SELECT 'pg_proc'::regclass, h.oid, 0, o.tableoid, o.oid
            FROM handlers h JOIN pg_operator o ON strpos(replace(prosrc, '#>', ''), oprname) > 0
            WHERE ARRAY[oprleft, oprright] && ARRAY(TABLE holders)
            UNION ALL
            -- A cast can be applied without being written, and EXECUTE can run anything.
            SELECT 'pg_proc'::regclass, h.oid, 0, c.tableoid, c.oid
            FROM handlers h, pg_cast c WHERE castsource IN (TABLE holders)
            UNION ALL
            SELECT 'pg_proc'::regclass, oid, 0, 'pg_proc'::regclass, changed[1]
            FROM handlers WHERE prosrc ~* '\mexecute\M'
        ),
        uses(classid, objid, objsubid) AS (
            SELECT 'pg_proc'::regclass::oid, unnest(changed), 0
            UNION
            SELECT l.classid, l.objid, l.objsubid
            FROM uses u JOIN links l ON (l.refclassid, l.refobjid) = (u.classid, u.objid)
        ),
        needs_path(classid, objid) AS (
            SELECT tableoid, oid FROM pg_proc
            WHERE oid = ANY (strings) AND (proconfig::text ~ 'search_path=') IS NOT TRUE
            UNION
            SELECT l.classid, l.objid
            FROM needs_path n JOIN links l ON (l.refclassid, l.refobjid) = (n.classid, n.objid)
        )
        -- Before PostgreSQL 15 a generated column depends on the function; since, its default does.
        SELECT DISTINCT u.objid, c.relkind = 'i' AS is_index, i.indrelid,
               (u.classid, u.objid) NOT IN (TABLE needs_path)
                   AND NOT EXISTS (SELECT FROM pg_opclass o JOIN pg_amproc ON amprocfamily = opcfamily
                                   WHERE o.oid = ANY (i.indclass::oid[]) AND amproc = ANY (strings))
                   AS can_rebuild,
               CASE WHEN a.attgenerated <> '' THEN format('generated column %s.%I',
                                                          a.attrelid::regclass, a.attname)
                    WHEN u.classid = 'pg_constraint'::regclass OR c.relkind = 'm'
                        THEN pg_describe_object(u.classid, u.objid, 0)
                    WHEN c.relkind = 'p' THEN format('partition key of %s', c.oid::regclass)
               END AS description
        FROM uses u
        LEFT JOIN pg_class c ON u.classid = 'pg_class'::regclass AND c.oid = u.objid
        LEFT JOIN pg_index i ON i.indexrelid = c.oid
        LEFT JOIN pg_attrdef ad ON u.classid = 'pg_attrdef'::regclass AND ad.oid = u.objid
        LEFT JOIN pg_attribute a
            ON (a.attrelid, a.attnum) = (coalesce(ad.adrelid, c.oid), coalesce(ad.adnum, u.objsubid))
        -- No query uses an invalid index.
        WHERE i.indisvalid IS NOT FALSE
        ORDER BY description, objid
    LOOP
        IF dependent.is_index THEN
            is_rebuilt := dependent.can_rebuild;
            BEGIN
                IF is_rebuilt THEN
                    EXECUTE format('REINDEX INDEX %s', dependent.objid::regclass);
                END IF;
            EXCEPTION WHEN OTHERS THEN
                -- Such as a unique index in which two counts have become equal.
                is_rebuilt := false;
            END;
            IF NOT is_rebuilt THEN
                UPDATE pg_index SET indisvalid = false WHERE indexrelid = dependent.objid;
                -- This makes every session plan its queries on the table again.
                UPDATE pg_class SET relhasindex = true WHERE oid = dependent.indrelid;
                invalidated := invalidated || format('REINDEX INDEX %s;', dependent.objid::regclass);
            END IF;
        ELSIF dependent.description IS NOT NULL THEN
            stale := stale || dependent.description;
        END IF;
    END LOOP;

    IF invalidated IS NOT NULL THEN
        RAISE WARNING 'these indexes hold old digits, and are invalid until you run: %',
            array_to_string(invalidated, ' ')
            USING HINT = 'Do that with your usual search_path, and before the next dump, '
                'which leaves invalid indexes out.';
    END IF;
    -- One command can run several update scripts, and should say this once.
    IF stale IS NOT NULL AND stale::text IS DISTINCT FROM current_setting('hll_update.stale', true) THEN
        PERFORM set_config('hll_update.stale', stale::text, true);
        RAISE WARNING 'hll_cardinality now gives slightly different digits, and these rely on the old ones: %',
            array_to_string(stale, ', ')
            USING HINT = 'Refresh the materialized views, update the rows of generated columns, '
                'and check the rest. ' || CASE '@VERSION@'
                    WHEN '3.0.0' THEN 'hll_cardinality(h, ''classic'') gives postgresql-hll''s digits.'
                    ELSE 'Only a sketch with one or two registers set counts differently than in 3.0.0.' END;
    END IF;
    PERFORM set_config('search_path', script_path, true);
END
$$;
