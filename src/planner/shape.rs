//! Which queries the batch scan covers. All others keep the ordinary plan.

use pgrx::pg_sys::{self, NodeTag};

use super::Grouping;
use crate::pg::aggregate::Definition;
use crate::pg::expr::Expr;
use crate::pg::{Type, function, version};
use crate::sketch::{self, Role};

/// The scan takes an expression apart by recursion, and leaves deeper ones to the server.
const MOST_LEVELS: usize = 100;

/// A query that the scan can compute the partial aggregates of.
pub struct Shape {
    /// Each key of GROUP BY as the rows have it, with the number that the query knows it by.
    /// Keys that the planner has dropped are here too, since the output can show them.
    pub keys: Vec<(Expr, pg_sys::Index)>,
    pub aggregates: Vec<Expr>,
    /// The calls of `GROUPING`.
    pub groupings: Vec<Expr>,
}

impl Shape {
    pub fn of(grouping: &Grouping) -> Option<Self> {
        // SAFETY: the clause is the query's own.
        let keys = unsafe { grouping.keys(grouping.query().groupClause) };
        let mut shape = Self { keys, aggregates: Vec::new(), groupings: Vec::new() };
        let is_covered = grouping.can_split()
            && shape.keys.iter().all(|(key, _)| is_plain(*key))
            && grouping.results().into_iter().all(|result| shape.collect_calls(result))
            && !shape.aggregates.is_empty()
            && shape.aggregates.iter().all(|call| is_covered(*call))
            && (shape.groupings.is_empty() || !grouping.query().groupingSets.is_null());
        for (key, _) in &mut shape.keys {
            // SAFETY: it is one of the query's keys.
            *key = unsafe { version::before_grouping(grouping.root(), *key) };
        }
        is_covered.then_some(shape)
    }

    /// Returns whether `result` needs nothing of a row but its keys and its aggregates.
    fn collect_calls(&mut self, result: Expr) -> bool {
        let mut needs_more = false;
        result.walk(|node| {
            let calls = match node.tag() {
                _ if self.keys.iter().any(|(key, _)| key.equals(node)) => return false,
                Some(NodeTag::T_Aggref) => &mut self.aggregates,
                Some(NodeTag::T_GroupingFunc) => &mut self.groupings,
                Some(NodeTag::T_Var | NodeTag::T_PlaceHolderVar) => {
                    needs_more = true;
                    return false;
                }
                _ => return true,
            };
            if !calls.iter().any(|known| known.equals(node)) {
                calls.push(node);
            }
            false
        });
        !needs_more
    }
}

fn is_covered(aggregate: Expr) -> bool {
    aggregate.aggregate().is_some_and(|call| {
        let can_split = match sketch::role(call.function) {
            // A sketch's size comes from its group's first row, and after a flush another row is first.
            Some(Role::Build(builder)) => {
                let encoding = call.args.get(2).map(Expr::constant);
                !call.args.iter().skip(1).any(|option| option.reads_row())
                    && builder.hash(call.args[0].ty(), encoding).is_ok()
            }
            Some(Role::Union(_)) => true,
            None => has_small_state(call.function),
        };
        can_split && call.args.iter().chain(&call.filter).all(|arg| is_plain(*arg))
    })
}

/// Whether this is one of the server's own aggregates, and not one that keeps its input.
///
/// The result of such an aggregate depends on the order of the rows, and its state can be of any
/// size. We cannot tell that of a user's aggregate, so that keeps the ordinary plan too.
fn has_small_state(aggregate: pg_sys::Oid) -> bool {
    let definition = Definition::of(aggregate).filter(|_| function::is_built_in(aggregate));
    let symbol = definition.and_then(|definition| function::built_in_symbol(definition.transition));
    symbol.is_some_and(|symbol| {
        !["array_agg", "string_agg", "any_value"].iter().any(|&name| symbol.contains(name))
    })
}

/// Whether `expr` gives the same value however often it is evaluated, and reads only ordinary columns.
pub fn is_plain(expr: Expr) -> bool {
    // SAFETY: it is an expression.
    let mut plain = !expr.is_deeper_than(MOST_LEVELS)
        && unsafe {
            !pg_sys::contain_volatile_functions(expr.raw())
                && !pg_sys::expression_returns_set(expr.raw())
        };
    expr.walk(|node| {
        plain &= match node.tag() {
            // EXPLAIN finds the fields of an anonymous record only in a plan of the usual shape.
            Some(NodeTag::T_Var) => {
                node.column().is_some_and(|column| column.number > 0) && node.ty() != Type::RECORD
            }
            Some(
                NodeTag::T_SubPlan
                | NodeTag::T_AlternativeSubPlan
                | NodeTag::T_PlaceHolderVar
                | NodeTag::T_CurrentOfExpr,
            ) => false,
            _ => true,
        };
        plain
    });
    plain
}
