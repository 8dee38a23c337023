//! Taking an expression apart by its kind.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::Expr;
use super::list::{allocate, downcast, members};
use crate::pg::Type;

/// The kinds of expression that the scan takes apart.
pub enum Form<'n> {
    /// A function, or an operator by the function behind it, with its arguments.
    Call(Oid, Vec<Expr<'n>>),
    And(Vec<Expr<'n>>),
    Or(Vec<Expr<'n>>),
    /// `IS NULL`, or with false `IS NOT NULL`, of a value that is not a row.
    IsNull(Expr<'n>, bool),
    /// Each `WHEN` with its `THEN`, and the `ELSE`.
    Case(Vec<(Expr<'n>, Expr<'n>)>, Expr<'n>),
    Coalesce(Vec<Expr<'n>>),
    /// A cast that prints the value, and reads the text as the new type.
    ViaText(Expr<'n>),
    /// `ROW(…)`, with its fields.
    Row(Vec<Expr<'n>>),
    Other,
}

/// Proof that the server takes the datums of one type for those of another, as a `RelabelType` does.
#[derive(Clone, Copy)]
pub struct Relabel {
    pub(in crate::pg) from: Type,
    pub(in crate::pg) to: Type,
}

impl<'n> Expr<'n> {
    /// The cast and what it is applied to, if this is a cast that changes no bytes.
    pub fn relabel(self) -> Option<(Relabel, Self)> {
        let operand = (self.tag()? == NodeTag::T_RelabelType).then(|| self.unlabelled())?;
        Some((Relabel { from: operand.ty().underlying(), to: self.ty().underlying() }, operand))
    }

    pub fn form(self) -> Form<'n> {
        let node = self.unlabelled();
        // SAFETY: each tag is paired with its struct, and what these hold are expressions.
        unsafe {
            match node.tag() {
                Some(NodeTag::T_FuncExpr) => {
                    let call = &*node.raw::<pg_sys::FuncExpr>();
                    Form::Call(call.funcid, Self::all_of(call.args))
                }
                Some(NodeTag::T_OpExpr) => {
                    let call = node.raw::<pg_sys::OpExpr>();
                    let function = match (*call).opfuncid {
                        pg_sys::InvalidOid => pg_sys::get_opcode((*call).opno),
                        known => known,
                    };
                    Form::Call(function, Self::all_of((*call).args))
                }
                Some(NodeTag::T_BoolExpr) => {
                    let logic = &*node.raw::<pg_sys::BoolExpr>();
                    match logic.boolop {
                        pg_sys::BoolExprType::AND_EXPR => Form::And(Self::all_of(logic.args)),
                        pg_sys::BoolExprType::OR_EXPR => Form::Or(Self::all_of(logic.args)),
                        _ => Form::Other,
                    }
                }
                Some(NodeTag::T_NullTest) => match &*node.raw::<pg_sys::NullTest>() {
                    test if test.argisrow => Form::Other,
                    test => Form::IsNull(
                        Self::new(test.arg),
                        test.nulltesttype == pg_sys::NullTestType::IS_NULL,
                    ),
                },
                Some(NodeTag::T_CaseExpr) => case_form(&*node.raw()).unwrap_or(Form::Other),
                Some(NodeTag::T_CoalesceExpr) => {
                    Form::Coalesce(Self::all_of((*node.raw::<pg_sys::CoalesceExpr>()).args))
                }
                Some(NodeTag::T_CoerceViaIO) => {
                    Form::ViaText(Self::new((*node.raw::<pg_sys::CoerceViaIO>()).arg))
                }
                Some(NodeTag::T_RowExpr) => {
                    Form::Row(Self::all_of((*node.raw::<pg_sys::RowExpr>()).args))
                }
                _ => Form::Other,
            }
        }
    }

    /// The function behind a call, an operator, `IN (…)`, `NULLIF` or `IS DISTINCT FROM`.
    pub fn function(self) -> Option<Oid> {
        // SAFETY: each tag is paired with its struct, and the call takes any OID.
        unsafe {
            let operator = match self.tag()? {
                NodeTag::T_FuncExpr => return Some((*self.raw::<pg_sys::FuncExpr>()).funcid),
                NodeTag::T_ScalarArrayOpExpr => (*self.raw::<pg_sys::ScalarArrayOpExpr>()).opno,
                NodeTag::T_OpExpr | NodeTag::T_NullIfExpr | NodeTag::T_DistinctExpr => {
                    (*self.raw::<pg_sys::OpExpr>()).opno
                }
                _ => return None,
            };
            Some(pg_sys::get_opcode(operator))
        }
    }

    /// The elements of `ARRAY[…]`, under any cast of the whole array. There are none for anything else.
    pub fn array_elements(self) -> Vec<Self> {
        // SAFETY: each tag is paired with its struct, and what these hold are expressions.
        unsafe {
            let cast = downcast::<pg_sys::ArrayCoerceExpr, _>(self.0, NodeTag::T_ArrayCoerceExpr);
            let array = cast.map_or(self.0, |cast| cast.arg.cast());
            let array = downcast::<pg_sys::ArrayExpr, _>(array, NodeTag::T_ArrayExpr);
            array.map_or(Vec::new(), |array| Self::all_of(array.elements))
        }
    }

    /// The `a = b` of `NULLIF(a, b)`, if that operator gives NULL for a NULL, as `NULLIF` assumes.
    pub fn comparison_of_nullif(self) -> Option<Self> {
        // SAFETY: `NULLIF` has the struct of an operator, and that operator returns a boolean.
        unsafe {
            let call = *downcast::<pg_sys::OpExpr, _>(self.0, NodeTag::T_NullIfExpr)?;
            pg_sys::func_strict(pg_sys::get_opcode(call.opno)).then(|| {
                Self::new(allocate(pg_sys::OpExpr {
                    xpr: pg_sys::Expr { type_: NodeTag::T_OpExpr },
                    opresulttype: pg_sys::BOOLOID,
                    opcollid: pg_sys::InvalidOid,
                    ..call
                }))
            })
        }
    }

    /// The operands of a node that the server always evaluates all of, as it does a function's
    /// arguments. `None` for a node that may skip some, such as `CASE`.
    pub fn operands(self) -> Option<Vec<Self>> {
        let evaluates_all = match self.tag()? {
            NodeTag::T_BoolExpr => matches!(self.form(), Form::Other),
            NodeTag::T_FuncExpr
            | NodeTag::T_OpExpr
            | NodeTag::T_DistinctExpr
            | NodeTag::T_NullIfExpr
            | NodeTag::T_ScalarArrayOpExpr
            | NodeTag::T_CoerceViaIO
            | NodeTag::T_RelabelType
            | NodeTag::T_MinMaxExpr
            | NodeTag::T_NullTest
            | NodeTag::T_BooleanTest
            | NodeTag::T_ArrayExpr
            | NodeTag::T_RowExpr => true,
            _ => false,
        };
        let unlisted = |child: Self| match child.tag() {
            Some(NodeTag::T_List) => child.children(),
            _ => vec![child],
        };
        evaluates_all.then(|| self.children().into_iter().flat_map(unlisted).collect())
    }
}

/// Gives `CASE x WHEN 1 THEN …` as `CASE WHEN x = 1 THEN …`, so that each condition stands alone.
///
/// That repeats `x` for each arm. So there is none if `x` has such a `CASE` in it, whose own repeats
/// would be multiplied.
unsafe fn case_form<'n>(case: &pg_sys::CaseExpr) -> Option<Form<'n>> {
    // SAFETY: a CASE holds its arms, and only copies of them are changed.
    unsafe {
        let tested = Expr::new(case.arg);
        let is_placeholder = |node: Expr<'_>| node.tag() == Some(NodeTag::T_CaseTestExpr);
        (!tested.any(is_placeholder)).then_some(())?;
        let arms = members::<pg_sys::CaseWhen>(case.args).map(|arm| {
            let mut condition = Expr::new((*arm).expr);
            if tested.tag().is_some() {
                condition = condition.copy();
                let comparison = downcast::<pg_sys::OpExpr, _>(condition.0, NodeTag::T_OpExpr)?;
                let mut left = &raw mut (*(*comparison.args).elements).ptr_value;
                while Expr::new(*left).tag() == Some(NodeTag::T_RelabelType) {
                    left = (&raw mut (*(*left).cast::<pg_sys::RelabelType>()).arg).cast();
                }
                is_placeholder(Expr::new(*left)).then_some(())?;
                *left = tested.raw();
            }
            Some((condition, Expr::new((*arm).result)))
        });
        Some(Form::Case(arms.collect::<Option<_>>()?, Expr::new(case.defresult)))
    }
}
