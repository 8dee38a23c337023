//! A small extension that misuses `src/pg` in every way that we can think of, with no `unsafe`.
//!
//! What is in `refused.rs` must not compile. The rest does compile, and must end in an error or in a
//! right result, never in a crash. `pg_test/server/debian/probes.rs` checks both.

#[allow(unsafe_code, dead_code, unused_imports)]
#[path = "../../src/pg/mod.rs"]
mod pg;

#[forbid(unsafe_code)]
mod executing;
#[forbid(unsafe_code)]
mod planning;
#[cfg(refused)]
#[forbid(unsafe_code)]
mod refused;

use std::cell::{Cell, RefCell};

use crate::pg::{Call, Collation, Datum, Result, Type, export};

#[allow(unsafe_code)]
mod module {
    pgrx::pg_module_magic!();
}

export! {
    probe_choose(BYTES) -> WORD;
    probe_cache(WORD, WORD) -> WORD;
}

thread_local! {
    static CHOSEN: RefCell<String> = const { RefCell::new(String::new()) };
    static WAS_CACHE_DROPPED: Cell<bool> = const { Cell::new(false) };
}

/// The name of the probe that the next query is to run.
fn chosen() -> String {
    CHOSEN.with_borrow(Clone::clone)
}

fn probe_choose(call: &Call) -> Result<bool> {
    if CHOSEN.replace(call.arg(0).keyword()).is_empty() {
        pg::exec::register::<executing::ProbeNode>();
        pg::planner::on_grouping(planning::offer);
        pg::planner::on_query(planning::rewrite);
    }
    Ok(true)
}

/// The hash function of a type, whose OID is the value. It hashes the value 0 of that type while it
/// holds its cache, and that call, through the same call site, asks for a cache of another type.
fn probe_cache(call: &Call) -> Result<i64> {
    struct Watched;
    impl Drop for Watched {
        fn drop(&mut self) {
            WAS_CACHE_DROPPED.set(true);
        }
    }
    let (oid, is_outermost) = (call.arg(0).i64(), call.arg(1).i64() != 0);
    if oid == 0 {
        return call.with_cache(|| Ok(String::new()), |_| Ok(0));
    }
    let hash =
        |word| Datum::by_value(word, Type::of((oid as u32).into())).extended_hash(Collation::NONE);
    if is_outermost {
        return Ok(hash(oid));
    }
    call.with_cache(|| Ok(Watched), |_| Ok(hash(0) + i64::from(WAS_CACHE_DROPPED.get())))
}
