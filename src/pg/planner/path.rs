//! Reading paths, and copying the server's with other children.

use std::ptr;

use pgrx::pg_sys::{self, AggStrategy, JoinType, NodeTag};

use super::relation::Rel;
use super::root::Root;
use super::target::Target;
use crate::pg::Expr;
use crate::pg::nodes::list::{allocate, list_of, members};
use crate::pg::version;

/// One way to compute a relation's rows. Two handles are equal if they are of the same path.
#[derive(Clone, Copy, PartialEq)]
pub struct Path<'p> {
    root: Root<'p>,
    raw: *mut pg_sys::Path,
}

pub enum PathKind<'p> {
    SeqScan,
    /// An index scan, an index-only scan or a bitmap scan.
    IndexScan,
    Append(Append<'p>),
    Join(Join<'p>),
    /// A Sort, a Gather or a Gather Merge, with its input.
    Collect(Path<'p>),
    /// An Aggregate node, with its input.
    Aggregate(Strategy, Path<'p>),
    /// A path of an extension's.
    Custom,
    Other,
}

/// How an Aggregate node finds each row's group.
#[derive(Clone, Copy, PartialEq)]
pub enum Strategy {
    /// There is only one group.
    Plain,
    Sorted,
    Hashed,
}

/// An Append with at least one child.
#[derive(Clone, Copy)]
pub struct Append<'p>(pub(super) Path<'p>);

/// A hash join or a nested loop that treats each outer row without regard to the others, and never
/// fills the outer side with NULLs: an inner, left, semi or anti join.
#[derive(Clone, Copy)]
pub struct Join<'p>(Path<'p>);

/// The rows that one process gets from a path, and what the first of them and all of them cost.
#[derive(Clone, Copy)]
pub struct Cost {
    pub rows: f64,
    pub startup: f64,
    pub total: f64,
}

impl Cost {
    pub(super) fn write_to(self, path: &mut pg_sys::Path) {
        (path.rows, path.startup_cost, path.total_cost) =
            (self.rows.round().max(1.0), self.startup, self.total);
    }
}

impl<'p> Path<'p> {
    /// # Safety
    ///
    /// `raw` must be a path of `root` that is not freed during `'p`.
    pub(super) unsafe fn new<T>(root: Root<'p>, raw: *mut T) -> Self {
        Self { root, raw: raw.cast() }
    }

    pub(super) fn raw(self) -> *mut pg_sys::Path {
        self.raw
    }

    /// The fields that every kind of path has.
    pub(super) fn fields(self) -> pg_sys::Path {
        // SAFETY: the path is not freed during `'p`.
        unsafe { *self.raw }
    }

    pub fn kind(self) -> PathKind<'p> {
        use NodeTag::*;
        let strategy = |strategy: AggStrategy::Type| match strategy {
            AggStrategy::AGG_PLAIN => Strategy::Plain,
            AggStrategy::AGG_SORTED => Strategy::Sorted,
            _ => Strategy::Hashed,
        };
        // SAFETY: each tag is paired with its struct. A path's children last as long as it does.
        unsafe {
            let child = |child: *mut pg_sys::Path| Self::new(self.root, child);
            match self.fields().type_ {
                T_Path if self.fields().pathtype == T_SeqScan => PathKind::SeqScan,
                T_IndexPath | T_BitmapHeapPath => PathKind::IndexScan,
                T_AppendPath if !self.read::<pg_sys::AppendPath>().subpaths.is_null() => {
                    PathKind::Append(Append(self))
                }
                T_HashPath | T_NestPath => match self.read::<pg_sys::JoinPath>().jointype {
                    JoinType::JOIN_INNER
                    | JoinType::JOIN_LEFT
                    | JoinType::JOIN_SEMI
                    | JoinType::JOIN_ANTI => PathKind::Join(Join(self)),
                    _ => PathKind::Other,
                },
                T_SortPath => PathKind::Collect(child(self.read::<pg_sys::SortPath>().subpath)),
                T_GatherPath => PathKind::Collect(child(self.read::<pg_sys::GatherPath>().subpath)),
                T_GatherMergePath => {
                    PathKind::Collect(child(self.read::<pg_sys::GatherMergePath>().subpath))
                }
                T_AggPath => {
                    let path = self.read::<pg_sys::AggPath>();
                    PathKind::Aggregate(strategy(path.aggstrategy), child(path.subpath))
                }
                T_GroupingSetsPath => {
                    let path = self.read::<pg_sys::GroupingSetsPath>();
                    PathKind::Aggregate(strategy(path.aggstrategy), child(path.subpath))
                }
                T_CustomPath => PathKind::Custom,
                _ => PathKind::Other,
            }
        }
    }

    /// The path under any projection, which changes the columns and not the rows.
    pub fn unprojected(mut self) -> Self {
        while self.fields().type_ == NodeTag::T_ProjectionPath {
            // SAFETY: the tag is paired with its struct.
            self.raw = unsafe { self.read::<pg_sys::ProjectionPath>() }.subpath;
        }
        self
    }

    pub fn rel(self) -> Rel<'p> {
        // SAFETY: a path's parent is a relation of its own query level.
        unsafe { Rel::new(self.root, self.fields().parent) }
    }

    pub fn target(self) -> Target<'p> {
        // SAFETY: every path has a target.
        unsafe { Target::from_raw(self.root, self.fields().pathtarget) }
    }

    pub fn cost(self) -> Cost {
        let path = self.fields();
        Cost { rows: path.rows, startup: path.startup_cost, total: path.total_cost }
    }

    /// Whether the planner would take this path over `other`, for all the rows.
    pub fn is_cheaper_than(self, other: Self) -> bool {
        // SAFETY: both are paths.
        unsafe {
            pg_sys::compare_path_costs(self.raw, other.raw, pg_sys::CostSelector::TOTAL_COST) < 0
        }
    }

    /// The share of the relation's rows that each process reads, by the planner's own rule.
    pub fn share_of_rows(self) -> f64 {
        let workers = f64::from(self.fields().parallel_workers);
        // SAFETY: the setting is a plain variable.
        let leader_helps = workers == 0.0 || unsafe { pg_sys::parallel_leader_participation };
        1.0 / (workers + if leader_helps { (1.0 - 0.3 * workers).max(0.0) } else { 0.0 })
    }

    /// A path for the same rows that has each of `columns` as a column of its own.
    ///
    /// For the branch `SELECT at::date FROM t` of a `UNION ALL`, the server's scan gives `at::date`.
    /// A copy of it can give `at`. Any other kind of path must have the columns already.
    pub fn giving(self, columns: Vec<Expr<'p>>) -> Option<Self> {
        if !matches!(self.kind(), PathKind::SeqScan | PathKind::IndexScan) {
            let given = self.target().exprs();
            let is_given = |column: &Expr<'p>| given.iter().any(|output| output.equals(*column));
            return columns.iter().all(is_given).then_some(self);
        }
        let target = Target::new(self.root, &[], columns);
        let saved = self.target().cost_per_row() * self.cost().rows;
        Some(self.copy(|path| {
            (path.pathtarget, path.total_cost) = (target.raw(), path.total_cost - saved)
        }))
    }

    /// A copy of an Aggregate path that the planner takes to cost just what `other` does.
    pub fn priced_as(self, other: Self) -> Self {
        self.copy(|path| {
            other.cost().write_to(path);
            version::inherit_disabled(path, &other.fields());
        })
    }

    /// The whole struct of the path.
    ///
    /// # Safety
    ///
    /// `T` must be the struct for the path's tag, or one that this struct starts with.
    unsafe fn read<T: Copy>(self) -> T {
        // SAFETY: the path is such a struct, and is not freed during `'p`.
        unsafe { *self.raw.cast() }
    }

    /// A copy of this node alone, after `change`. It shares its children with the original.
    pub(super) fn copy(self, change: impl FnOnce(&mut pg_sys::Path)) -> Self {
        // SAFETY: each tag is paired with its struct, which starts with a `Path`.
        unsafe {
            let raw: *mut pg_sys::Path = match self.fields().type_ {
                NodeTag::T_Path => allocate(self.fields()),
                NodeTag::T_IndexPath => allocate(self.read::<pg_sys::IndexPath>()).cast(),
                NodeTag::T_BitmapHeapPath => allocate(self.read::<pg_sys::BitmapHeapPath>()).cast(),
                NodeTag::T_AppendPath => allocate(self.read::<pg_sys::AppendPath>()).cast(),
                NodeTag::T_HashPath => allocate(self.read::<pg_sys::HashPath>()).cast(),
                NodeTag::T_NestPath => allocate(self.read::<pg_sys::NestPath>()).cast(),
                NodeTag::T_AggPath => allocate(self.read::<pg_sys::AggPath>()).cast(),
                other => unreachable!("no caller copies a {other:?}"),
            };
            change(&mut *raw);
            Self { raw, ..self }
        }
    }

    /// A copy that is about to get new `children`, and that gives `target` in no order.
    fn copy_over(self, children: &[Self], target: Target<'p>) -> Self {
        let are_safe = children.iter().all(|child| child.fields().parallel_safe);
        self.copy(|path| {
            (path.pathtarget, path.pathkeys) = (target.raw(), ptr::null_mut());
            path.parallel_safe &= are_safe && target.is_parallel_safe();
        })
    }
}

