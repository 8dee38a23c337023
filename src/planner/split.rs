//! Splitting a query's aggregation in two: partial states from the scan, and a Finalize Aggregate.

use pgrx::pg_sys::{NodeTag, Oid};

use super::Declined;
use crate::analysis::batchable;
use crate::analysis::builtins::Accumulation;
use crate::pg::AggregateDefinition;
use crate::pg::function;
use crate::pg::planner::{Grouping, Key, Target};
use crate::pg::{AggregateCall, Expr};
use crate::sketch::{self, Role};

/// All that the Finalize Aggregate needs from below.
pub struct Split<'p> {
    /// Each key of GROUP BY, as the input's rows have it.
    pub keys: Vec<Key<'p>>,
    /// Each aggregate, marked to give its serialised state and not its result.
    pub states: Vec<Expr<'p>>,
    /// The query's calls of `GROUPING`.
    pub groupings: Vec<Expr<'p>>,
}

impl<'p> Split<'p> {
    pub fn of(grouping: Grouping<'p>) -> Result<Self, Declined> {
        let keys = grouping.keys();
        keys.iter().try_for_each(|key| batchable::check(key.expr())).map_err(Declined::InKey)?;
        let (aggregates, groupings) = calls_in_results(grouping, &keys)?;
        let calls: Vec<AggregateCall<'p>> =
            aggregates.iter().filter_map(|call| call.aggregate()).collect();
        calls.iter().try_for_each(check_aggregate)?;
        // Grouping sets take one more column, which tells them apart.
        if keys.len() + calls.len() + groupings.len() + 1 > Target::MOST_COLUMNS {
            return Err(Declined::ManyColumns);
        }
        // Every aggregate can have been folded away, as in `CASE WHEN false THEN count(*) END`.
        let first = calls.first().ok_or(Declined::Dearer)?;
        if !grouping.can_split() {
            return Err(Declined::CannotSplit(first.function));
        }
        if !groupings.is_empty() && grouping.sets().is_empty() {
            return Err(Declined::GroupingSets);
        }
        Ok(Self {
            keys: keys.into_iter().map(|key| grouping.before_grouping(key)).collect(),
            states: aggregates.into_iter().filter_map(Expr::partial_aggregate).collect(),
            groupings,
        })
    }
}

/// What each of this extension's aggregates in the query does.
pub fn our_roles(grouping: Grouping<'_>) -> Vec<Role> {
    let mut roles = Vec::new();
    for result in grouping.has_aggregates().then(|| grouping.results()).into_iter().flatten() {
        result.walk(|node| {
            roles.extend(node.aggregate().and_then(|call| sketch::role(call.function)));
            true
        });
    }
    roles
}

/// The aggregates and the calls of `GROUPING` in the select list and in HAVING, each once.
fn calls_in_results<'p>(
    grouping: Grouping<'p>,
    keys: &[Key<'p>],
) -> Result<(Vec<Expr<'p>>, Vec<Expr<'p>>), Declined> {
    let (mut aggregates, mut groupings, mut reads_row) = (Vec::new(), Vec::new(), false);
    for result in grouping.results() {
        result.walk(|node| {
            let calls: &mut Vec<Expr<'p>> = match node.tag() {
                _ if keys.iter().any(|key| key.expr().equals(node)) => return false,
                Some(NodeTag::T_Aggref) => &mut aggregates,
                Some(NodeTag::T_GroupingFunc) => &mut groupings,
                Some(NodeTag::T_Var | NodeTag::T_PlaceHolderVar) => {
                    reads_row = true;
                    return false;
                }
                _ => return true,
            };
            if !calls.iter().any(|known| known.equals(node)) {
                calls.push(node);
            }
            false
        });
    }
    if reads_row { Err(Declined::UngroupedColumn) } else { Ok((aggregates, groupings)) }
}

fn check_aggregate(call: &AggregateCall<'_>) -> Result<(), Declined> {
    let aggregate = call.function;
    match sketch::role(aggregate) {
        _ if call.is_ordered => return Err(Declined::OrderedInput(aggregate)),
        // A sketch's size comes from its group's first row, and after a flush another row is first.
        Some(Role::Build(_)) if call.args[1..].iter().any(|option| option.reads_row()) => {
            return Err(Declined::SizeOfRow(aggregate));
        }
        Some(Role::Build(builder)) => {
            let hash = builder.hash(call.args[0].ty(), call.args.get(2).map(Expr::constant));
            hash.map_err(|_| Declined::UnknownEncoding(aggregate))?;
        }
        Some(Role::Union(_)) => {}
        None if has_small_state(aggregate) => {}
        None => return Err(Declined::CannotSplit(aggregate)),
    }
    let checked = call.inputs().try_for_each(batchable::check);
    checked.map_err(|obstacle| Declined::InAggregate(aggregate, obstacle))
}

/// Whether this is one of the server's own aggregates whose states can be combined, and not one that
/// keeps its input.
///
/// The result of such an aggregate depends on the order of the rows, and its state can be of any
/// size. We cannot tell that of a user's aggregate, so that keeps the ordinary plan too.
fn has_small_state(aggregate: Oid) -> bool {
    let can_combine = |definition: AggregateDefinition| definition.combine != Oid::INVALID;
    function::is_built_in(aggregate)
        && AggregateDefinition::of(aggregate).is_some_and(can_combine)
        && Accumulation::of(aggregate) != Some(Accumulation::Collect)
}
