//! Aggregating below a join.
//!
//! When the aggregates read only the outermost table of the server's join, that table is grouped
//! first: by its own keys, and by the columns that the join needs. The same join then takes the
//! partial states as it would the rows, and a state that finds two partners is counted twice, as
//! each of its rows would have been.
//!
//! ```text
//! events (account, id)    states (account, ids)    joined to accounts     finalised
//! 1 a, 1 b, 2 c, 3 d      1 {a b}, 2 {c}, 3 {d}    gold {a b}, gold {c}   gold 3
//! ```
//!
//! The scan also sees rows that the join will drop, so it computes only what cannot fail.

use super::cost;
use super::leaves::{self, States};
use super::request::Request;
use super::split::Split;
use crate::analysis::batchable::is_batchable;
use crate::analysis::{infallible, time};
use crate::batch::MergedTime;
use crate::pg::Expr;
use crate::pg::planner::{Path, PathKind, Rel, Target};

/// With more keys than this below a join, rows would seldom share them all.
const MOST_KEYS: usize = 32;

pub struct BelowJoin<'p> {
    pub path: Path<'p>,
    /// The states that the scan is expected to give for each of the table's rows.
    pub states_per_row: f64,
}

/// A copy of the join `path` that gives `target`, which holds the keys and the states of `split`.
pub fn group_below<'p>(
    path: Path<'p>,
    split: &Split<'p>,
    target: Target<'p>,
) -> Option<BelowJoin<'p>> {
    let (mut joins, mut outermost) = (Vec::new(), path.unprojected());
    while let PathKind::Join(join) = outermost.kind() {
        joins.push(join);
        outermost = join.outer();
    }
    let (table, root) = (outermost.rel(), outermost.rel().root());
    let can_group = !joins.is_empty()
        && table.is_base()
        && Expr::columns_in(split.states.clone()).into_iter().all(|read| table.has_column(read))
        && split.states.iter().all(|&state| infallible::is_aggregate(state))
        // The join's conditions and its inner side will run once for each state, and no longer for each row.
        && !(root.has_placeholders() || root.has_subplans_in_conditions())
        && !(root.has_volatile_input() || root.has_json_query_in_input());
    let (keys, merged_times) = can_group.then(|| keys_below(outermost, split))??;
    let given = [keys, split.states.clone()].concat();
    (given.len() <= Target::MOST_COLUMNS).then_some(())?;
    let request = Request { target: Target::new(root, &[], given.clone()), merged_times };
    // `pg_plan_advice` raises an error at a join's input that names no relation.
    let is_readable = |states: &States<'_>| !(states.is_over_child && table.advice().may_be_in_use);
    let scan = leaves::swap(outermost, &request).filter(is_readable)?.path;

    let mut path = scan;
    while let Some(join) = joins.pop() {
        let mut columns = join.path().target().exprs();
        columns.retain(|&column| !table.has_column(column));
        let is_topmost = joins.is_empty();
        let target = if is_topmost {
            target
        } else {
            Target::new(root, &[], [columns, given.clone()].concat())
        };
        (target.exprs().len() <= Target::MOST_COLUMNS).then_some(())?;
        path = join.with_outer(path, target, cost::of_join(join, path));
    }
    Some(BelowJoin { path, states_per_row: scan.cost().rows / outermost.cost().rows.max(1.0) })
}

/// What the scan that replaces `path` must group by, and which of those keys are times to merge.
///
/// A part of a key that cannot fail is computed by the scan. For any other part the scan passes on
/// the columns, and the part is computed above the join, for the rows that are left.
fn keys_below<'p>(
    path: Path<'p>,
    split: &Split<'p>,
) -> Option<(Vec<Expr<'p>>, Vec<MergedTime<'p>>)> {
    let table: Rel<'_> = path.rel();
    let (mut below, mut functions) = (path.target().exprs(), Vec::new());
    below.retain(|&column| table.is_joined_by(column));
    let mut take_apart = |node: Expr<'p>| {
        let columns = node.columns();
        if columns.is_empty() || below.len() + functions.len() > MOST_KEYS {
            return false;
        }
        if !columns.into_iter().all(|column| table.has_column(column)) {
            return true;
        }
        // A branch of UNION ALL can put any expression in the place of the time.
        match time::step_function(node).filter(|function| table.is_table() && !function.can_fail) {
            Some(function) => functions.push(function),
            None if infallible::is_expression(node) => {
                _ = position_in(&mut below, node.unlabelled())
            }
            None => return true,
        }
        false
    };
    split.keys.iter().for_each(|key| key.expr().walk(&mut take_apart));
    (below.len() + functions.len() <= MOST_KEYS).then_some(())?;
    // If the join or another key reads the time itself, different times must stay in different groups.
    let exact_keys = below.len();
    let merged_times = functions.iter().filter_map(|function| {
        let key = position_in(&mut below, function.column);
        (key >= exact_keys).then_some(MergedTime { key, seen_as: function.expr })
    });
    let merged_times = merged_times.collect();
    below.iter().all(|&key| is_batchable(key)).then_some((below, merged_times))
}

/// The position of `key`, which is added at the end if it is new.
fn position_in<'p>(keys: &mut Vec<Expr<'p>>, key: Expr<'p>) -> usize {
    keys.iter().position(|known| known.equals(key)).unwrap_or_else(|| {
        keys.push(key);
        keys.len() - 1
    })
}
