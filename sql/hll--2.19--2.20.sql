-- Nothing changes between 2.19 and 2.20.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.20'" to load this file. \quit
