-- How many aircraft flew out of New York in 2013? `make flights` runs this after load_flights.sql.

CREATE TABLE daily AS
    SELECT make_date(year, month, day) AS day, carrier,
           hll_add_agg(hll_hash_text(tailnum), 14) AS aircraft
    FROM flights
    GROUP BY 1, 2;

SELECT (SELECT count(*) FROM flights) AS flights, count(*) AS "sketches (day and carrier)",
       pg_size_pretty(sum(pg_column_size(aircraft))) AS "their size"
FROM daily;

-- One row for each month, one for each carrier, and one for the year.
CREATE VIEW aircraft AS
    SELECT e.month, e.carrier, estimate, exact,
           to_char(100.0 * (estimate - exact) / exact, 'S0.00%') AS error
    FROM (SELECT extract(month FROM day) AS month, carrier,
                 cardinality(hll_union_agg(aircraft)) AS estimate
          FROM daily GROUP BY GROUPING SETS (1, 2, ())) e
    JOIN (SELECT month, carrier, count(DISTINCT tailnum) AS exact
          FROM flights GROUP BY GROUPING SETS (1, 2, ())) x
        ON (e.month, e.carrier) IS NOT DISTINCT FROM (x.month, x.carrier);

\pset title 'Aircraft by month'
SELECT month, estimate, exact, error FROM aircraft WHERE month IS NOT NULL ORDER BY month;
\pset title 'Aircraft by carrier'
SELECT carrier, estimate, exact, error FROM aircraft WHERE carrier IS NOT NULL ORDER BY carrier;
\pset title 'Aircraft in 2013'
SELECT estimate, exact, error FROM aircraft WHERE month IS NULL AND carrier IS NULL;

\pset title 'Aircraft that left from both JFK and LaGuardia, but never from Newark'
WITH airports AS (SELECT origin, hll_agg(tailnum, 12) AS aircraft FROM flights GROUP BY origin)
SELECT round(lower) AS lower, round(estimate) AS estimate, round(upper) AS upper,
       (SELECT count(*) FROM (SELECT FROM flights WHERE tailnum IS NOT NULL GROUP BY tailnum
                              HAVING array_agg(DISTINCT origin) = '{JFK,LGA}') planes) AS exact
FROM hll_overlap(ARRAY(SELECT aircraft FROM airports WHERE origin <> 'EWR'),
                 ARRAY(SELECT aircraft FROM airports WHERE origin = 'EWR'));
