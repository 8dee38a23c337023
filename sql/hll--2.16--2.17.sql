-- Nothing changes between 2.16 and 2.17.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.17'" to load this file. \quit
