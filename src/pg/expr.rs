//! Lists and nodes of the planner, without their pointer arithmetic.

use std::ffi::c_void;
use std::ptr;

use pgrx::pg_sys::{self, List, Node, NodeTag};

use crate::pg::{self, Collation, Type};

/// The members of a list of pointers.
///
/// # Safety
///
/// `list` must be null or a list that does not change while the iterator lives.
pub unsafe fn members<T>(list: *mut List) -> impl Iterator<Item = *mut T> + Clone {
    // SAFETY: the caller's promise.
    unsafe {
        let len = list.as_ref().map_or(0, |list| list.length as usize);
        (0..len).map(move |index| (*(*list).elements.add(index)).ptr_value.cast())
    }
}

pub fn list_of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: a list only stores its pointers.
    items
        .into_iter()
        .fold(ptr::null_mut(), |list, item| unsafe { pg_sys::lappend(list, item.cast()) })
}

/// The node as a `T`, if it has `tag`.
///
/// # Safety
///
/// `node` must be null or a node that outlives `'a`, and `T` must be the struct for `tag`.
pub unsafe fn downcast<'a, T, N>(node: *mut N, tag: NodeTag) -> Option<&'a T> {
    // SAFETY: the caller's promise.
    unsafe {
        node.cast::<Node>().as_ref().filter(|found| found.type_ == tag).map(|_| &*node.cast::<T>())
    }
}

/// A new node in the current memory context.
pub fn allocate<T>(node: T) -> *mut T {
    pg::Context::current().keep(node).raw().cast_mut_ptr()
}

/// An expression in the planner's or the executor's memory, which outlasts this handle.
#[derive(Clone, Copy)]
pub struct Expr(*mut Node);

impl Expr {
    /// # Safety
    ///
    /// `node` must be null, an expression or a list of expressions.
    pub unsafe fn new<T>(node: *mut T) -> Self {
        Self(node.cast())
    }

    pub fn raw<T>(self) -> *mut T {
        self.0.cast()
    }

    pub fn tag(self) -> Option<NodeTag> {
        // SAFETY: it is null or a node.
        unsafe { self.0.as_ref().map(|node| node.type_) }
    }

    pub fn ty(self) -> Type {
        // SAFETY: it is an expression.
        Type(unsafe { pg_sys::exprType(self.0) })
    }

    pub fn equals(self, other: Self) -> bool {
        // SAFETY: both are nodes.
        unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }

    pub fn copy(self) -> Self {
        // SAFETY: it is a node.
        Self(unsafe { pg_sys::copyObjectImpl(self.0.cast()) }.cast())
    }

    /// The column that this is, under any casts that change no bytes.
    pub fn column(self) -> Option<i16> {
        // SAFETY: each tag is paired with its struct.
        unsafe {
            match downcast::<pg_sys::RelabelType, _>(self.0, NodeTag::T_RelabelType) {
                Some(cast) => Self::new(cast.arg).column(),
                None => downcast::<pg_sys::Var, _>(self.0, NodeTag::T_Var).map(|var| var.varattno),
            }
        }
    }

    /// The value of a constant that is not NULL.
    pub fn constant(self) -> Option<pg::Datum> {
        // SAFETY: the tag is paired with its struct.
        let constant = unsafe { downcast::<pg_sys::Const, _>(self.0, NodeTag::T_Const) }?;
        (!constant.constisnull).then_some(pg::Datum::from_raw(constant.constvalue))
    }

    /// The function and the arguments of a function call or an operator.
    pub fn call(self) -> Option<(pg_sys::Oid, Vec<Self>)> {
        // SAFETY: each tag is paired with its struct, and arguments are expressions.
        unsafe {
            let (function, args) =
                match downcast::<pg_sys::FuncExpr, _>(self.0, NodeTag::T_FuncExpr) {
                    Some(call) => (call.funcid, call.args),
                    None => downcast::<pg_sys::OpExpr, _>(self.0, NodeTag::T_OpExpr)
                        .map(|op| (op.opfuncid, op.args))?,
                };
            Some((function, members(args).map(Self).collect()))
        }
    }

    pub fn aggregate(self) -> Option<AggregateCall> {
        // SAFETY: the tag is paired with its struct, and an aggregate's arguments are target entries.
        unsafe {
            let call = downcast::<pg_sys::Aggref, _>(self.0, NodeTag::T_Aggref)?;
            Some(AggregateCall {
                function: call.aggfnoid,
                args: members::<pg_sys::TargetEntry>(call.args)
                    .map(|entry| Self::new((*entry).expr))
                    .collect(),
                filter: (!call.aggfilter.is_null()).then(|| Self::new(call.aggfilter)),
                collation: Collation(call.inputcollid),
                first_type: (!call.aggargtypes.is_null())
                    .then(|| Type((*(*call.aggargtypes).elements).oid_value)),
                is_partial: call.aggsplit & pg_sys::AGGSPLITOP_SKIPFINAL != 0,
            })
        }
    }

    /// Whether the value can depend on the row.
    pub fn reads_row(self) -> bool {
        // SAFETY: it is an expression.
        unsafe { pg_sys::contain_var_clause(self.0) }
    }

    /// Shows `visit` this node and, wherever that returns true, the nodes under it.
    pub fn walk(self, mut visit: &mut dyn FnMut(Self) -> bool) {
        unsafe extern "C-unwind" fn step(node: *mut Node, visit: *mut c_void) -> bool {
            pg::guard(|| {
                // SAFETY: `walk` passes its visitor, and the server passes nodes of the expression.
                Expr(node).walk(unsafe { *visit.cast::<&mut dyn FnMut(Expr) -> bool>() });
                Ok(false)
            })
        }
        if !self.0.is_null() && visit(self) {
            // SAFETY: it is an expression, and `step` knows the visitor's type.
            unsafe { pg_sys::expression_tree_walker(self.0, Some(step), (&raw mut visit).cast()) };
        }
    }
}

pub struct AggregateCall {
    pub function: pg_sys::Oid,
    pub args: Vec<Expr>,
    pub filter: Option<Expr>,
    pub collation: Collation,
    /// The type that is aggregated, even where `args` has become a partial state.
    pub first_type: Option<Type>,
    /// Whether another node finishes the aggregate.
    pub is_partial: bool,
}
