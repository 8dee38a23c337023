-- 2.21 has the catalog of 2.20, so its way to 3.0.0 starts with this empty step back.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.20'" to load this file. \quit
