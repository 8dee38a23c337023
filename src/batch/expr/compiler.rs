//! Choosing a step for each part of an expression.

use pgrx::pg_sys::{self, NodeTag};

use super::branches::{Case, Coalesce};
use super::calls::{Called, Evaluated, Fixed, NullIf};
use super::hashing::{Murmur, OwnHash};
use super::memo::{Dictionary, Memo};
use super::printing::{Printed, Printing};
use super::timed::Timed;
use super::{Condition, Program, Step, Value};
use crate::batch::time::{self, Reading};
use crate::error::Result;
use crate::pg::expr::{AggregateCall, Expr, Form};
use crate::pg::{Context, DirectCall, Evaluator, Type};
use crate::sketch::Builder;

pub struct Compiler {
    evaluator: Evaluator,
    query_memory: Context<'static>,
    inputs: Vec<Expr>,
    /// The expressions that have a step, so that one which is repeated is computed once.
    known: Vec<(Expr, Value)>,
    /// The same for dictionaries, by the values that they number.
    dictionaries: Vec<(Vec<Value>, Value)>,
    program: Program,
}

/// The operand of a hash or a cast that the scan computes by a loop of its own, which cannot fail.
pub fn is_own_loop(expr: Expr) -> Option<Expr> {
    Murmur::of_call(expr).map(|(operand, ..)| operand).or_else(|| Some(Printing::of_cast(expr)?.0))
}

impl Compiler {
    pub fn new(evaluator: Evaluator, query_memory: Context<'static>, inputs: &[Expr]) -> Self {
        let mut program = Program::new(query_memory);
        for input in inputs {
            program.push(input.ty(), None);
        }
        let (known, dictionaries) = (Vec::new(), Vec::new());
        Self { evaluator, query_memory, inputs: inputs.to_vec(), known, dictionaries, program }
    }

    pub fn finish(self) -> Program {
        self.program
    }

    /// Checks the privileges on all of an expression's functions, as the ordinary plan would. That
    /// includes those which a step calls directly or never.
    pub fn check_privileges(&self, expr: Expr) {
        self.evaluator.prepare(expr, &expr.columns());
    }

    /// How many of the scan's inputs must be loaded before `expr` can be computed.
    pub fn inputs_needed(&self, expr: Expr) -> usize {
        let indexes = expr.columns().into_iter().filter_map(|column| self.input(column));
        indexes.max().map_or(0, |last| last + 1)
    }

    fn input(&self, expr: Expr) -> Option<Value> {
        let column = expr.column().filter(|_| expr.tag() == Some(NodeTag::T_Var))?;
        self.inputs.iter().position(|input| input.column() == Some(column))
    }

    pub fn value(&mut self, expr: Expr) -> Value {
        let expr = without_idle_cast(expr);
        let known = || self.known.iter().find(|(known, _)| known.equals(expr)).map(|found| found.1);
        self.input(expr).or_else(known).unwrap_or_else(|| {
            let step = self.step(expr);
            let value = self.program.push(expr.ty(), Some(step));
            self.known.push((expr, value));
            value
        })
    }

    /// The value of a key. If it is a time that matters only through some of `readings`, all the
    /// times in a span get the same value, so that they fall into one group.
    pub fn key(&mut self, key: Expr, readings: &[Expr]) -> Value {
        let readings = readings.iter().filter_map(|&reading| Reading::of(reading));
        let readings: Vec<Reading> =
            readings.filter(|reading| reading.column.column() == key.column()).collect();
        let time = self.value(key);
        if readings.is_empty() {
            return time;
        }
        let step = Timed::new(self.evaluator, self.query_memory, time, None, &readings);
        self.program.push(key.ty(), Some(Box::new(step)))
    }

    /// The hashes that `builder` adds for a call's first argument.
    pub fn hashes(&mut self, builder: Builder, call: &AggregateCall) -> Result<Value> {
        let (value, ty) = (self.value(call.args[0]), call.args[0].ty());
        let Some(function) = builder.hash(ty, call.args.get(2).map(Expr::constant))? else {
            return Ok(value);
        };
        let step = OwnHash::new(value, builder, function, (ty, call.collation), self.query_memory);
        Ok(self.program.push(Type::BIGINT, Some(Box::new(step))))
    }

    pub fn condition(&mut self, expr: Expr) -> Condition {
        Condition::new(self, expr)
    }

    fn values(&mut self, exprs: &[Expr]) -> Vec<Value> {
        exprs.iter().map(|&expr| self.value(expr)).collect()
    }

