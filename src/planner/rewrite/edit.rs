//! Finding a query's aggregates, and changing them where they stand.

use std::ffi::CString;
use std::ptr;

use pgrx::pg_sys::{self, Aggref, NodeTag, Oid};

use crate::pg::expr::{Expr, list_of_exprs};
use crate::pg::list::{allocate, list_of, members};
use crate::pg::{Datum, Type, version};

/// The calls of aggregates in a query, its subqueries and its views.
pub fn aggregates(query: Expr) -> Vec<Expr> {
    let mut calls = Vec::new();
    query.walk(|node| {
        calls.extend(node.tag().filter(|&tag| tag == NodeTag::T_Aggref).map(|_| node));
        true
    });
    calls
}

/// Whether a function is a member of the extension with this name.
pub fn belongs_to(function: Oid, extension: &std::ffi::CStr) -> bool {
    // SAFETY: these take any name and any OID.
    unsafe {
        let wanted = pg_sys::get_extension_oid(extension.as_ptr(), true);
        wanted != pg_sys::InvalidOid
            && pg_sys::getExtensionOfObject(pg_sys::ProcedureRelationId, function) == wanted
    }
}

pub fn may_execute(function: Oid) -> bool {
    // SAFETY: they take nothing, and the OID of any function.
    let (role, schema) = unsafe { (pg_sys::GetUserId(), pg_sys::get_func_namespace(function)) };
    version::may_execute(function, role) && version::may_use_schema(schema, role)
}

/// A function of the extension, if its version in this database has it and the role may run it.
/// The callers ask only for functions that the name and the number of arguments tell apart.
pub fn our_function(name: &str, arguments: usize) -> Option<Oid> {
    let (name, none) = (CString::new(name).ok()?, pg_sys::Datum::null());
    // SAFETY: the cache's first key is a name, and its rows are pg_proc's. The list is released.
    let candidates: Vec<Oid> = unsafe {
        let cache = pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32;
        let list = pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), none, none);
        let rows = (*list).members.as_slice((*list).n_members as usize).iter().map(|&member| {
            let header = (*member).tuple.t_data;
            &*header.cast::<u8>().add((*header).t_hoff.into()).cast::<pg_sys::FormData_pg_proc>()
        });
        let is_candidate = |row: &&pg_sys::FormData_pg_proc| {
            row.pronargs as usize == arguments && row.oid.to_u32() >= pg_sys::FirstNormalObjectId
        };
        let found = rows.filter(is_candidate).map(|row| row.oid).collect();
        pg_sys::ReleaseCatCacheList(list);
        found
    };
    candidates
        .into_iter()
        .find(|&function| belongs_to(function, c"hll"))
        .filter(|&function| may_execute(function))
}

/// A constant of type `ty`. `None` is NULL.
///
/// # Safety
///
/// The value must be of that type, and must last as long as the query.
pub unsafe fn constant(ty: Type, value: Option<Datum<'_>>) -> Expr {
    let (oid, raw) = (ty.oid(), value.map_or(pg_sys::Datum::null(), Datum::raw));
    // SAFETY: the caller's promise.
    unsafe {
        let collation = pg_sys::get_typcollation(oid);
        Expr::new(pg_sys::makeConst(
            oid,
            -1,
            collation,
            ty.len(),
            raw,
            value.is_none(),
            ty.is_by_value(),
        ))
    }
}

/// A constant number, with the SQL type of its Rust type.
pub fn number(value: impl Into<Datum<'static>>) -> Expr {
    let value = value.into();
    // SAFETY: the value has its own type, and lasts for ever.
    unsafe { constant(value.ty(), Some(value)) }
}

pub fn null(ty: Type) -> Expr {
    // SAFETY: NULL is of every type.
    unsafe { constant(ty, None) }
}

/// A call of an aggregate in a query that has not been planned.
#[derive(Clone, Copy)]
pub struct Call(*mut Aggref);

impl Call {
    pub fn new(expr: Expr) -> Option<Self> {
        (expr.tag() == Some(NodeTag::T_Aggref)).then(|| Self(expr.raw()))
    }

