//! Reading the expression trees of the planner and the executor.

use std::ffi::c_void;

use pgrx::pg_sys::{self, List, Node, NodeTag, Oid};

use super::list::{allocate, cells, downcast, list_of, members};
use super::{Collation, Datum, Type, function, guard, version};

pub fn list_of_exprs(exprs: impl IntoIterator<Item = Expr>) -> *mut List {
    list_of(exprs.into_iter().map(Expr::raw::<Node>))
}

/// A handle to an expression, to a list of expressions or to a whole query.
#[derive(Clone, Copy)]
pub struct Expr(*mut Node);

/// A column of one of the query's tables.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ColumnId {
    /// The table's index in the range table.
    pub table: i64,
    /// The attribute number. It is 0 for the whole row, and negative for a system column.
    pub number: i16,
}

/// The kinds of expression that the scan takes apart.
pub enum Form {
    /// A function, or an operator by the function behind it, with its arguments.
    Call(Oid, Vec<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// `IS NULL`, or with false `IS NOT NULL`, of a value that is not a row.
    IsNull(Expr, bool),
    /// Each `WHEN` with its `THEN`, and the `ELSE`.
    Case(Vec<(Expr, Expr)>, Expr),
    Coalesce(Vec<Expr>),
    /// A cast that prints the value, and reads the text as the new type.
    ViaText(Expr),
    Other,
}

pub struct AggregateCall {
    pub function: Oid,
    pub args: Vec<Expr>,
    pub filter: Option<Expr>,
    pub collation: Collation,
    /// The type that is aggregated, even in a Finalize Aggregate, where `args` is a partial state.
    pub first_type: Option<Type>,
}

impl Expr {
    /// # Safety
    ///
    /// `node` must be null, an expression, a list of expressions or a query. Neither the handle nor
    /// any that is made from it may be used once that node or the current memory context is gone.
    pub unsafe fn new<T>(node: *mut T) -> Self {
        Self(node.cast())
    }

    /// # Safety
    ///
    /// `list` must be null or a list of expressions, as for [`Expr::new`].
    pub unsafe fn all_of(list: *mut List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe { members(list).map(Self).collect() }
    }

    /// # Safety
    ///
    /// `list` must be null or a target list, whose expressions are as for [`Expr::new`].
    pub unsafe fn of_targets(list: *mut List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            members::<pg_sys::TargetEntry>(list).map(|entry| Self::new((*entry).expr)).collect()
        }
    }

    /// A call of a function that does not return text.
    ///
    /// # Safety
    ///
    /// The arguments must have the function's types.
    pub unsafe fn call(
        function: Oid,
        args: impl IntoIterator<Item = Self>,
        collation: Oid,
    ) -> Self {
        let (form, args) = (pg_sys::CoercionForm::COERCE_EXPLICIT_CALL, list_of_exprs(args));
        // SAFETY: the caller's promise.
        unsafe {
            let result = pg_sys::get_func_rettype(function);
            Self::new(pg_sys::makeFuncExpr(
                function,
                result,
                args,
                pg_sys::InvalidOid,
                collation,
                form,
            ))
        }
    }

    pub fn raw<T>(self) -> *mut T {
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

    /// The collation that a function or an operator compares its arguments by.
    pub fn input_collation(self) -> Collation {
        // SAFETY: the call takes any node.
        Collation(unsafe { pg_sys::exprInputCollation(self.unlabelled().0) })
    }

    pub fn equals(self, other: Self) -> bool {
        // SAFETY: both are null or nodes.
        unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }

    pub fn copy(self) -> Self {
        // SAFETY: the pointer is null or a node.
        Self(unsafe { pg_sys::copyObjectImpl(self.0.cast()) }.cast())
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the call takes any expression or query.
        unsafe { pg_sys::contain_volatile_functions(self.0) }
    }

    pub fn has_subplans(self) -> bool {
        // SAFETY: the call takes any expression.
        unsafe { pg_sys::contain_subplans(self.0) }
    }

    /// The expression under any casts that change no bytes, such as from `varchar` to `text`.
    pub fn unlabelled(mut self) -> Self {
        while self.tag() == Some(NodeTag::T_RelabelType) {
            // SAFETY: the tag is paired with its struct.
            self = unsafe { Self::new((*self.raw::<pg_sys::RelabelType>()).arg) };
        }
        self
    }

    pub fn form(self) -> Form {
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
                _ => Form::Other,
            }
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

    /// The column that this expression is, if it is no more than that.
    pub fn column(self) -> Option<ColumnId> {
        // SAFETY: the tag is paired with its struct.
        let var = unsafe { downcast::<pg_sys::Var, _>(self.unlabelled().0, NodeTag::T_Var)? };
        Some(ColumnId { table: var.varno.into(), number: var.varattno })
    }

    /// The value of a constant that is not NULL.
    pub fn constant(&self) -> Option<Datum<'_>> {
        // SAFETY: the tag is paired with its struct, whose value lasts as long as the handle.
        unsafe {
            downcast::<pg_sys::Const, _>(self.unlabelled().0, NodeTag::T_Const)
                .filter(|constant| !constant.constisnull)
                .map(|constant| Datum::from_raw(constant.constvalue, Type::of(constant.consttype)))
        }
    }

