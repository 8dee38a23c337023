-- Citus finds these by name and argument count, and fails if two match.
SELECT count(*) FILTER (WHERE proname = 'hll_cardinality' AND pronargs = 1),
       count(*) FILTER (WHERE proname = 'hll_union_agg'),
       count(*) FILTER (WHERE proname = 'hll_add_agg' AND pronargs = 2),
       count(*) FILTER (WHERE proname IN ('approx_count_distinct', 'hyperloglog'))
FROM pg_proc;
--> 1|1|1|0
SELECT count(*), count(DISTINCT proname), bool_and(pronargs = 2 AND pronargdefaults = 1) FROM pg_proc WHERE proname LIKE 'hll\_hash\_%';
--> 7|7|t

CREATE VIEW members AS
    SELECT classid, objid FROM pg_depend WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'hll');

-- Every object that users meet has a description.
SELECT count(*) > 150, string_agg(pg_describe_object(classid, objid, 0), ', ') FILTER (WHERE description IS NULL)
FROM members LEFT JOIN pg_description ON (classoid, objoid) = (classid, objid)
WHERE classid <> 'pg_opfamily'::regclass AND objid NOT IN ('hll[]'::regtype, 'hll_hashval[]'::regtype);
--> t|NULL

-- Every aggregate can be split, and only the setters are unsafe in parallel.
SELECT bool_and(aggcombinefn <> 0 AND aggserialfn <> 0 AND aggtransspace > 0) FROM members JOIN pg_aggregate ON aggfnoid = objid;
--> t
SELECT string_agg(proname, ' ' ORDER BY proname) FROM members JOIN pg_proc ON oid = objid WHERE proparallel <> 's';
--> hll_set_defaults hll_set_max_sparse hll_set_output_version
SELECT count(*), bool_and(amvalidate(oid)) FROM members JOIN pg_opclass ON oid = objid;
--> 4|t

SELECT count(*) FROM pg_extension_update_paths('hll') WHERE target = '3.1.0' AND path IS NOT NULL;
--> 13
DROP VIEW members;
DROP EXTENSION hll;
SELECT count(*) FROM pg_proc WHERE proname ~ 'hll';
--> 0
