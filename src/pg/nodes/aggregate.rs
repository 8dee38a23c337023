//! A query's calls of aggregates, and of `GROUPING`.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::Expr;
use super::list::{cells, downcast, integers, members};
use crate::pg::{Collation, Type};

pub struct AggregateCall<'n> {
    pub function: Oid,
    /// Its arguments, without what only its `ORDER BY` uses.
    pub args: Vec<Expr<'n>>,
    pub filter: Option<Expr<'n>>,
    pub collation: Collation,
    /// Whether it has `DISTINCT`, `ORDER BY` or `WITHIN GROUP`.
    pub is_ordered: bool,
    pub is_distinct: bool,
    /// How many query levels above its own the call belongs to, as `max(outer.x)` does in a subquery.
    pub levels_up: usize,
    /// The type that is aggregated, even in a Finalize Aggregate, where `args` is a partial state.
    pub first_type: Option<Type>,
}

impl<'n> AggregateCall<'n> {
    /// What is evaluated for each row: the arguments, and any FILTER.
    pub fn inputs(&self) -> impl Iterator<Item = Expr<'n>> {
        self.args.iter().copied().chain(self.filter)
    }
}

impl<'n> Expr<'n> {
    pub fn aggregate(self) -> Option<AggregateCall<'n>> {
        // SAFETY: the tag is paired with its struct, and an aggregate's arguments are target entries.
        unsafe {
            let call = downcast::<pg_sys::Aggref, _>(self.0, NodeTag::T_Aggref)?;
            let args = members::<pg_sys::TargetEntry>(call.args).filter(|&arg| !(*arg).resjunk);
            Some(AggregateCall {
                function: call.aggfnoid,
                args: args.map(|arg| Self::new((*arg).expr)).collect(),
                filter: (!call.aggfilter.is_null()).then(|| Self::new(call.aggfilter)),
                collation: Collation(call.inputcollid),
                is_ordered: !(call.aggdistinct.is_null() && call.aggorder.is_null()),
                is_distinct: !call.aggdistinct.is_null(),
                levels_up: call.agglevelsup as usize,
                first_type: cells(call.aggargtypes).first().map(|cell| Type::of(cell.oid_value)),
            })
        }
    }

    /// A copy of an aggregate's call that gives its serialised state, as under a Partial Aggregate.
    pub fn partial_aggregate(self) -> Option<Self> {
        let copy = (self.tag()? == NodeTag::T_Aggref).then(|| self.copy())?;
        // SAFETY: the tag is paired with its struct, and nothing else refers to the copy.
        unsafe {
            pg_sys::mark_partial_aggref(copy.raw(), pg_sys::AggSplit::AGGSPLIT_INITIAL_SERIAL)
        };
        Some(copy)
    }

    /// For a call of `GROUPING`, the number that the query knows each argument by.
    pub fn keys_of_grouping(self) -> Vec<usize> {
        // SAFETY: the tag is paired with its struct, in which that field is a list of integers.
        unsafe {
            let call = downcast::<pg_sys::GroupingFunc, _>(self.0, NodeTag::T_GroupingFunc);
            call.map_or(Vec::new(), |call| integers(call.refs))
        }
    }
}
