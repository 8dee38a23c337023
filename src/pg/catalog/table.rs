//! What the catalogs say about tables.

use std::ptr;

use pgrx::pg_sys::{self, Oid};

use crate::pg::boundary::try_raw;
use crate::pg::nodes::list::cells;
use crate::pg::raw;

const PG_CATALOG: Oid = Oid::from_u32(pg_sys::PG_CATALOG_NAMESPACE);

/// The `relkind` of a table and of each partition under it, at any level. None of them is locked.
pub fn partition_kinds(table: Oid) -> Vec<u8> {
    // SAFETY: both calls take any OID, and the first gives a list of OIDs.
    unsafe {
        let find = || raw::find_all_inheritors(table, pg_sys::NoLock as i32, ptr::null_mut());
        let tables = cells(try_raw(find));
        tables.iter().map(|cell| pg_sys::get_rel_relkind(cell.oid_value) as u8).collect()
    }
}

/// `pg_dist_partition`, in which Citus lists its distributed and reference tables, but not shards.
pub struct CitusTables(Oid);

impl CitusTables {
    /// There is none in a database without Citus.
    pub fn find() -> Option<Self> {
        // SAFETY: the call takes any name.
        let listing =
            unsafe { pg_sys::get_relname_relid(c"pg_dist_partition".as_ptr(), PG_CATALOG) };
        (listing != pg_sys::InvalidOid).then_some(Self(listing))
    }

    pub fn lists_any(&self, tables: impl IntoIterator<Item = Oid>) -> bool {
        let index = c"pg_dist_partition_logical_relid_index";
        // SAFETY: the catalog's first column is a table's OID, and so is its index's. Each scan is
        // ended, and the catalog is closed.
        unsafe {
            let index = pg_sys::get_relname_relid(index.as_ptr(), PG_CATALOG);
            let listing = pg_sys::table_open(self.0, pg_sys::AccessShareLock as i32);
            let is_listed = tables.into_iter().any(|table| {
                let (mut key, equal) =
                    (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber as u16);
                pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_OIDEQ.into(), table.into());
                let has_index = index != pg_sys::InvalidOid;
                let scan = pg_sys::systable_beginscan(
                    listing,
                    index,
                    has_index,
                    ptr::null_mut(),
                    1,
                    &mut key,
                );
                let is_found = !pg_sys::systable_getnext(scan).is_null();
                pg_sys::systable_endscan(scan);
                is_found
            });
            pg_sys::table_close(listing, pg_sys::AccessShareLock as i32);
            is_listed
        }
    }
}

/// Whether this is a view with the option `security_barrier`.
pub fn is_security_barrier(relation: Oid) -> bool {
    let lock = pg_sys::AccessShareLock as pg_sys::LOCKMODE;
    // SAFETY: the call takes any OID. A view's options, if it has any, are `ViewOptions`.
    unsafe {
        let relation = pg_sys::relation_open(relation, lock);
        let is_view = (*(*relation).rd_rel).relkind as u8 == pg_sys::RELKIND_VIEW;
        let options = (*relation).rd_options.cast::<pg_sys::ViewOptions>();
        let is_barrier =
            is_view && options.as_ref().is_some_and(|options| options.security_barrier);
        pg_sys::relation_close(relation, lock);
        is_barrier
    }
}
