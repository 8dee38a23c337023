//! Tests that involve Debian's packages, and so its PostgreSQL.

mod install;
mod migration;
