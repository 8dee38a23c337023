//! The columns that a path gives.

use pgrx::pg_sys::{self, PathTarget};

use super::root::Root;
use crate::pg::Expr;
use crate::pg::nodes::expr::list_of_exprs;
use crate::pg::nodes::list::allocate;

/// A key of GROUP BY, or with the reference 0, any other column.
#[derive(Clone, Copy)]
pub struct Key<'p> {
    pub(super) expr: Expr<'p>,
    pub(super) reference: pg_sys::Index,
}

impl<'p> Key<'p> {
    /// A column that no Aggregate node groups by.
    pub fn unlabelled(expr: Expr<'p>) -> Self {
        Self { expr, reference: 0 }
    }

    pub fn expr(self) -> Expr<'p> {
        self.expr
    }

    /// The number that the query knows the key by: its `ressortgroupref`.
    pub fn reference(self) -> usize {
        self.reference as usize
    }
}

/// A `PathTarget`, with its query level.
#[derive(Clone, Copy)]
pub struct Target<'p> {
    root: Root<'p>,
    raw: *mut PathTarget,
}

impl<'p> Target<'p> {
    /// The most columns of a row that a node may have to store, as a sort or a join does.
    pub const MOST_COLUMNS: usize = pg_sys::MaxTupleAttributeNumber as usize;

    /// Gives `keys`, each labelled so that an Aggregate node above can find it, and then `others`.
    pub fn new(
        root: Root<'p>,
        keys: &[Key<'p>],
        others: impl IntoIterator<Item = Expr<'p>>,
    ) -> Self {
        let keys = keys.iter().map(|key| (key.expr, key.reference));
        // SAFETY: these calls take any expression of the query level.
        unsafe {
            let raw = pg_sys::create_empty_pathtarget();
            for (expr, reference) in keys.chain(others.into_iter().map(|expr| (expr, 0))) {
                pg_sys::add_column_to_pathtarget(raw, expr.raw(), reference);
            }
            Self { root, raw: pg_sys::set_pathtarget_cost_width(root.raw(), raw) }
        }
    }

    /// # Safety
    ///
    /// `raw` must be the target of one of `root`'s paths.
    pub(super) unsafe fn from_raw(root: Root<'p>, raw: *mut PathTarget) -> Self {
        Self { root, raw }
    }

    pub(super) fn raw(self) -> *mut PathTarget {
        self.raw
    }

    pub fn exprs(self) -> Vec<Expr<'p>> {
        // SAFETY: a target holds a list of expressions.
        unsafe { Expr::all_of((*self.raw).exprs) }
    }

    /// The same columns, with their labels and widths, each computed by what `translate` gives.
    /// There are none if that changes a type.
    pub fn map(self, mut translate: impl FnMut(Expr<'p>) -> Option<Expr<'p>>) -> Option<Self> {
        let typed = |expr: Expr<'p>| translate(expr).filter(|new| new.ty() == expr.ty());
        let exprs: Vec<Expr<'p>> = self.exprs().into_iter().map(typed).collect::<Option<_>>()?;
        // SAFETY: the new list is as long as the array of labels, which nothing changes.
        let raw = allocate(PathTarget { exprs: list_of_exprs(exprs), ..unsafe { *self.raw } });
        Some(Self { raw, ..self })
    }

    /// Whether its columns have the types of `other`'s, in order.
    pub(super) fn has_types_of(self, other: Self) -> bool {
        self.exprs().into_iter().map(Expr::ty).eq(other.exprs().into_iter().map(Expr::ty))
    }

    pub(super) fn cost_per_row(self) -> f64 {
        // SAFETY: the planner frees no target.
        unsafe { (*self.raw).cost.per_tuple }
    }

    /// Whether a parallel worker may compute every column.
    pub(super) fn is_parallel_safe(self) -> bool {
        // SAFETY: the call takes a list of expressions.
        unsafe { pg_sys::is_parallel_safe(self.root.raw(), (*self.raw).exprs.cast()) }
    }
}
