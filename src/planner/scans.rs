//! The paths that compute partial states from one relation: a single scan, or an Append with a scan
//! for each partition or branch of `UNION ALL`.

use pgrx::pg_sys::{self, NodeTag, Path, PathTarget, RelOptInfo};

use super::estimate::{Load, split_outputs};
use super::plan::{self, Notes};
use super::request::Request;
use super::shape::is_plain;
use super::{cost, sources, subqueries};
use crate::pg::expr::Expr;
use crate::pg::list::{allocate, list_of, members};
use crate::pg::version;

pub struct Scans {
    request: Request,
    pub load: Load,
    way: Way,
    /// Whether the relation is a part of a larger one.
    is_part: bool,
    /// How many subqueries the relation is inside.
    depth: usize,
}

enum Way {
    /// One scan reads the relation.
    Whole,
    Parts(Vec<Scans>),
    /// The relation is a subquery, and the scan goes inside it: to its one table, or to one of its
    /// branches.
    Inside(Box<Scans>),
}

impl Scans {
    /// # Safety
    ///
    /// `request` must be as its fields say.
    pub unsafe fn new(request: Request) -> Option<Self> {
        // SAFETY: the caller's promise.
        unsafe { Self::within(request, false, 0) }
    }

    unsafe fn within(request: Request, is_part: bool, depth: usize) -> Option<Self> {
        let Request { level, relation, target, readings, full_bytes, .. } = request;
        // SAFETY: the callers' promise, and each new request is in terms of its own relation.
        unsafe {
            let outputs = Expr::all_of((*target).exprs);
            // A branch of UNION ALL can put any expression in the place of a column.
            let (keys, aggregates) = split_outputs(&outputs);
            let calls = aggregates.iter().filter_map(|aggregate| aggregate.aggregate());
            let mut evaluated = calls
                .flat_map(|call| call.args.into_iter().chain(call.filter))
                .chain(keys.iter().copied());
            (!is_part || evaluated.all(is_plain)).then_some(())?;

            let part = |part| Self::within(request.for_part(part), true, depth);
            let parts = sources::parts(level, relation)
                .and_then(|parts| parts.into_iter().map(part).collect())
                .or_else(|| Self::of_branches(request, depth));
            let inside = || {
                let (level, table) =
                    subqueries::only_table(level, &*relation).filter(|_| is_part)?;
                let outputs = Expr::of_targets((*level.root()).processed_tlist);
                Self::within(request.for_subquery(level, table, &outputs), true, depth + 1)
            };
            let way = parts
                .map(Way::Parts)
                .or_else(|| Some(Way::Inside(Box::new(inside()?))))
                .unwrap_or(Way::Whole);

            let rows = (*relation).rows.max(1.0);
            let mut load =
                Load::new(level, &outputs, &Expr::all_of(readings.raw()), rows, full_bytes);
            // The planner has no statistics on the columns of a UNION ALL, only on its branches.
            match &way {
                Way::Parts(parts) if (*relation).rtekind == pg_sys::RTEKind::RTE_SUBQUERY => {
                    load.groups = parts.iter().map(|part| part.load.groups).fold(1.0, f64::max);
                }
                Way::Inside(inside) => load = inside.load,
                _ => {}
            }
            Some(Self { request, load, way, is_part, depth })
        }
    }

    /// The parts of a `UNION ALL` that was planned apart. Each is the whole subquery, with only one
    /// of its branches inside.
    unsafe fn of_branches(request: Request, depth: usize) -> Option<Vec<Self>> {
        // SAFETY: the callers' request is sound, and a branch gives the subquery's columns.
        unsafe {
            let (level, branches) = subqueries::branches(request.level, &*request.relation)?;
            let part = |branch: *mut RelOptInfo| {
                let outputs = Expr::all_of((*(*branch).reltarget).exprs);
                let inside = request.for_subquery(level, branch, &outputs);
                let inside = Self::within(inside, true, depth + 1)
                    .filter(|inside| matches!(inside.way, Way::Inside(_)))?;
                let (load, way) = (inside.load, Way::Inside(Box::new(inside)));
                Some(Self { request, load, way, is_part: true, depth })
            };
            branches.into_iter().map(part).collect()
        }
    }

    /// The cheapest path. A parallel one has as many workers as the planner gave its own scan.
    pub fn path(&self, is_parallel: bool) -> Option<*mut Path> {
        self.with_workers(match is_parallel {
            true => {
                self.workers().filter(|&workers| workers > 0 && self.request.is_parallel_safe)?
            }
            false => 0,
        })
    }

    /// The most workers that the planner has given a path of the relation. A `UNION ALL` that was
    /// planned apart has no such path of its own.
    fn workers(&self) -> Option<i32> {
        // SAFETY: these are the planner's paths.
        let own = unsafe {
            members::<Path>((*self.request.relation).partial_pathlist)
                .map(|path| (*path).parallel_workers)
                .max()
        };
        own.or_else(|| match &self.way {
            Way::Whole => None,
            Way::Parts(parts) => {
                parts.iter().try_fold(0, |most, part| Some(part.workers()?.max(most)))
            }
            Way::Inside(inside) => inside.workers(),
        })
    }

