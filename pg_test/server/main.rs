//! Tests against real servers. They use the system's PostgreSQL, or the one that
//! `HLL_TEST_SERVER` names. Those in `debian` always use the system's.

mod aggregates;
mod any_value;
mod arm;
mod debian;
mod declarations;
mod differential;
mod faults;
mod golden;
mod harness;
mod input;
mod memory;
mod recipes;
mod redis;
mod replication;
mod rewrite;
mod scan;
mod script;
mod scripts;
mod setters;
mod sharding;
mod since_19;
mod unchanged;
mod update;
mod vectors;
mod warehouses;
