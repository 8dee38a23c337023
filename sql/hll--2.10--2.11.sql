-- Nothing changes between 2.10 and 2.11.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.11'" to load this file. \quit
