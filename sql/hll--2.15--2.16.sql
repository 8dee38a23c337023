-- Nothing changes between 2.15 and 2.16.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.16'" to load this file. \quit
