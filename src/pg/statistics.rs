//! What ANALYZE has found out about a column or an expression.

use pgrx::pg_sys;

use super::expr::Expr;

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

impl Statistics {
    /// # Safety
    ///
    /// `expr` must be an expression of the query that `root` is planning.
    pub unsafe fn of(root: *mut pg_sys::PlannerInfo, expr: Expr) -> Self {
        let mut found = pg_sys::VariableStatData::default();
        // SAFETY: the caller's promise. What is looked up is released, once it has been read.
        unsafe {
            let width = pg_sys::get_typavgwidth(expr.ty().oid(), -1).into();
            pg_sys::examine_variable(root, expr.raw(), 0, &mut found);
            let Some(row) = found.statsTuple.as_ref() else {
                return Self { width, ..Self::default() };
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
            let statistics = Self {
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
                super::try_raw(|| release(found.statsTuple));
            }
            statistics
        }
    }
}
