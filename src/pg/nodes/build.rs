//! Making new expressions. Each function checks the types, as the parser would have.

use std::ptr;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::{Expr, list_of_exprs};
use super::list::allocate;
use crate::pg::{Collation, Layout, Type, function};

impl Expr<'_> {
    /// A call of an ordinary function that takes these arguments, and whose result has no collation.
    pub fn call(function: Oid, args: &[Self], collation: Collation) -> Option<Self> {
        let result = Self::result_of(function, pg_sys::PROKIND_FUNCTION, args)?.oid();
        let (form, args) =
            (pg_sys::CoercionForm::COERCE_EXPLICIT_CALL, list_of_exprs(args.to_vec()));
        // SAFETY: the function takes these arguments, and gives that type.
        unsafe {
            let call =
                pg_sys::makeFuncExpr(function, result, args, pg_sys::InvalidOid, collation.0, form);
            Some(Self::new(call))
        }
    }

    /// The type that a function of this `prokind` gives for `args`, if it takes them.
    ///
    /// There must be an argument, since the lifetime of a new expression comes from its parts. No
    /// pseudo-type but `"any"` and one `anycompatible` is resolved.
    pub(in crate::pg) fn result_of(function: Oid, kind: u8, args: &[Self]) -> Option<Type> {
        let mut declared = function::argument_types(function);
        // SAFETY: these calls take any OIDs.
        unsafe {
            if pg_sys::get_func_variadictype(function) == pg_sys::ANYOID {
                declared.resize(declared.len().max(args.len()), pg_sys::ANYOID);
            }
            let fits = |(&wanted, arg): (&Oid, &Self)| match wanted {
                pg_sys::ANYOID | pg_sys::ANYCOMPATIBLEOID => true,
                _ => {
                    !Type::of(wanted).is_pseudo()
                        && pg_sys::IsBinaryCoercible(arg.ty().oid(), wanted)
                }
            };
            let result = Type::of(pg_sys::get_func_rettype(function));
            let takes_them = !args.is_empty()
                && declared.len() == args.len()
                && declared.iter().zip(args).all(fits)
                && declared.iter().filter(|&&ty| ty == pg_sys::ANYCOMPATIBLEOID).count() <= 1;
            let gives_value = pg_sys::get_func_prokind(function) as u8 == kind
                && !(pg_sys::get_func_retset(function)
                    || result.is_pseudo()
                    || result.is_collatable());
            (takes_them && gives_value).then_some(result)
        }
    }

    /// `COALESCE(self, otherwise)`. Both must have one type, which has no collation.
    pub fn coalesce(self, otherwise: Self) -> Self {
        assert!(self.ty() == otherwise.ty(), "both have the same type");
        let node = allocate(pg_sys::CoalesceExpr {
            xpr: pg_sys::Expr { type_: NodeTag::T_CoalesceExpr },
            coalescetype: self.ty().oid(),
            args: list_of_exprs([self, otherwise]),
            location: -1,
            ..Default::default()
        });
        // SAFETY: it is a new expression, whose parts have its type.
        unsafe { Self::new(node) }
    }

    /// `LEAST(self, bound)`. Both must have one type, which has no collation.
    pub fn least(self, bound: Self) -> Self {
        assert!(self.ty() == bound.ty(), "both have the same type");
        let node = allocate(pg_sys::MinMaxExpr {
            xpr: pg_sys::Expr { type_: NodeTag::T_MinMaxExpr },
            minmaxtype: self.ty().oid(),
            op: pg_sys::MinMaxOp::IS_LEAST,
            args: list_of_exprs([self, bound]),
            location: -1,
            ..Default::default()
        });
        // SAFETY: it is a new expression, whose parts have its type.
        unsafe { Self::new(node) }
    }

    /// `NULLIF(self, other)`, if `operator` compares the two. Their type has no collation.
    pub fn null_if(self, other: Self, operator: Oid) -> Option<Self> {
        // SAFETY: the call takes any OID.
        let function = Some(unsafe { pg_sys::get_opcode(operator) })
            .filter(|&oid| oid != pg_sys::InvalidOid)?;
        Self::result_of(function, pg_sys::PROKIND_FUNCTION, &[self, other])
            .filter(|&ty| ty == Type::BOOLEAN)?;
        let node = allocate(pg_sys::OpExpr {
            xpr: pg_sys::Expr { type_: NodeTag::T_NullIfExpr },
            opno: operator,
            opfuncid: function,
            opresulttype: self.ty().oid(),
            args: list_of_exprs([self, other]),
            location: -1,
            ..Default::default()
        });
        // SAFETY: it is a new expression, whose operator takes its arguments.
        Some(unsafe { Self::new(node) })
    }

    /// The same value as the type under any domains.
    pub fn as_base_type(self) -> Self {
        let (base, form) = (self.ty().base(), pg_sys::CoercionForm::COERCE_IMPLICIT_CAST);
        if base == self.ty() {
            return self;
        }
        // SAFETY: a domain's values are those of its base type.
        unsafe {
            let collation = pg_sys::exprCollation(self.raw());
            Self::new(pg_sys::makeRelabelType(self.raw(), base.oid(), -1, collation, form))
        }
    }

    /// A varlena's payload as a `bytea`.
    pub fn as_bytea(self) -> Self {
        assert!(self.ty().layout() == Layout::Varlena, "the value is a varlena");
        let form = pg_sys::CoercionForm::COERCE_EXPLICIT_CAST;
        // SAFETY: any varlena is a valid `bytea`.
        unsafe {
            Self::new(pg_sys::makeRelabelType(
                self.raw(),
                pg_sys::BYTEAOID,
                -1,
                pg_sys::InvalidOid,
                form,
            ))
        }
    }

    /// A copy in which whatever is immutable has been computed.
    pub fn folded(self) -> Self {
        // SAFETY: the call takes any expression, and needs no planner for immutable functions.
        unsafe { Self::new(pg_sys::eval_const_expressions(ptr::null_mut(), self.raw())) }
    }
}
