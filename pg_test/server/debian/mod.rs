//! Tests that involve Debian's packages, and so its PostgreSQL.

mod clients;
pub mod install;
mod migration;
mod probes;
mod promises;