impl<'p> Append<'p> {
    /// The Append's own columns. Each is made of the children's columns at the same position.
    pub fn target(self) -> Target<'p> {
        self.0.target()
    }

    pub fn children(self) -> Vec<Path<'p>> {
        // SAFETY: this is an `AppendPath`, whose children last as long as it does.
        unsafe {
            let children = members::<pg_sys::Path>(self.0.read::<pg_sys::AppendPath>().subpaths);
            children.map(|child| Path::new(self.0.root, child)).collect()
        }
    }

    /// The same Append over what `replace` gives for each child: a path of the same relation, whose
    /// columns match those of `target`. The server prunes it as it does the original.
    pub fn with_children(
        self,
        target: Target<'p>,
        mut replace: impl FnMut(Path<'p>) -> Option<Path<'p>>,
    ) -> Option<Path<'p>> {
        let checked = |old: Path<'p>| {
            replace(old).inspect(|new| {
                let is_same_rel = new.fields().parent == old.unprojected().fields().parent;
                assert!(
                    is_same_rel && new.target().has_types_of(target),
                    "the child fits the Append"
                );
            })
        };
        let children: Vec<Path<'p>> =
            self.children().into_iter().map(checked).collect::<Option<_>>()?;
        let copy = self.0.copy_over(&children, target);
        let append = copy.raw.cast::<pg_sys::AppendPath>();
        // SAFETY: the copy is an `AppendPath` that nothing else refers to.
        unsafe {
            (*append).subpaths = list_of(children.into_iter().map(Path::raw));
            version::cost_append(append, self.0.root.raw());
        }
        Some(copy)
    }
}

impl<'p> Join<'p> {
    pub fn path(self) -> Path<'p> {
        self.0
    }

    pub fn outer(self) -> Path<'p> {
        // SAFETY: both kinds of join start with a `JoinPath`, whose sides last as long as it does.
        unsafe { Path::new(self.0.root, self.0.read::<pg_sys::JoinPath>().outerjoinpath) }
    }

    /// The same join, by the same method and to the same inner side, with `outer` as its outer side.
    pub fn with_outer(self, outer: Path<'p>, target: Target<'p>, cost: Cost) -> Path<'p> {
        let copy = self.0.copy_over(&[outer], target);
        // SAFETY: the copy starts with a `JoinPath`, and nothing else refers to it.
        let join = unsafe { &mut *copy.raw.cast::<pg_sys::JoinPath>() };
        join.outerjoinpath = outer.raw;
        cost.write_to(&mut join.path);
        copy
    }
}
