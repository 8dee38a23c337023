-- PostgreSQL's side of `make spark`, between the two steps of spark.py.

CREATE TABLE arrived (day date, carrier text, aircraft text);
\copy arrived FROM 'first_half.csv' WITH (FORMAT csv)
CREATE TABLE daily AS SELECT day, carrier, decode(aircraft, 'base64')::hll AS aircraft FROM arrived;

CREATE VIEW own AS
    SELECT make_date(year, month, day) AS day, carrier, hll_sketch_agg(tailnum, 14) AS aircraft
    FROM flights GROUP BY 1, 2;

\pset title 'Spark''s sketches, beside those that PostgreSQL builds of the same rows'
SELECT count(*) AS loaded, count(*) FILTER (WHERE daily.aircraft = own.aircraft) AS "with the same bytes"
FROM daily LEFT JOIN own USING (day, carrier);

INSERT INTO daily SELECT * FROM own WHERE day >= '2013-07-01';

\pset title 'Aircraft'
SELECT label AS "sketched by",
       (SELECT cardinality(merge(aircraft)) FROM daily WHERE extract(month FROM day) BETWEEN first AND last) AS estimate,
       (SELECT count(DISTINCT tailnum) FROM flights WHERE month BETWEEN first AND last) AS exact
FROM (VALUES ('Spark, January to June', 1, 6), ('PostgreSQL, July to December', 7, 12), ('Both', 1, 12))
    AS periods (label, first, last);

\copy (SELECT carrier, encode(hll_to_datasketches(merge(aircraft)), 'base64') AS aircraft FROM daily GROUP BY 1) TO 'whole_year.csv' WITH (FORMAT csv, HEADER)