    /// The C symbol and the arguments of a call of one of the server's own functions.
    pub fn built_in_call(self) -> Option<(String, Vec<Self>)> {
        let Form::Call(function, args) = self.form() else { return None };
        Some((function::built_in_symbol(function)?, args))
    }

    pub fn aggregate(self) -> Option<AggregateCall> {
        // SAFETY: the tag is paired with its struct, and an aggregate's arguments are target entries.
        unsafe {
            let call = downcast::<pg_sys::Aggref, _>(self.0, NodeTag::T_Aggref)?;
            Some(AggregateCall {
                function: call.aggfnoid,
                args: Self::of_targets(call.args),
                filter: (!call.aggfilter.is_null()).then(|| Self::new(call.aggfilter)),
                collation: Collation(call.inputcollid),
                first_type: cells(call.aggargtypes).first().map(|cell| Type::of(cell.oid_value)),
            })
        }
    }

    /// The references to columns in the expression, one for each column.
    pub fn columns(self) -> Vec<Self> {
        let mut found: Vec<Self> = Vec::new();
        self.walk(|node| {
            if node.tag() == Some(NodeTag::T_Var)
                && !found.iter().any(|known| known.column() == node.column())
            {
                found.push(node);
            }
            true
        });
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
                    (*found.cast::<Vec<Expr>>()).extend((!node.is_null()).then_some(Expr(node)));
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
                found.extend(parts.filter(|part| !part.is_null()).map(Self));
            } else if !matches!(self.tag(), None | Some(NodeTag::T_Var | NodeTag::T_Const)) {
                pg_sys::expression_tree_walker(self.0, Some(collect), (&raw mut found).cast());
            }
        }
        found
    }

    /// A copy in which each node that `substitute` has an answer for is replaced by that answer.
    ///
    /// # Safety
    ///
    /// Each answer must be stored as the node that it replaces is.
    pub unsafe fn replace(self, substitute: &dyn Fn(Self) -> Option<Self>) -> Self {
        type Substitute<'s> = &'s dyn Fn(Expr) -> Option<Expr>;
        unsafe extern "C-unwind" fn mutate(node: *mut Node, substitute: *mut c_void) -> *mut Node {
            // SAFETY: the server's mutator calls this, with the closure that `replace` passed it.
            unsafe { guard(|| Ok(Expr(node).replace(*substitute.cast::<Substitute<'_>>()).0)) }
        }
        let closure: *const Substitute<'_> = &substitute;
        self.tag().and_then(|_| substitute(self)).unwrap_or_else(|| {
            // SAFETY: the pointer is null or a node, and `mutate` knows the closure's type.
            Self(unsafe { version::mutate_children(self.0, mutate, closure.cast_mut().cast()) })
        })
    }
}

/// Gives `CASE x WHEN 1 THEN …` as `CASE WHEN x = 1 THEN …`, so that each condition stands alone.
unsafe fn case_form(case: &pg_sys::CaseExpr) -> Option<Form> {
    // SAFETY: a CASE holds its arms, and only copies of them are changed.
    unsafe {
        let arms = members::<pg_sys::CaseWhen>(case.args).map(|arm| {
            let (mut condition, tested) = (Expr::new((*arm).expr), Expr::new(case.arg));
            if tested.tag().is_some() {
                condition = condition.copy();
                let comparison = downcast::<pg_sys::OpExpr, _>(condition.0, NodeTag::T_OpExpr)?;
                let left = (*comparison.args).elements;
                if Expr::new((*left).ptr_value).unlabelled().tag() != Some(NodeTag::T_CaseTestExpr)
                {
                    return None;
                }
                (*left).ptr_value = tested.raw();
            }
            Some((condition, Expr::new((*arm).result)))
        });
        Some(Form::Case(arms.collect::<Option<_>>()?, Expr::new(case.defresult)))
    }
}
