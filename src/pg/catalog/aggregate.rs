//! What `pg_aggregate` says about an aggregate.

use pgrx::pg_sys::{self, Oid};

use crate::pg::{Datum, Type};

/// The functions in an aggregate's row of `pg_aggregate`. One that it lacks is `InvalidOid`.
pub struct AggregateDefinition {
    pub transition: Oid,
    pub combine: Oid,
    pub serial: Oid,
    pub deserial: Oid,
    /// Whether it is an ordered-set or hypothetical-set aggregate, as `WITHIN GROUP` calls.
    pub is_ordered_set: bool,
    /// `INITCOND`: the text of the state before any row.
    pub initial: Option<Vec<u8>>,
}

impl AggregateDefinition {
    pub fn of(aggregate: Oid) -> Option<Self> {
        // The attribute numbers of aggtransfn, aggcombinefn, aggserialfn, aggdeserialfn and agginitval.
        const FUNCTIONS: [i16; 4] = [4, 6, 7, 8];
        const INITIAL: i16 = 21;
        // That of aggkind.
        const KIND: i16 = 2;
        let cache = pg_sys::SysCacheIdentifier::AGGFNOID as i32;
        // SAFETY: the columns have these types in every version, and are copied before the release.
        unsafe {
            let row = pg_sys::SearchSysCache1(cache, aggregate.into());
            if row.is_null() {
                return None;
            }
            let column = |number: i16, ty: Type| {
                let mut is_null = false;
                let value = pg_sys::SysCacheGetAttr(cache, row, number, &mut is_null);
                (!is_null).then(|| Datum::from_raw(value, ty))
            };
            let [transition, combine, serial, deserial] = FUNCTIONS.map(|number| {
                Oid::from_u32(column(number, Type::INTEGER).map_or(0, Datum::i32) as u32)
            });
            let initial = column(INITIAL, Type::TEXT).map(|text| text.bytes().to_vec());
            let is_ordered_set =
                column(KIND, Type::INTEGER).is_some_and(|kind| kind.i32() as u8 != b'n');
            pg_sys::ReleaseSysCache(row);
            Some(Self { transition, combine, serial, deserial, is_ordered_set, initial })
        }
    }
}
