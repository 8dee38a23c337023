//! What ANALYZE has found out about a column or an expression.

use std::ptr;

use pgrx::pg_sys;

use super::root::Root;
use crate::pg::Expr;
use crate::pg::boundary::try_raw;
use crate::pg::nodes::list::{list_of, members};

#[derive(Default)]
pub struct Statistics {
    pub are_known: bool,
    /// The average bytes of a stored value, or a guess from its type.
    pub width: f64,
    /// 1 if the values ascend through the table, -1 if they descend, and 0 if that is not known.
    pub correlation: f64,
    /// For a timestamp, the microseconds from its least value to its greatest.
    pub span: Option<f64>,
}

impl<'p> Root<'p> {
    /// The share of a table that passes those of its conditions which read only `column`.
    pub fn share_selected(self, column: Expr<'p>) -> f64 {
        let Some(table) = column.column().and_then(|id| self.relation(id.table)) else {
            return 1.0;
        };
        let reads_only_it = |condition: Expr<'p>| {
            condition.columns().iter().map(|read| read.column()).eq([column.column()])
        };
        // SAFETY: a relation's conditions are `RestrictInfo`s, each of which holds an expression.
        unsafe {
            let on_it = members::<pg_sys::RestrictInfo>((*table.raw()).baserestrictinfo)
                .filter(|&condition| reads_only_it(Expr::new((*condition).clause)));
            let inner = pg_sys::JoinType::JOIN_INNER;
            pg_sys::clauselist_selectivity(self.raw(), list_of(on_it), 0, inner, ptr::null_mut())
        }
    }

    pub fn statistics(self, expr: Expr<'p>) -> Statistics {
        let mut found = pg_sys::VariableStatData::default();
        // SAFETY: the expression is of this query level. What is looked up is released, once it has been read.
        unsafe {
            let width = pg_sys::get_typavgwidth(expr.ty().oid(), -1).into();
            pg_sys::examine_variable(self.raw(), expr.raw(), 0, &mut found);
            let Some(row) = found.statsTuple.as_ref() else {
                return Statistics { width, ..Default::default() };
            };
            let header = row.t_data.cast::<u8>().add((*row.t_data).t_hoff.into());
            let slot = |kind: u32, part: u32, read: &dyn Fn(&pg_sys::AttStatsSlot) -> f64| {
                let mut slot = pg_sys::AttStatsSlot::default();
                pg_sys::get_attstatsslot(
                    &mut slot,
                    found.statsTuple,
                    kind as i32,
                    pg_sys::InvalidOid,
                    part as i32,
                )
                .then(|| {
                    let result = read(&slot);
                    pg_sys::free_attstatsslot(&mut slot);
                    result
                })
            };
            let first_number = |slot: &pg_sys::AttStatsSlot| {
                if slot.nnumbers > 0 { (*slot.numbers).into() } else { 0.0 }
            };
            let ends_apart = |slot: &pg_sys::AttStatsSlot| {
                let values = std::slice::from_raw_parts(slot.values, slot.nvalues as usize);
                let [first, last] = [values.first(), values.last()]
                    .map(|end| end.map_or(0.0, |end| end.value() as i64 as f64));
                last - first
            };
            let is_timestamp =
                matches!(expr.ty().base().oid(), pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID);
            let statistics = Statistics {
                are_known: true,
                width: (*header.cast::<pg_sys::FormData_pg_statistic>()).stawidth.into(),
                correlation: slot(
                    pg_sys::STATISTIC_KIND_CORRELATION,
                    pg_sys::ATTSTATSSLOT_NUMBERS,
                    &first_number,
                )
                .unwrap_or(0.0),
                span: is_timestamp
                    .then(|| {
                        slot(
                            pg_sys::STATISTIC_KIND_HISTOGRAM,
                            pg_sys::ATTSTATSSLOT_VALUES,
                            &ends_apart,
                        )
                    })
                    .flatten(),
            };
            if let Some(release) = found.freefunc {
                try_raw(|| release(found.statsTuple));
            }
            statistics
        }
    }
}
