-- Nothing changes between 2.13 and 2.14.

\echo Use "ALTER EXTENSION hll UPDATE TO '2.14'" to load this file. \quit
