-- Nothing changes between 2.18 and 2.19.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.19'" to load this file. \quit
