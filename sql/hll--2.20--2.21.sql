-- Nothing changes between 2.20 and 2.21.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.21'" to load this file. \quit
