-- Nothing changes between 2.11 and 2.12.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.12'" to load this file. \quit