    fn with_workers(&self, workers: i32) -> Option<*mut Path> {
        let Request { level, relation, target, .. } = self.request;
        // SAFETY: the relation and its paths are the planner's, and ours give the target.
        unsafe {
            match &self.way {
                Way::Whole => self.cheapest_scan(workers),
                Way::Parts(parts) => {
                    let paths: Vec<_> = parts
                        .iter()
                        .map(|part| part.with_workers(workers))
                        .collect::<Option<_>>()?;
                    // With the partitioned table as its parent, it prunes at run time as any Append does.
                    let append =
                        version::append_path(level.root(), relation, list_of(paths), workers);
                    (*append).pathtarget = target;
                    Some(append)
                }
                Way::Inside(inside) => {
                    Some(subquery_path(relation, target, inside.with_workers(workers)?))
                }
            }
        }
    }

    unsafe fn cheapest_scan(&self, workers: i32) -> Option<*mut Path> {
        let Request { level, relation, target, .. } = self.request;
        // SAFETY: these are the planner's relation and its paths.
        unsafe {
            let theirs =
                if workers > 0 { (*relation).partial_pathlist } else { (*relation).pathlist };
            let by_pages = !theirs.is_null() && sources::can_read_pages(level, &*relation);
            // `HllFallback` checks a guess by running the scan early, and a parallel child plan cannot
            // run before its Gather has started.
            let is_risky = workers > 0 && self.load.is_guess && !self.request.is_forced;
            let is_worthwhile = |child: &*mut Path| {
                !is_risky
                    && (sources::is_index_scan(&**child)
                        || (!by_pages && self.gains_over(&**child)))
            };
            let child =
                sources::cheapest_child(theirs, Expr::new((*target).exprs)).filter(is_worthwhile);
            let ways = by_pages.then_some(None).into_iter().chain(child.map(Some));
            ways.map(|child| self.scan(child, workers)).min_by(|&a, &b| cost::compare(a, b))
        }
    }

    /// Whether a scan is worth having over a child plan whose rows it must copy.
    ///
    /// Without keys it gains too little, unless it lets the other parts of an Append have theirs.
    fn gains_over(&self, child: &Path) -> bool {
        match self.load.has_keys {
            _ if self.request.is_forced => true,
            true => child.startup_cost <= self.request.most_startup_cost,
            false => self.is_part,
        }
    }

    /// A scan over `child`, which must be a path of the relation, or else of the relation's pages.
    unsafe fn scan(&self, child: Option<*mut Path>, workers: i32) -> *mut Path {
        let Request { level, relation, target, readings, is_parallel_safe, .. } = self.request;
        // SAFETY: the callers' promise.
        unsafe {
            let below = child.map(|child| &*child);
            let mut path = Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: relation,
                pathtarget: target,
                parallel_aware: workers > 0 && child.is_none(),
                parallel_safe: is_parallel_safe
                    && (*relation).consider_parallel
                    && below.is_none_or(|child| child.parallel_safe),
                parallel_workers: below.map_or(workers, |child| child.parallel_workers),
                ..Default::default()
            };
            cost::estimate(level, &mut path, &*relation, below, &self.load);
            allocate(pg_sys::CustomPath {
                path,
                custom_paths: list_of(child),
                custom_private: Notes { readings, depth: self.depth }.to_private(),
                methods: &plan::METHODS.0,
                ..Default::default()
            })
            .cast()
        }
    }
}

/// A Subquery Scan that passes on each column of `inner`. The server drops such a node from the plan.
unsafe fn subquery_path(
    relation: *mut RelOptInfo,
    target: *mut PathTarget,
    inner: *mut Path,
) -> *mut Path {
    // SAFETY: the callers pass a path of the subquery that gives the same columns as `target`.
    unsafe {
        let columns = Expr::all_of((*target).exprs).into_iter().zip(1..).map(|(output, number)| {
            let (ty, modifier) = (pg_sys::exprType(output.raw()), pg_sys::exprTypmod(output.raw()));
            pg_sys::makeVar(
                (*relation).relid as _,
                number,
                ty,
                modifier,
                pg_sys::exprCollation(output.raw()),
                0,
            )
        });
        let path = Path {
            type_: NodeTag::T_SubqueryScanPath,
            pathtype: NodeTag::T_SubqueryScan,
            parent: relation,
            pathtarget: allocate(PathTarget { exprs: list_of(columns), ..*target }),
            parallel_aware: false,
            parallel_safe: (*inner).parallel_safe && (*relation).consider_parallel,
            ..*inner
        };
        allocate(pg_sys::SubqueryScanPath { path, subpath: inner }).cast()
    }
}
