-- Nothing changes between 2.12 and 2.13.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.13'" to load this file. \quit