    fn node(self) -> &'static mut Aggref {
        // SAFETY: the tag was checked, and the query outlasts its rewriting.
        unsafe { &mut *self.0 }
    }

    pub fn expr(self) -> Expr {
        // SAFETY: it is an expression.
        unsafe { Expr::new(self.0) }
    }

    /// How many query levels above its own the call belongs to, as `max(outer.x)` does in a subquery.
    pub fn levels_up(self) -> usize {
        self.node().agglevelsup as usize
    }

    pub fn is_distinct(self) -> bool {
        !self.node().aggdistinct.is_null()
    }

    /// Makes it a call of another aggregate, with the same FILTER but no DISTINCT and no ORDER BY.
    pub fn redirect(self, aggregate: Oid, args: &[Expr], collation: Oid) {
        let call = self.node();
        // SAFETY: the callers pass arguments of the aggregate's types.
        unsafe {
            let entries = args.iter().zip(1..).map(|(arg, number)| {
                pg_sys::makeTargetEntry(arg.raw(), number, ptr::null_mut(), false)
            });
            (call.aggfnoid, call.aggtype, call.args) =
                (aggregate, pg_sys::get_func_rettype(aggregate), list_of(entries));
            call.aggargtypes = args
                .iter()
                .fold(ptr::null_mut(), |types, arg| pg_sys::lappend_oid(types, arg.ty().oid()));
        }
        (call.aggdistinct, call.aggorder, call.inputcollid) =
            (ptr::null_mut(), ptr::null_mut(), collation);
    }

    /// Its arguments, without what only its ORDER BY uses.
    pub fn args(self) -> Vec<Expr> {
        // SAFETY: an aggregate's arguments are target entries.
        unsafe {
            let entries =
                members::<pg_sys::TargetEntry>(self.node().args).filter(|&entry| !(*entry).resjunk);
            entries.map(|entry| Expr::new((*entry).expr)).collect()
        }
    }

    /// Moves the call, and puts `COALESCE(inside(call), otherwise)` in its place. Whatever pointed
    /// to the call then points to that, so nothing above it needs to be copied.
    pub fn wrap(self, inside: impl FnOnce(Expr) -> Expr, otherwise: Expr) {
        const { assert!(size_of::<pg_sys::CoalesceExpr>() <= size_of::<Aggref>()) };
        let args = list_of_exprs([inside(Self(allocate(*self.node())).expr()), otherwise]);
        let xpr = pg_sys::Expr { type_: NodeTag::T_CoalesceExpr };
        let coalescetype = otherwise.ty().oid();
        let wrapper =
            pg_sys::CoalesceExpr { xpr, coalescetype, args, location: -1, ..Default::default() };
        // SAFETY: it fits, and nothing knows a node's size but by its tag.
        unsafe { self.0.cast::<pg_sys::CoalesceExpr>().write(wrapper) };
    }

    /// Puts `LEAST(call, bound)` in its place in the same way. Both are of type `bigint`.
    pub fn limit_to(self, bound: Expr) {
        const { assert!(size_of::<pg_sys::MinMaxExpr>() <= size_of::<Aggref>()) };
        let least = pg_sys::MinMaxExpr {
            xpr: pg_sys::Expr { type_: NodeTag::T_MinMaxExpr },
            minmaxtype: pg_sys::INT8OID,
            op: pg_sys::MinMaxOp::IS_LEAST,
            args: list_of_exprs([Self(allocate(*self.node())).expr(), bound]),
            location: -1,
            ..Default::default()
        };
        // SAFETY: as in `wrap`.
        unsafe { self.0.cast::<pg_sys::MinMaxExpr>().write(least) };
    }
}

/// The same bytes as another type.
pub fn relabel(expr: Expr, ty: Type) -> Expr {
    // SAFETY: the callers pass types that are stored alike.
    unsafe {
        Expr::new(pg_sys::makeRelabelType(
            expr.raw(),
            ty.oid(),
            -1,
            pg_sys::InvalidOid,
            pg_sys::CoercionForm::COERCE_EXPLICIT_CAST,
        ))
    }
}
