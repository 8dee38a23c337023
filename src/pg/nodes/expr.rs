//! Reading the expression trees of the planner and the executor.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, List, Node, NodeTag};

use super::list::{downcast, list_of, members};
use crate::pg::{Collation, Datum, Type, version};

pub(in crate::pg) fn list_of_exprs<'n>(exprs: impl IntoIterator<Item = Expr<'n>>) -> *mut List {
    list_of(exprs.into_iter().map(Expr::raw::<Node>))
}

/// An expression, a list of expressions or a whole query, whose nodes last for `'n`.
///
/// Whatever is made from it is in the current memory context, which lasts at least as long.
#[derive(Clone, Copy)]
pub struct Expr<'n>(pub(super) *mut Node, PhantomData<&'n Node>);

/// A column of one of the query's tables.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ColumnId {
    /// The table's index in the range table.
    pub table: i64,
    /// The attribute number. It is 0 for the whole row, and negative for a system column.
    pub number: i16,
}

impl<'n> Expr<'n> {
    /// # Safety
    ///
    /// `node` must be null, an expression, a list of expressions or a query. That node and the
    /// current memory context must last for `'n`.
    pub(in crate::pg) unsafe fn new<T>(node: *mut T) -> Self {
        Self(node.cast(), PhantomData)
    }

    /// # Safety
    ///
    /// `list` must be null or a list of expressions, as for [`Expr::new`].
    pub(in crate::pg) unsafe fn all_of(list: *mut List) -> Vec<Self> {
        // SAFETY: the list holds expressions that last for `'n`.
        unsafe { members::<Node>(list).map(|node| Self::new(node)).collect() }
    }

    /// # Safety
    ///
    /// `list` must be null or a target list, whose expressions are as for [`Expr::new`].
    pub(in crate::pg) unsafe fn of_targets(list: *mut List) -> Vec<Self> {
        // SAFETY: the list holds target entries, whose expressions last for `'n`.
        unsafe {
            members::<pg_sys::TargetEntry>(list).map(|entry| Self::new((*entry).expr)).collect()
        }
    }

    pub(in crate::pg) fn raw<T>(self) -> *mut T {
        self.0.cast()
    }

    pub fn tag(self) -> Option<NodeTag> {
        // SAFETY: the pointer is null or a node.
        unsafe { self.0.as_ref().map(|node| node.type_) }
    }

    pub fn ty(self) -> Type {
        // SAFETY: the call takes any node, and raises an error for one that has no type.
        Type::of(unsafe { pg_sys::exprType(self.0) })
    }

    /// Whether both have the same type, type modifier and collation.
    pub(super) fn is_typed_as(self, other: Self) -> bool {
        // SAFETY: both are expressions, since they have a type.
        let details =
            |expr: Self| unsafe { (pg_sys::exprTypmod(expr.0), pg_sys::exprCollation(expr.0)) };
        self.ty() == other.ty() && details(self) == details(other)
    }

    /// The collation that a function or an operator compares its arguments by.
    pub fn input_collation(self) -> Collation {
        // SAFETY: the call takes any node.
        Collation(unsafe { pg_sys::exprInputCollation(self.unlabelled().0) })
    }

    pub fn equals(self, other: Self) -> bool {
        // SAFETY: both are null or nodes.
        unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }

    /// Whether both are the very same node, and not only equal.
    pub fn is(self, other: Self) -> bool {
        self.0 == other.0
    }

    pub fn copy(self) -> Self {
        // SAFETY: the pointer is null or a node.
        unsafe { Self::new(pg_sys::copyObjectImpl(self.0.cast())) }
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the call takes any expression or query.
        unsafe { pg_sys::contain_volatile_functions(self.0) }
    }

    /// Whether it calls a function that is only stable, or volatile.
    pub fn is_mutable(self) -> bool {
        // SAFETY: the call takes any expression.
        unsafe { pg_sys::contain_mutable_functions(self.0) }
    }

    pub fn returns_set(self) -> bool {
        // SAFETY: the call takes any expression.
        unsafe { pg_sys::expression_returns_set(self.0) }
    }

    pub fn has_subplans(self) -> bool {
        // SAFETY: the call takes any expression.
        unsafe { pg_sys::contain_subplans(self.0) }
    }

    /// Whether this node is a call of `json_exists`, `json_query` or `json_value`.
    ///
    /// For a NULL document the server repeats the `ON EMPTY` or `ON ERROR` of the document before it.
    /// So the result depends on which rows the call has seen, and in what order.
    pub fn is_json_query(self) -> bool {
        self.tag().is_some() && self.tag() == version::JSON_QUERY
    }

    /// The expression under any casts that change no bytes, such as from `varchar` to `text`.
    pub fn unlabelled(mut self) -> Self {
        while self.tag() == Some(NodeTag::T_RelabelType) {
            // SAFETY: the tag is paired with its struct.
            self = unsafe { Self::new((*self.raw::<pg_sys::RelabelType>()).arg) };
        }
        self
    }

    /// The column that this expression is, if it is no more than that.
    pub fn column(self) -> Option<ColumnId> {
        // SAFETY: the tag is paired with its struct.
        let var = unsafe { downcast::<pg_sys::Var, _>(self.unlabelled().0, NodeTag::T_Var)? };
        Some(ColumnId { table: var.varno.into(), number: var.varattno })
    }

    /// The value of a constant that is not NULL.
    pub fn constant(&self) -> Option<Datum<'n>> {
        // SAFETY: the tag is paired with its struct, whose value lasts as long as the handle.
        unsafe {
            downcast::<pg_sys::Const, _>(self.unlabelled().0, NodeTag::T_Const)
                .filter(|constant| !constant.constisnull)
                .map(|constant| Datum::from_raw(constant.constvalue, Type::of(constant.consttype)))
        }
    }
}
