//! Finding a query's aggregates, and changing them where they stand.

use std::ffi::CString;
use std::ptr;

use pgrx::pg_sys::{self, Aggref, NodeTag, Oid};

use crate::pg::expr::{Expr, allocate, list_of, list_of_exprs, members};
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

/// The extension that a function belongs to, by name.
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
/// Of ours, only one with each name and number of arguments is ever wanted.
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

pub fn constant(ty: Type, value: Option<Datum>) -> Expr {
    let layout = ty.layout();
    let (raw, by_value) = (
        value.map_or(pg_sys::Datum::null(), Datum::raw),
        matches!(layout, crate::pg::Layout::ByValue(_)),
    );
    // SAFETY: the value has that type.
    unsafe {
        Expr::new(pg_sys::makeConst(
            ty.0,
            -1,
            pg_sys::get_typcollation(ty.0),
            layout.len(),
            raw,
            value.is_none(),
            by_value,
        ))
    }
}

pub fn function_call(function: Oid, args: impl IntoIterator<Item = Expr>, collation: Oid) -> Expr {
    let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
    // SAFETY: the callers pass arguments of the function's types, and none of ours returns text.
    unsafe {
        let result = pg_sys::get_func_rettype(function);
        Expr::new(pg_sys::makeFuncExpr(
            function,
            result,
            list_of_exprs(args),
            pg_sys::InvalidOid,
            collation,
            form,
        ))
    }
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
                .fold(ptr::null_mut(), |types, arg| pg_sys::lappend_oid(types, arg.ty().0));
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
    /// to the call then has that, so nothing above it is copied.
    pub fn wrap(self, inside: impl FnOnce(Expr) -> Expr, otherwise: Expr) {
        const { assert!(size_of::<pg_sys::CoalesceExpr>() <= size_of::<Aggref>()) };
        let args = list_of_exprs([inside(Self(allocate(*self.node())).expr()), otherwise]);
        let xpr = pg_sys::Expr { type_: NodeTag::T_CoalesceExpr };
        let wrapper = pg_sys::CoalesceExpr {
            xpr,
            coalescetype: otherwise.ty().0,
            args,
            location: -1,
            ..Default::default()
        };
        // SAFETY: it fits, and nothing knows a node's size but by its tag.
        unsafe { self.0.cast::<pg_sys::CoalesceExpr>().write(wrapper) };
    }
}

/// The same bytes as another type.
pub fn relabel(expr: Expr, ty: Type) -> Expr {
    // SAFETY: the callers pass types that are stored alike.
    unsafe {
        Expr::new(pg_sys::makeRelabelType(
            expr.raw(),
            ty.0,
            -1,
            pg_sys::InvalidOid,
            pg_sys::CoercionForm::COERCE_EXPLICIT_CAST,
        ))
    }
}