    fn step(&mut self, expr: Expr) -> Box<dyn Step> {
        if !expr.reads_row() {
            return Box::new(Fixed::new(self.evaluator.prepare(expr, &[])));
        }
        if expr.tag() == Some(NodeTag::T_RelabelType) {
            // The datums are copied to a column of the new type.
            return Box::new(Coalesce(vec![self.value(expr.unlabelled())]));
        }
        if let Some(readings) = time::readings(expr) {
            let time = self.value(readings[0].column);
            return Box::new(Timed::new(
                self.evaluator,
                self.query_memory,
                time,
                Some(expr),
                &readings,
            ));
        }
        if let Some((operand, input, seed)) = Murmur::of_call(expr) {
            return Box::new(Murmur::new(self.value(operand), input, seed, self.query_memory));
        }
        if let Some((operand, printing)) = Printing::of_cast(expr) {
            return Box::new(Printed(self.value(operand), printing));
        }
        match expr.form() {
            Form::Case(arms, otherwise) => {
                let arm = |(when, then)| (self.condition(when), self.value(then));
                let arms = arms.into_iter().map(arm).collect();
                Box::new(Case { arms, otherwise: self.value(otherwise) })
            }
            Form::Coalesce(parts) => Box::new(Coalesce(self.values(&parts))),
            _ if is_arithmetic(expr) => self.for_each_row(expr),
            _ => Box::new(Memo::new(self.dictionary(expr), self.for_each_row(expr))),
        }
    }

    fn for_each_row(&mut self, expr: Expr) -> Box<dyn Step> {
        if let Some(called) = self.called(expr) {
            return Box::new(called);
        }
        if let Some(comparison) = expr.comparison_of_nullif().and_then(|call| self.called(call)) {
            return Box::new(NullIf::new(comparison));
        }
        let mut operands = expr.operands().unwrap_or_else(|| expr.columns());
        operands.retain(|operand| operand.reads_row());
        let prepared = self.evaluator.prepare(expr, &operands);
        Box::new(Evaluated { expr: prepared, operands: self.values(&operands) })
    }

    fn called(&mut self, expr: Expr) -> Option<Called> {
        let (call, args) = DirectCall::new(self.evaluator, expr)?;
        Some(Called { call, args: self.values(&args) })
    }

    /// The step that numbers the distinct combinations of the values that `expr` depends on.
    fn dictionary(&mut self, expr: Expr) -> Value {
        let mut keys = self.values(&causes(expr));
        keys.sort_unstable();
        keys.dedup();
        if let Some((_, dictionary)) = self.dictionaries.iter().find(|(known, _)| *known == keys) {
            return *dictionary;
        }
        let step = Box::new(Dictionary::new(keys.clone()));
        let dictionary = self.program.push(Type::BIGINT, Some(step));
        self.dictionaries.push((keys, dictionary));
        dictionary
    }
}

/// The expression under a cast that changes nothing in how a value is read, hashed or printed.
fn without_idle_cast(expr: Expr) -> Expr {
    let kind = |expr: Expr| match expr.ty().base().oid() {
        pg_sys::VARCHAROID => pg_sys::TEXTOID,
        other => other,
    };
    let is_cast = expr.tag() == Some(NodeTag::T_RelabelType);
    if is_cast && kind(expr) == kind(expr.unlabelled()) { expr.unlabelled() } else { expr }
}

/// The parts of `expr` that decide its value, and that the server computes whenever it computes
/// `expr`. For `kind || extract(hour FROM at)` they are `kind` and the hour, which have few values.
fn causes(expr: Expr) -> Vec<Expr> {
    let Some(operands) = expr.operands() else { return expr.columns() };
    let of_operand = |operand: Expr| match operand.form() {
        _ if !operand.reads_row() => Vec::new(),
        Form::Case(..) | Form::Coalesce(_) => vec![operand],
        _ if is_arithmetic(operand) || time::readings(operand).is_some() => vec![operand],
        _ => causes(operand),
    };
    operands.into_iter().flat_map(of_operand).collect()
}

/// Whether `expr` is a built-in operation on plain numbers, which is quicker to do than to look up.
/// Searching a list, as `IN` does, is not.
fn is_arithmetic(expr: Expr) -> bool {
    use pg_sys::{BOOLOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID};
    let is_number = |expr: Expr| {
        [BOOLOID, INT2OID, INT4OID, INT8OID, FLOAT4OID, FLOAT8OID].contains(&expr.ty().oid())
    };
    let is_built_in = !matches!(expr.form(), Form::Call(..)) || expr.built_in_call().is_some();
    let is_simple = |operand: Expr| {
        !operand.reads_row()
            || (is_number(operand) && (operand.operands().is_none() || is_arithmetic(operand)))
    };
    is_number(expr)
        && is_built_in
        && expr.tag() != Some(NodeTag::T_ScalarArrayOpExpr)
        && expr.operands().is_some_and(|all| all.into_iter().all(is_simple))
}
