//! The grouping step of a query that is being planned, and the paths that can finish it.

use std::ptr;

use pgrx::pg_sys::{
    self, AggSplit, AggStrategy, GroupPathExtraData, List, NodeTag, PlannerInfo, RelOptInfo,
};

use super::path::{Path, Strategy};
use super::relation::Rel;
use super::root::Root;
use super::target::Key;
use crate::pg::Expr;
use crate::pg::nodes::expr::list_of_exprs;
use crate::pg::nodes::list::{allocate, integers, list_of, list_of_integers, members};
use crate::pg::{Type, version};

/// What the planner passes to its hook for the grouping stage. The output has at least one path.
#[derive(Clone, Copy)]
pub struct Grouping<'p> {
    input: Rel<'p>,
    output: Rel<'p>,
    extra: *mut GroupPathExtraData,
}

/// How an Aggregate node is to work.
#[derive(Clone, Copy)]
pub struct Aggregation<'p> {
    pub strategy: Strategy,
    /// Whether its input is partial states, and not the query's rows.
    pub is_finalize: bool,
    /// A key of type `integer` to hash by, beside the query's own.
    pub extra_key: Option<Key<'p>>,
    pub groups: f64,
    /// What one group's states are expected to take, if that is less than the aggregates declare.
    pub state_bytes: f64,
    /// The least that a hash table is to count for each group, when it decides how many to admit.
    pub reserved_bytes: f64,
}

impl<'p> Grouping<'p> {
    /// # Safety
    ///
    /// These must be the hook's arguments for the grouping stage, and `output` must have a path.
    /// No path may be added to either relation during `'p`.
    pub(super) unsafe fn new(
        root: *mut PlannerInfo,
        input: *mut RelOptInfo,
        output: *mut RelOptInfo,
        extra: *mut GroupPathExtraData,
    ) -> Self {
        // SAFETY: the planner is at work on `root`, to which both relations belong.
        unsafe {
            let root = Root::new(root);
            Self { input: Rel::new(root, input), output: Rel::new(root, output), extra }
        }
    }

