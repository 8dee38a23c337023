//! Walking an expression, and copying it with some parts replaced.

use std::cell::Cell;
use std::ffi::c_void;

use pgrx::pg_sys::{self, Node, NodeTag};

use super::expr::Expr;
use super::list::{downcast, members};
use crate::pg::{check_for_interrupts, guard, version};

impl<'n> Expr<'n> {
    /// The references to columns in the expression, one for each column.
    pub fn columns(self) -> Vec<Self> {
        Self::columns_in([self])
    }

    /// The same for several expressions together.
    pub fn columns_in(exprs: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut found: Vec<Self> = Vec::new();
        let mut note = |node: Self| {
            if node.tag() == Some(NodeTag::T_Var)
                && !found.iter().any(|known| known.column() == node.column())
            {
                found.push(node);
            }
            true
        };
        exprs.into_iter().for_each(|expr| expr.walk(&mut note));
        found
    }

    /// Whether the value can depend on the row.
    pub fn reads_row(self) -> bool {
        self.any(|node| node.tag() == Some(NodeTag::T_Var))
    }

    /// Whether `test` holds for this node or for any node under it.
    pub fn any(self, mut test: impl FnMut(Self) -> bool) -> bool {
        let mut is_found = false;
        self.walk(|node| {
            is_found = is_found || test(node);
            !is_found
        });
        is_found
    }

    /// Calls `visit` on this node and, wherever that returns true, on the nodes under it.
    ///
    /// This does not recurse, so it takes an expression of any depth that the server does.
    pub fn walk(self, mut visit: impl FnMut(Self) -> bool) {
        let mut waiting = vec![self];
        while let Some(node) = waiting.pop() {
            check_for_interrupts();
            if !node.0.is_null() && visit(node) {
                waiting.extend(node.children().into_iter().rev());
            }
        }
    }

    /// Whether the expression has nodes more than `levels` below its top.
    pub fn is_deeper_than(self, levels: usize) -> bool {
        let below = |level: Vec<Self>, _| level.into_iter().flat_map(Self::children).collect();
        !(0..=levels).fold(vec![self], below).is_empty()
    }

    /// The nodes just under this one. For a query these include its subqueries in FROM, but not
    /// the conditions that row-level security has added to its tables.
    pub fn children(self) -> Vec<Self> {
        unsafe extern "C-unwind" fn collect(node: *mut Node, found: *mut c_void) -> bool {
            // SAFETY: the server's walker calls this, with the vector that `children` passed it.
            unsafe {
                guard(|| {
                    (*found.cast::<Vec<Expr>>()).extend((!node.is_null()).then(|| Expr::new(node)));
                    Ok(false)
                })
            }
        }
        let mut found: Vec<Self> = Vec::new();
        // SAFETY: each tag is paired with its struct, and `collect` knows the vector's type.
        unsafe {
            if let Some(query) = downcast::<pg_sys::Query, _>(self.0, NodeTag::T_Query) {
                let skip_tables = pg_sys::QTW_IGNORE_RANGE_TABLE as i32;
                let into = (&raw mut found).cast();
                pg_sys::query_tree_walker(self.raw(), Some(collect), into, skip_tables);
                let entries = members::<pg_sys::RangeTblEntry>(query.rtable);
                let parts = entries.map(|entry| version::content_of_range_table_entry(&*entry));
                found.extend(parts.filter(|part| !part.is_null()).map(|part| Self::new(part)));
            } else if !matches!(self.tag(), None | Some(NodeTag::T_Var | NodeTag::T_Const)) {
                pg_sys::expression_tree_walker(self.0, Some(collect), (&raw mut found).cast());
            }
        }
        found
    }

    /// A copy in which each part that equals one of `from` is replaced by the same member of `to`.
    /// There is none if a column is left over, or if a replacement has another type, type modifier or
    /// collation. `ROW(a, b)` takes all three from its fields, and its hash and order depend on them.
    pub fn substitute(self, from: &[Self], to: &[Self]) -> Option<Self> {
        let is_whole = Cell::new(true);
        let replacement = |node: Self| {
            let mut pairs = from.iter().zip(to).filter(|_| node.tag() != Some(NodeTag::T_Const));
            let found = pairs.find(|(old, new)| old.equals(node) && old.is_typed_as(**new));
            is_whole.set(is_whole.get() && (found.is_some() || node.tag() != Some(NodeTag::T_Var)));
            found.map(|(_, new)| new.copy())
        };
        // SAFETY: each replacement has the type of the node that it replaces.
        Some(unsafe { self.replace(&replacement) }).filter(|_| is_whole.get())
    }

    /// A copy in which each node that `substitute` has an answer for is replaced by that answer.
    ///
    /// # Safety
    ///
    /// Each answer must be stored as the node that it replaces is.
    pub(in crate::pg) unsafe fn replace(self, substitute: &dyn Fn(Self) -> Option<Self>) -> Self {
        type Substitute<'s, 'n> = &'s dyn Fn(Expr<'n>) -> Option<Expr<'n>>;
        unsafe extern "C-unwind" fn mutate(node: *mut Node, substitute: *mut c_void) -> *mut Node {
            // SAFETY: the server's mutator calls this, with the closure that `replace` passed it.
            unsafe {
                guard(|| Ok(Expr::new(node).replace(*substitute.cast::<Substitute<'_, '_>>()).0))
            }
        }
        let closure: *const Substitute<'_, '_> = &substitute;
        self.tag().and_then(|_| substitute(self)).unwrap_or_else(|| {
            // SAFETY: the pointer is null or a node, and `mutate` knows the closure's type.
            unsafe {
                Self::new(version::mutate_children(self.0, mutate, closure.cast_mut().cast()))
            }
        })
    }
}
