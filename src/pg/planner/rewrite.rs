//! `planner_hook`, in which the calls in a query can be replaced before it is planned.

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;
use std::ptr;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, Aggref, NodeTag, Oid};

use crate::pg::nodes::list::{allocate, downcast, list_of};
use crate::pg::session::TextId;
use crate::pg::{
    AggregateDefinition, Collation, Context, Datum, Expr, Query, Result, Type, version,
};

/// The planner's own copy of a query, and the right to change it.
#[derive(Clone, Copy)]
pub struct Rewrite<'r> {
    query: Query<'r>,
    text: *const c_char,
    /// `'r` cannot shrink, so that nothing with a shorter life can be put into the query.
    invariant: PhantomData<*mut &'r ()>,
}

/// Returns whether the plan depends on the current role.
type Rewriter = for<'r> fn(Rewrite<'r>) -> Result<bool>;

/// Has `rewriter` called for each query, before any hook that was installed earlier.
pub fn on_query(rewriter: Rewriter) {
    static REWRITER: OnceLock<Rewriter> = OnceLock::new();
    unsafe fn rewrite(query: *mut pg_sys::Query, text: *const c_char) -> Result<bool> {
        let rewriter = REWRITER.get().expect("it is set before the hook is");
        // SAFETY: the hook passes the planner's own query, which outlasts this call.
        let query = Query::of(unsafe { Expr::new(query) });
        query.map_or(Ok(false), |query| rewriter(Rewrite { query, text, invariant: PhantomData }))
    }
    REWRITER.get_or_init(|| rewriter);
    // SAFETY: the function takes any query.
    unsafe { version::before_planning(rewrite) }
}

impl<'r> Rewrite<'r> {
    pub fn query(self) -> Query<'r> {
        self.query
    }

    /// The text of the statement that the query is from, if the planner was told.
    pub fn text(self) -> Option<(TextId, &'r [u8])> {
        // SAFETY: a text that is not null is a string, which outlasts the planning.
        TextId::of(self.text).map(|id| (id, unsafe { CStr::from_ptr(self.text) }.to_bytes()))
    }

    /// Memory that lasts as long as the query.
    pub fn memory(self) -> Context<'r> {
        // SAFETY: the planner makes its own nodes in the current context.
        unsafe { Context::current() }
    }

    pub fn constant(self, value: impl Into<Datum<'r>>) -> Expr<'r> {
        let value = value.into();
        assert!(!value.ty().is_pseudo(), "the value has a real type");
        self.make_constant(value.ty(), Some(value))
    }

    pub fn null(self, ty: Type) -> Expr<'r> {
        self.make_constant(ty, None)
    }

    fn make_constant(self, ty: Type, value: Option<Datum<'r>>) -> Expr<'r> {
        let (oid, raw) = (ty.oid(), value.map_or(pg_sys::Datum::null(), Datum::raw));
        // SAFETY: the callers pass NULL or a value of that type, which lasts as long as the query.
        unsafe {
            let (collation, is_null) = (pg_sys::get_typcollation(oid), value.is_none());
            Expr::new(pg_sys::makeConst(
                oid,
                -1,
                collation,
                ty.len(),
                raw,
                is_null,
                ty.is_by_value(),
            ))
        }
    }

    /// A new call of `aggregate`, with the FILTER and the query level of the call `like`, and with no
    /// DISTINCT or ORDER BY. There is none unless the aggregate takes `args`.
    pub fn aggregate(
        self,
        like: Expr<'r>,
        aggregate: Oid,
        args: &[Expr<'r>],
        collation: Collation,
    ) -> Option<Expr<'r>> {
        let result = Expr::result_of(aggregate, pg_sys::PROKIND_AGGREGATE, args)?;
        AggregateDefinition::of(aggregate).filter(|definition| !definition.is_ordered_set)?;
        // SAFETY: the tag is paired with its struct, and the aggregate takes these arguments.
        unsafe {
            let like = downcast::<Aggref, ()>(like.raw(), NodeTag::T_Aggref)?;
            let entries = args.iter().zip(1..).map(|(arg, number)| {
                pg_sys::makeTargetEntry(arg.raw(), number, ptr::null_mut(), false)
            });
            let add_type = |types, arg: &Expr<'_>| pg_sys::lappend_oid(types, arg.ty().oid());
            Some(Expr::new(allocate(Aggref {
                aggfnoid: aggregate,
                aggtype: result.oid(),
                aggcollid: pg_sys::InvalidOid,
                inputcollid: collation.0,
                aggargtypes: args.iter().fold(ptr::null_mut(), add_type),
                args: list_of(entries),
                aggdirectargs: ptr::null_mut(),
                aggorder: ptr::null_mut(),
                aggdistinct: ptr::null_mut(),
                aggstar: false,
                aggvariadic: false,
                aggkind: b'n' as c_char,
                ..*like
            })))
        }
    }

    /// Overwrites the call of a function or an aggregate with `replacement`: a `COALESCE`, a `LEAST` or
    /// another such call, of the same type. Whatever pointed to the call then points to that, so nothing
    /// above it is copied.
    pub fn replace(self, call: Expr<'r>, replacement: Expr<'r>) {
        let size_of_node = |node: Expr<'r>| match node.tag()? {
            NodeTag::T_Aggref => Some(size_of::<Aggref>()),
            NodeTag::T_FuncExpr => Some(size_of::<pg_sys::FuncExpr>()),
            NodeTag::T_CoalesceExpr => Some(size_of::<pg_sys::CoalesceExpr>()),
            NodeTag::T_MinMaxExpr => Some(size_of::<pg_sys::MinMaxExpr>()),
            _ => None,
        };
        let size = size_of_node(replacement).filter(|&size| Some(size) <= size_of_node(call));
        let size = size.expect("the replacement fits in the call's place");
        assert!(call.ty() == replacement.ty(), "the replacement has the same type");
        assert!(!replacement.any(|part| part.is(call)), "the replacement will not contain itself");
        // SAFETY: the replacement fits, and nothing knows a node's size but by its tag. No reference
        // to a node outlasts a method of `Expr`.
        unsafe { call.raw::<u8>().copy_from_nonoverlapping(replacement.raw(), size) };
    }
}
