//! The paths that compute partial states from one relation: a single scan, or an Append with a scan
//! for each partition or branch of `UNION ALL`.

use pgrx::pg_sys::{self, NodeTag, Path, PathTarget, RelOptInfo};

use super::estimate::{Load, split_outputs};
use super::level::Level;
use super::plan::{self, Notes};
use super::shape::is_plain;
use super::{cost, sources};
use crate::pg::expr::Expr;
use crate::pg::list::{allocate, list_of, members};
use crate::pg::version;
use crate::settings::{self, Force};

/// What is wanted of a relation. All the pointers are the planner's own, and belong to `level`.
#[derive(Clone, Copy)]
pub struct Request {
    pub level: Level,
    pub relation: *mut RelOptInfo,
    /// The keys and then the partial aggregates.
    pub target: *mut PathTarget,
    /// A list of the readings by which the scan may merge the values of a time key.
    pub readings: Expr,
    /// The most that one group's states can take.
    pub full_bytes: f64,
    pub is_parallel_safe: bool,
}

pub struct Scans {
    request: Request,
    pub load: Load,
    way: Way,
    /// Whether the relation is a part of a larger one, and whether it is in a subquery.
    is_part: bool,
    is_in_subquery: bool,
}

enum Way {
    /// One scan reads the relation.
    Whole,
    Parts(Vec<Scans>),
    /// The relation is a subquery that only reads one table, and the scan goes inside it.
    Inside(Box<Scans>),
}

impl Scans {
    /// # Safety
    ///
    /// `request` must be as its fields say.
    pub unsafe fn new(request: Request) -> Option<Self> {
        // SAFETY: the caller's promise.
        unsafe { Self::within(request, false, false) }
    }

    unsafe fn within(request: Request, is_part: bool, is_in_subquery: bool) -> Option<Self> {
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

            let part = |part| Self::within(request.for_part(part), true, is_in_subquery);
            let parts = sources::parts(level, relation)
                .and_then(|parts| parts.into_iter().map(part).collect());
            let inside = || Self::within(request.for_subquery().filter(|_| is_part)?, true, true);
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
            Some(Self { request, load, way, is_part, is_in_subquery })
        }
    }

    /// The cheapest path. A parallel one has as many workers as the planner gave its own scan.
    pub fn path(&self, is_parallel: bool) -> Option<*mut Path> {
        // SAFETY: these are the planner's paths.
        let workers = unsafe {
            members::<Path>((*self.request.relation).partial_pathlist)
                .map(|path| (*path).parallel_workers)
                .max()
        };
        self.with_workers(match is_parallel {
            true => workers.filter(|&workers| workers > 0 && self.request.is_parallel_safe)?,
            false => 0,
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
            // Without groups there is little to gain over a child, unless its rows are read in place
            // or the other parts gain.
            let has_keys = !split_outputs(&Expr::all_of((*target).exprs)).0.is_empty();
            let gains = has_keys || self.is_part || settings::force_batch_scan() != Force::Off;
            let is_worthwhile =
                |child: &*mut Path| sources::is_index_scan(&**child) || (!by_pages && gains);
            let child =
                sources::cheapest_child(theirs, Expr::new((*target).exprs)).filter(is_worthwhile);
            let ways = by_pages.then_some(None).into_iter().chain(child.map(Some));
            ways.map(|child| self.scan(child, workers)).min_by(|&a, &b| cost::compare(a, b))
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
                custom_private: Notes { readings, is_in_subquery: self.is_in_subquery }
                    .to_private(),
                methods: &plan::METHODS.0,
                ..Default::default()
            })
            .cast()
        }
    }
}

impl Request {
    /// The same in terms of one of the relation's own parts, whose columns can be in another order.
    unsafe fn for_part(self, part: *mut RelOptInfo) -> Self {
        // SAFETY: the callers pass a child of the relation.
        unsafe {
            let translate =
                |exprs| version::for_partition(self.level.root(), exprs, part, self.relation);
            let target = pg_sys::copy_pathtarget(self.target);
            (*target).exprs = translate((*target).exprs);
            Self {
                relation: part,
                target,
                readings: Expr::new(translate(self.readings.raw())),
                ..self
            }
        }
    }

    /// The same in terms of the one table that the relation reads, if it is such a subquery.
    unsafe fn for_subquery(self) -> Option<Self> {
        // SAFETY: the callers' request is sound, and a column is replaced by what it stands for.
        unsafe {
            let (level, table) = sources::only_table(self.level, &*self.relation)?;
            let outputs = Expr::of_targets((*level.root()).processed_tlist);
            let translate = |exprs: Expr| {
                let is_column = |node: &Expr| node.tag() == Some(NodeTag::T_Var);
                let output = |node: Expr| {
                    outputs[node.column().map_or(0, |column| column.number as usize - 1)]
                };
                exprs.replace(&|node| Some(node).filter(is_column).map(|node| output(node).copy()))
            };
            let target = pg_sys::copy_pathtarget(self.target);
            (*target).exprs = translate(Expr::new((*target).exprs)).raw();
            Some(Self {
                level,
                relation: table,
                target,
                readings: translate(self.readings),
                ..self
            })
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
