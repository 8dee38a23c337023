//! Making the copies of the server's paths, and deciding which of them the planner gets.
//!
//! `hll.debug_force_batch_scan` gets the same copies as any query. It changes only their price.

use super::finish::Finish;
use super::request::Request;
use super::split::Split;
use super::{Declined, join, leaves};
use crate::batch::policy;
use crate::pg::Expr;
use crate::pg::planner::{CostSettings, Grouping, Offer, Path, PathKind, Rel, Root, Target};
use crate::sketch::Role;

/// A lookup of fewer rows than this, at less than this cost, is over before the scan has won back
/// the time that it takes to plan and to start.
const LOOKUP_ROWS: f64 = 400.0;
const LOOKUP_COST: f64 = 2000.0;
/// The same for rows of sketches, each of which the scan may fetch faster from TOAST.
const LOOKUP_SKETCHES: f64 = 100.0;
/// Aggregating below a join must leave at most this many states for each row. The join may drop
/// most of them, and a state costs far more to make than a row does to drop.
const MOST_STATES_BELOW_JOIN: f64 = 1.0 / 16.0;

/// A whole path for the grouping.
struct Candidate<'p> {
    path: Path<'p>,
    is_below_join: bool,
    /// Why it would not pay, whatever its cost says. The planner takes every ordinary state to be a
    /// full sketch, so costs alone would choose the scan even where each row is its own group.
    drawback: Option<Declined>,
}

/// The candidates that are worth having, for the planner to choose among by cost.
pub fn offer<'p>(grouping: Grouping<'p>, roles: &[Role]) -> Result<Offer<'p>, Declined> {
    let (input, best) = (grouping.input_path(), grouping.best_path());
    let has_union = roles.iter().any(|role| matches!(role, Role::Union(_)));
    let few_rows = if has_union { LOOKUP_SKETCHES } else { LOOKUP_ROWS };
    if input.cost().rows < few_rows && input.cost().total < LOOKUP_COST && uses_index(input) {
        return Err(Declined::FewRows);
    }
    if !grouping.keys().is_empty() && !CostSettings::current().may_hash {
        return Err(Declined::HashingIsOff);
    }
    let mut candidates = candidates(grouping)?;
    let drawback =
        candidates.iter().map(|candidate| candidate.drawback).reduce(|first, next| next.and(first));
    candidates.retain(|ours| ours.drawback.is_none() && ours.path.is_cheaper_than(best));
    if candidates.is_empty() {
        return Err(drawback.flatten().unwrap_or(Declined::Dearer));
    }
    Ok(Offer { added: candidates.iter().map(|ours| ours.path).collect(), removed: Vec::new() })
}

/// One candidate in place of all the server's paths, and below a join if it can be. It has the price
/// of the server's best path, so that the rest of the query gets the plan that it would have had.
pub fn force(grouping: Grouping<'_>) -> Result<Offer<'_>, Declined> {
    let cheapest = candidates(grouping)?.into_iter().min_by(|a, b| {
        b.is_below_join
            .cmp(&a.is_below_join)
            .then(a.path.cost().total.total_cmp(&b.path.cost().total))
    });
    let path = cheapest.ok_or(Declined::NoTableToRead)?.path.priced_as(grouping.best_path());
    Ok(Offer { added: vec![path], removed: grouping.paths() })
}

/// The copies of the server's cheapest path and of its cheapest partial path: each with scans at its
/// leaves, and if it is a join, also with a scan below that.
fn candidates(grouping: Grouping<'_>) -> Result<Vec<Candidate<'_>>, Declined> {
    if grouping.input().is_empty() {
        return Err(Declined::NoRows);
    }
    // A batch scan and its child plan would each get the filter, and a subquery in it may be volatile.
    if grouping.root().relations().flat_map(Rel::one_time_filters).any(Expr::has_subplans) {
        return Err(Declined::SubqueryInOneTimeFilter);
    }
    let split = Split::of(grouping)?;
    let target = Target::new(grouping.root(), &split.keys, split.states.clone());
    let request = Request { target, merged_times: Vec::new() };
    if may_change_in_mid_scan(grouping.root(), &request) {
        return Err(Declined::VolatileInput);
    }
    let finish = Finish::new(grouping, &split, &request)?;
    let mut candidates = Vec::new();
    let partial = grouping.partial_input_path().map(|path| (path, true));
    for (input, is_partial) in [(grouping.input_path(), false)].into_iter().chain(partial) {
        let mut add = |states, is_below_join: bool, drawback: Option<Declined>| {
            let states = if is_partial { grouping.gather(states) } else { Some(states) };
            let path = states.map(|states| finish.above(states));
            candidates.extend(path.map(|path| Candidate { path, is_below_join, drawback }));
        };
        if let Some(states) = leaves::swap(input, &request) {
            let drawback = match split.keys.is_empty() {
                true => (!states.reads_table).then_some(Declined::NoTableToRead),
                false => (!policy::is_promising(input.cost().rows, states.path.cost().rows))
                    .then_some(Declined::ManyGroups),
            };
            add(states.path, false, drawback);
        }
        if let Some(below) = join::group_below(input, &split, target) {
            let is_crowded = below.states_per_row > MOST_STATES_BELOW_JOIN;
            add(below.path, true, is_crowded.then_some(Declined::ManyGroups));
        }
    }
    Ok(candidates)
}

/// Whether a volatile call such as `set_config` could change what `at::date` gives while rows are
/// being read. The scan computes a value some rows late, and may remember it.
fn may_change_in_mid_scan<'p>(root: Root<'p>, request: &Request<'p>) -> bool {
    let of_relations = root.relations().flat_map(|rel| [rel.conditions(), rel.outputs()].concat());
    let is_stable = |expr: Expr<'p>| expr.is_mutable() && !expr.is_volatile();
    request.evaluated().into_iter().chain(of_relations).any(is_stable) && root.has_volatile_input()
}

fn uses_index(path: Path<'_>) -> bool {
    match path.unprojected().kind() {
        PathKind::IndexScan => true,
        PathKind::Append(append) => append.children().into_iter().any(uses_index),
        _ => false,
    }
}
