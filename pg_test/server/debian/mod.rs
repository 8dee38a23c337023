//! Tests that involve Debian's packages, and so its PostgreSQL.

pub mod install;
mod migration;
mod promises;
