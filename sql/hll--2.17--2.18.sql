-- Nothing changes between 2.17 and 2.18.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.18'" to load this file. \quit