    pub fn root(self) -> Root<'p> {
        self.input.root()
    }

    /// The relation whose rows are grouped.
    pub fn input(self) -> Rel<'p> {
        self.input
    }

    /// The relation of the finished groups.
    pub fn output(self) -> Rel<'p> {
        self.output
    }

    /// The server's cheapest path for the input.
    pub fn input_path(self) -> Path<'p> {
        // SAFETY: the planner has chosen it before it comes to the grouping.
        unsafe { Path::new(self.root(), (*self.input.raw()).cheapest_total_path) }
    }

    /// The server's cheapest partial path for the input, of which each process gives some rows. There
    /// is none if that path goes against more settings or advice than the serial one does.
    pub fn partial_input_path(self) -> Option<Path<'p>> {
        // SAFETY: the list holds the input's paths, cheapest first.
        unsafe {
            let mut paths = members::<pg_sys::Path>((*self.input.raw()).partial_pathlist);
            let cheapest = paths.next().map(|path| Path::new(self.root(), path));
            let disabled = |path: Path<'p>| version::disabled_nodes(&path.fields());
            cheapest.filter(|&partial| disabled(partial) <= disabled(self.input_path()))
        }
    }

    /// The paths that the grouping has so far.
    pub fn paths(self) -> Vec<Path<'p>> {
        // SAFETY: the list holds the output's paths.
        unsafe {
            let paths = members::<pg_sys::Path>((*self.output.raw()).pathlist);
            paths.map(|path| Path::new(self.root(), path)).collect()
        }
    }

    /// The path that the planner would choose as things stand.
    pub fn best_path(self) -> Path<'p> {
        let cheaper =
            |best: Path<'p>, path: Path<'p>| if path.is_cheaper_than(best) { path } else { best };
        self.paths().into_iter().reduce(cheaper).expect("the output has a path")
    }

    fn query(&self) -> &pg_sys::Query {
        // SAFETY: the planner has a query, which it does not change during the hook.
        unsafe { &*(*self.root().raw()).parse }
    }

    pub fn has_aggregates(self) -> bool {
        self.query().hasAggs
    }

    /// Every key of GROUP BY, even one that the planner has dropped as constant or repeated.
    pub fn keys(self) -> Vec<Key<'p>> {
        // SAFETY: each member of the clause refers to an entry of that target list.
        unsafe {
            let key = |clause: *mut pg_sys::SortGroupClause| Key {
                expr: Expr::new(pg_sys::get_sortgroupclause_expr(clause, (*self.extra).targetList)),
                reference: (*clause).tleSortGroupRef,
            };
            members(self.query().groupClause).map(key).collect()
        }
    }

    /// A key as the input's rows have it, where no grouping set has yet made it NULL.
    pub fn before_grouping(self, key: Key<'p>) -> Key<'p> {
        // SAFETY: the planner has reached the grouping.
        let expr =
            unsafe { Expr::new(version::before_grouping(self.root().raw(), key.expr.raw())) };
        Key { expr, ..key }
    }

    /// The references of the keys in each grouping set. There are no sets for a plain GROUP BY.
    pub fn sets(self) -> Vec<Vec<usize>> {
        // SAFETY: by now the planner has expanded each set to a list of integers.
        unsafe { members(self.query().groupingSets).map(|set| integers(set)).collect() }
    }

    /// Whether the planner may fail to sort the groups of several sets by a key, or by an expression of one.
    ///
    /// Before 18, after `WHERE site = 1` it drops `site` from `ORDER BY site, day`, although a total
    /// has NULL there. The result then depends on the order in which the groups come.
    pub fn may_drop_a_sort_key(self) -> bool {
        let (query, sets) = (self.query(), self.sets());
        let clauses = [query.sortClause, query.distinctClause, query.windowClause];
        if version::SEES_NULLS_OF_GROUPING_SETS || clauses.iter().all(|clause| clause.is_null()) {
            return false;
        }
        let columns = |expr: Expr<'p>| expr.columns().into_iter().map(Expr::column);
        let (mut grouped, mut nullable) = (Vec::new(), Vec::new());
        for key in self.keys() {
            grouped.extend(columns(key.expr));
            if sets.iter().any(|set| !set.contains(&key.reference())) {
                nullable.extend(columns(key.expr));
            }
        }
        self.root().equivalence_classes().into_iter().any(|mut equal| {
            // Groups can be sorted only by constants and by what their keys give.
            equal.retain(|&expr| columns(expr).all(|column| grouped.contains(&column)));
            equal.len() > 1
                && equal.into_iter().flat_map(columns).any(|column| nullable.contains(&column))
        })
    }

    /// `GROUPING` of all the keys, as one more key. Its value tells the grouping sets apart.
    pub fn set_key(self) -> Key<'p> {
        let keys = self.keys();
        let call = allocate(pg_sys::GroupingFunc {
            xpr: pg_sys::Expr { type_: NodeTag::T_GroupingFunc },
            args: list_of_exprs(keys.iter().map(|key| key.expr.copy())),
            refs: list_of_integers(keys.iter().map(|key| key.reference as usize)),
            location: -1,
            ..Default::default()
        });
        // SAFETY: the list holds target entries, and the new node is an expression.
        unsafe {
            let entries = members::<pg_sys::TargetEntry>((*self.extra).targetList);
            let last = entries.map(|entry| (*entry).ressortgroupref).max().unwrap_or(0);
            Key { expr: Expr::new(call), reference: last + 1 }
        }
    }

    /// What is computed from each group: the output columns, and HAVING.
    pub fn results(self) -> [Expr<'p>; 2] {
        // SAFETY: both are lists of expressions.
        unsafe {
            let outputs = (*(*self.output.raw()).reltarget).exprs;
            [Expr::new(outputs), Expr::new((*self.extra).havingQual)]
        }
    }

    /// The whole select list, and HAVING. Unlike `results` it has the outputs that are put off until
    /// after `ORDER BY`, which the Aggregate node computes after all if its rows need no sort.
    pub fn select_list_and_having(self) -> [Expr<'p>; 2] {
        // SAFETY: the server's walkers take both lists.
        unsafe { [Expr::new((*self.extra).targetList), Expr::new((*self.extra).havingQual)] }
    }

    /// The keys that an Aggregate node must compare.
    fn clause(self) -> *mut List {
        // SAFETY: the planner has reached the grouping.
        unsafe { version::group_clause(self.root().raw()) }
    }

    pub fn can_sort(self) -> bool {
        // SAFETY: it is a grouping clause.
        unsafe { pg_sys::grouping_is_sortable(self.clause()) }
    }

    pub fn can_hash(self) -> bool {
        // SAFETY: it is a grouping clause.
        unsafe { pg_sys::grouping_is_hashable(self.clause()) }
    }

    /// Whether every aggregate can be computed in parts, as far as the planner can tell.
    pub fn can_split(self) -> bool {
        // SAFETY: the planner has collected the query's aggregates by now.
        unsafe { version::can_split_aggregates(self.root().raw(), self.results().map(Expr::raw)) }
    }

    /// A Gather over a partial path, unless the path, the grouping or plan advice forbids workers.
    pub fn gather(self, partial: Path<'p>) -> Option<Path<'p>> {
        let (root, output) = (self.root(), self.output.raw());
        let mut rows = (partial.cost().rows / partial.share_of_rows()).round();
        // SAFETY: the path is this level's, and a worker may run it.
        unsafe {
            let is_allowed = (*output).consider_parallel && !self.input.advice().forbids_gather;
            (partial.fields().parallel_safe && is_allowed).then(|| {
                let (path, target, none) = (partial.raw(), partial.target().raw(), ptr::null_mut());
                Path::new(
                    root,
                    pg_sys::create_gather_path(root.raw(), output, path, target, none, &mut rows),
                )
            })
        }
    }

    /// A path that finishes the grouping: an Aggregate node over `input`, with any sort it needs.
    ///
    /// `aggregation.groups` decides only its cost. It has the row count of the server's own paths, so
    /// that the rest of the query is planned alike whichever path wins. And it is prepared for at
    /// least that many groups, since a hash table that expects too few spills them several times.
    pub fn aggregate(self, input: Path<'p>, aggregation: &Aggregation<'p>) -> Path<'p> {
        let strategy = match aggregation.strategy {
            Strategy::Plain => AggStrategy::AGG_PLAIN,
            Strategy::Sorted => AggStrategy::AGG_SORTED,
            Strategy::Hashed => AggStrategy::AGG_HASHED,
        };
        let split = match aggregation.is_finalize {
            true => AggSplit::AGGSPLIT_FINAL_DESERIAL,
            false => AggSplit::AGGSPLIT_SIMPLE,
        };
        // SAFETY: the planner has collected the query's aggregates by now.
        let mut costs = unsafe {
            version::aggregate_costs(self.root().raw(), self.results().map(Expr::raw), split)
        };
        costs.transitionSpace =
            (costs.transitionSpace as f64).min(aggregation.state_bytes) as usize;
        let extra_clause = aggregation.extra_key.map(|key| {
            assert!(key.expr.ty() == Type::INTEGER, "the extra key is an integer");
            allocate(pg_sys::SortGroupClause {
                type_: NodeTag::T_SortGroupClause,
                tleSortGroupRef: key.reference,
                eqop: pg_sys::Int4EqualOperator.into(),
                sortop: pg_sys::Int4LessOperator.into(),
                hashable: true,
                ..Default::default()
            })
        });
        let (root, output, mut input) = (self.root().raw(), self.output.raw(), input.raw());
        // SAFETY: the input is this level's, and the rest is what the server passes for its own paths.
        unsafe {
            let order = (*root).group_pathkeys;
            if aggregation.strategy == Strategy::Sorted
                && !pg_sys::pathkeys_contained_in(order, (*input).pathkeys)
            {
                input = pg_sys::create_sort_path(root, output, input, order, -1.0).cast();
            }
            let clause = list_of(members(self.clause()).chain(extra_clause));
            let (target, having) = ((*output).reltarget, (*self.extra).havingQual.cast());
            let groups = aggregation.groups;
            let path = pg_sys::create_agg_path(
                root, output, input, target, strategy, split, clause, having, &costs, groups,
            );
            (*path).path.rows = self.best_path().cost().rows;
            (*path).numGroups = groups.max((*path).path.rows);
            (*path).transitionSpace =
                (*path).transitionSpace.max(aggregation.reserved_bytes as u64);
            Path::new(self.root(), path)
        }
    }
}
