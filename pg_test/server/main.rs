//! Tests against real servers. They use the system's PostgreSQL, or with `HLL_TEST_SERVER=wheel`
//! PostgreSQL 18. Those in `debian` always use the system's.

mod aggregates;
mod any_value;
mod debian;
mod differential;
mod faults;
mod golden;
mod harness;
mod input;
mod redis;
mod replication;
mod scan;
mod script;
mod sharding;
mod vectors;
