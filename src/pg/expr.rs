//! Lists and expressions of the planner, without their pointer arithmetic.

use std::ffi::c_void;
use std::ptr;

use pgrx::pg_sys::{self, List, Node, NodeTag, Oid};

use super::{Collation, Context, Datum, Type, function, guard};

/// The members of a list of pointers.
///
/// # Safety
///
/// `list` must be null or a list that does not change while the iterator lives.
pub unsafe fn members<T>(list: *mut List) -> impl Iterator<Item = *mut T> + Clone {
    // SAFETY: the caller's promise.
    unsafe { cells(list).iter().map(|cell| cell.ptr_value.cast()) }
}

/// The members of a list of integers.
///
/// # Safety
///
/// `list` must be null or such a list.
pub unsafe fn integers(list: *mut List) -> Vec<usize> {
    // SAFETY: the caller's promise.
    unsafe { cells(list).iter().map(|cell| cell.int_value as usize).collect() }
}

unsafe fn cells(list: *mut List) -> &'static [pg_sys::ListCell] {
    // SAFETY: the callers' promise.
    unsafe {
        list.as_ref()
            .map_or(&[], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    }
}

pub fn list_of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: a list only stores its pointers.
    let append = |list, item: *mut T| unsafe { pg_sys::lappend(list, item.cast()) };
    items.into_iter().fold(ptr::null_mut(), append)
}

pub fn list_of_exprs(exprs: impl IntoIterator<Item = Expr>) -> *mut List {
    list_of(exprs.into_iter().map(Expr::raw::<Node>))
}

pub fn list_of_integers(items: impl IntoIterator<Item = usize>) -> *mut List {
    // SAFETY: it takes null or a list that it made.
    let append = |list, item: usize| unsafe { pg_sys::lappend_int(list, item as i32) };
    items.into_iter().fold(ptr::null_mut(), append)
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
pub fn allocate<T: 'static>(node: T) -> *mut T {
    Context::current().leak(node)
}

/// An expression in the planner's or the executor's memory, which outlasts this handle.
#[derive(Clone, Copy)]
pub struct Expr(*mut Node);

/// A column of one of the query's tables, counted from 1. System columns are below that.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ColumnId {
    pub table: i64,
    pub number: i16,
}

/// The kinds of expression that are taken apart.
pub enum Form {
    Column(ColumnId),
    Constant(Option<Datum>),
    /// A function, or an operator by its function.
    Call(Oid, Vec<Expr>),
    And(Vec<Expr>),
    /// `IS NULL`, or with false `IS NOT NULL`, of a value that is not a row.
    IsNull(Expr, bool),
    /// Each condition with its result, and the result where none holds.
    Case(Vec<(Expr, Expr)>, Expr),
    /// A cast that prints the value, and reads the text as the new type.
    ViaText(Expr),
    Other,
}

pub struct AggregateCall {
    pub function: Oid,
    pub args: Vec<Expr>,
    pub filter: Option<Expr>,
    pub collation: Collation,
    /// The type that is aggregated, even where `args` has become a partial state.
    pub first_type: Option<Type>,
    /// Whether another node finishes the aggregate.
    pub is_partial: bool,
}

impl Expr {
    /// # Safety
    ///
    /// `node` must be null, an expression or a list of expressions.
    pub unsafe fn new<T>(node: *mut T) -> Self {
        Self(node.cast())
    }

    /// # Safety
    ///
    /// `list` must be null or a list of expressions.
    pub unsafe fn all_of(list: *mut List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe { members(list).map(Self).collect() }
    }

    /// # Safety
    ///
    /// `list` must be null or a target list.
    pub unsafe fn of_targets(list: *mut List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            members::<pg_sys::TargetEntry>(list).map(|entry| Self::new((*entry).expr)).collect()
        }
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

    /// What is under any casts that change no bytes.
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
                Some(NodeTag::T_Var) => {
                    let var = &*node.raw::<pg_sys::Var>();
                    Form::Column(ColumnId { table: var.varno.into(), number: var.varattno })
                }
                Some(NodeTag::T_Const) => {
                    let constant = &*node.raw::<pg_sys::Const>();
                    Form::Constant(
                        (!constant.constisnull).then_some(Datum::from_raw(constant.constvalue)),
                    )
                }
                Some(NodeTag::T_FuncExpr) => {
                    let call = &*node.raw::<pg_sys::FuncExpr>();
                    Form::Call(call.funcid, Self::all_of(call.args))
                }
                Some(NodeTag::T_OpExpr) => {
                    let call = &*node.raw::<pg_sys::OpExpr>();
                    Form::Call(call.opfuncid, Self::all_of(call.args))
                }
                Some(NodeTag::T_BoolExpr) => match &*node.raw::<pg_sys::BoolExpr>() {
                    all if all.boolop == pg_sys::BoolExprType::AND_EXPR => {
                        Form::And(Self::all_of(all.args))
                    }
                    _ => Form::Other,
                },
                Some(NodeTag::T_NullTest) => match &*node.raw::<pg_sys::NullTest>() {
                    test if test.argisrow => Form::Other,
                    test => Form::IsNull(
                        Self::new(test.arg),
                        test.nulltesttype == pg_sys::NullTestType::IS_NULL,
                    ),
                },
                Some(NodeTag::T_CaseExpr) => case_form(&*node.raw()).unwrap_or(Form::Other),
                Some(NodeTag::T_CoerceViaIO) => {
                    Form::ViaText(Self::new((*node.raw::<pg_sys::CoerceViaIO>()).arg))
                }
                _ => Form::Other,
            }
        }
    }

    pub fn column(self) -> Option<ColumnId> {
        match self.unlabelled().tag().filter(|&tag| tag == NodeTag::T_Var).map(|_| self.form()) {
            Some(Form::Column(column)) => Some(column),
            _ => None,
        }
    }

    /// The value of a constant that is not NULL.
    pub fn constant(self) -> Option<Datum> {
        if let Form::Constant(value) = self.form() { value } else { None }
    }

    /// The C symbol and the arguments of a call of one of the server's own functions.
    pub fn built_in_call(self) -> Option<(&'static str, Vec<Self>)> {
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
                first_type: cells(call.aggargtypes).first().map(|cell| Type(cell.oid_value)),
                is_partial: call.aggsplit & pg_sys::AGGSPLITOP_SKIPFINAL != 0,
            })
        }
    }

    /// The references to columns in it, one for each column.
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
        !self.columns().is_empty()
    }

    /// Shows `visit` this node and, wherever that returns true, the nodes under it.
    ///
    /// It does not recurse, so it takes any expression that the server does.
    pub fn walk(self, mut visit: impl FnMut(Self) -> bool) {
        let mut waiting = vec![self];
        while let Some(node) = waiting.pop() {
            if !node.0.is_null() && visit(node) {
                waiting.extend(node.children().into_iter().rev());
            }
        }
    }

    /// Whether it has nodes more than `levels` below it.
    pub fn is_deeper_than(self, levels: usize) -> bool {
        let below = |level: Vec<Self>, _| level.into_iter().flat_map(Self::children).collect();
        !(0..=levels).fold(vec![self], below).is_empty()
    }

    /// The nodes just under it. Those of a query include its subqueries, but not what row-level
    /// security has added to its tables.
    pub fn children(self) -> Vec<Self> {
        unsafe extern "C-unwind" fn collect(node: *mut Node, found: *mut c_void) -> bool {
            guard(|| {
                // SAFETY: `children` passes its vector.
                unsafe { &mut *found.cast::<Vec<Expr>>() }
                    .extend((!node.is_null()).then_some(Expr(node)));
                Ok(false)
            })
        }
        let mut found: Vec<Self> = Vec::new();
        // SAFETY: each tag is paired with its struct, and `collect` knows the vector's type.
        unsafe {
            if let Some(query) = downcast::<pg_sys::Query, _>(self.0, NodeTag::T_Query) {
                let skip_tables = pg_sys::QTW_IGNORE_RANGE_TABLE as i32;
                pg_sys::query_tree_walker(
                    self.raw(),
                    Some(collect),
                    (&raw mut found).cast(),
                    skip_tables,
                );
                for table in members::<pg_sys::RangeTblEntry>(query.rtable).map(|table| &*table) {
                    // Citus keeps notes of its own in the fields that an entry's kind does not use.
                    let part = match table.rtekind {
                        pg_sys::RTEKind::RTE_SUBQUERY => Self::new(table.subquery),
                        pg_sys::RTEKind::RTE_FUNCTION => Self::new(table.functions),
                        pg_sys::RTEKind::RTE_VALUES => Self::new(table.values_lists),
                        _ => continue,
                    };
                    found.extend((!part.0.is_null()).then_some(part));
                }
            } else if !matches!(self.tag(), None | Some(NodeTag::T_Var | NodeTag::T_Const)) {
                pg_sys::expression_tree_walker(self.0, Some(collect), (&raw mut found).cast());
            }
        }
        found
    }
}

/// `CASE x WHEN 1 THEN …` is given as `CASE WHEN x = 1 THEN …`, if x is a column.
unsafe fn case_form(case: &pg_sys::CaseExpr) -> Option<Form> {
    // SAFETY: a CASE holds its arms, and only copies of them are changed.
    unsafe {
        let arms = members::<pg_sys::CaseWhen>(case.args).map(|arm| {
            let (mut condition, tested) = (Expr::new((*arm).expr), Expr::new(case.arg));
            if tested.tag().is_some() {
                condition = tested.column().map(|_| condition.copy())?;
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
