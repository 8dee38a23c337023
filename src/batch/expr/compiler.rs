//! Choosing a step for each part of an expression.

use std::collections::HashMap;

use pgrx::pg_sys::NodeTag;

use super::batch::{ColumnNumber, Step};
use super::branches::{Case, Coalesce, NullIf, Relabelled};
use super::calls::{Called, Evaluated, Fixed};
use super::comparison::Comparison;
use super::condition::Condition;
use super::hashing::{Murmur, OwnHash};
use super::memo::{Dictionary, Memo};
use super::printing::Printed;
use super::program::Program;
use super::text_equality::{TextEquality, with_short_header};
use super::time_steps::TimeSteps;
use crate::analysis::native::{BoundCheck, HashCall, TextCast, TextCheck};
use crate::analysis::repeats::{deciding_parts, is_arithmetic};
use crate::analysis::time::{self, StepFunction};
use crate::error::Result;
use crate::pg::exec::{DatumSlots, DirectCall, Executor, Prepared};
use crate::pg::{AggregateCall, ByContent, Expr, Form, Type};
use crate::sketch::Builder;
use crate::value::Width;

/// Each step has a column of a few kilobytes. An expression that could take the program past this
/// many steps, as a `CASE` of thousands of arms would, is not taken apart.
const MOST_STEPS: usize = 4000;

type BoxedStep<'q> = Box<dyn Step + 'q>;

pub struct Compiler<'q> {
    executor: Executor<'q>,
    inputs: Vec<Expr<'q>>,
    /// The expressions that have a step, so that one which is repeated is computed once.
    known: HashMap<ByContent<'q>, ColumnNumber>,
    /// The same for dictionaries, by the columns that they number.
    dictionaries: HashMap<Vec<ColumnNumber>, ColumnNumber>,
    program: Program<'q>,
}

impl<'q> Compiler<'q> {
    pub fn new(executor: Executor<'q>, inputs: &[Expr<'q>]) -> Self {
        let mut program = Program::new(executor);
        for input in inputs {
            program.push(input.ty(), None);
        }
        let (known, dictionaries) = (HashMap::new(), HashMap::new());
        Self { executor, inputs: inputs.to_vec(), known, dictionaries, program }
    }

    pub fn finish(self) -> Program<'q> {
        self.program
    }

    /// How many of the scan's inputs must be loaded before `expr` can be computed.
    pub fn inputs_needed(&self, expr: Expr<'q>) -> usize {
        let indexes = expr.columns().into_iter().filter_map(|column| self.input(column));
        indexes.max().map_or(0, |last| last + 1)
    }

    fn input(&self, expr: Expr<'q>) -> Option<ColumnNumber> {
        let column = expr.column().filter(|_| expr.tag() == Some(NodeTag::T_Var))?;
        self.inputs.iter().position(|input| input.column() == Some(column))
    }

    /// The column that has the values of `expr`.
    pub fn value(&mut self, expr: Expr<'q>) -> ColumnNumber {
        // A cast such as from `varchar` to `text` changes nothing in a column.
        let uncast = expr.relabel().filter(|(_, operand)| are_alike(*operand, expr));
        let expr = uncast.map_or(expr, |(_, operand)| operand);
        let known = || self.known.get(&ByContent(expr)).copied();
        self.input(expr).or_else(known).unwrap_or_else(|| {
            let step = self.step(expr);
            let number = self.program.push(expr.ty(), Some(step));
            self.known.insert(ByContent(expr), number);
            number
        })
    }

    /// The column of a key. If it is a time that is only ever `seen_as` some step functions, all the
    /// times in a span get the same value, so that they fall into one group.
    pub fn key(&mut self, key: Expr<'q>, seen_as: impl Iterator<Item = Expr<'q>>) -> ColumnNumber {
        let functions: Vec<StepFunction<'q>> =
            seen_as.map(time::step_function).collect::<Option<_>>().unwrap_or_default();
        let time = self.value(key);
        if functions.is_empty() {
            return time;
        }
        let step = self.time_steps(time, None, &functions);
        self.program.push(key.ty(), Some(step))
    }

    /// The column of the hashes that `builder` adds for a call's first argument.
    pub fn hashes(&mut self, builder: Builder, call: &AggregateCall<'q>) -> Result<ColumnNumber> {
        let (value, ty) = (self.value(call.args[0]), call.args[0].ty());
        let Some(function) = builder.hash(ty, call.args.get(2).map(Expr::constant))? else {
            return Ok(value);
        };
        let step = OwnHash::new(self.executor, value, builder, function, (ty, call.collation));
        Ok(self.program.push(Type::BIGINT, Some(Box::new(step))))
    }

    pub fn condition(&mut self, expr: Expr<'q>) -> Condition {
        match self.has_room_for(expr) {
            true => self.condition_in_parts(expr),
            false => Condition::True(self.value(expr)),
        }
    }

    fn condition_in_parts(&mut self, expr: Expr<'q>) -> Condition {
        if let Some(BoundCheck { operand, bound, passes }) = BoundCheck::of(expr) {
            let [operand, bound] =
                [operand, bound].map(|side| (self.value(side), Width::of(side.ty())));
            return Condition::Compare(Comparison { operand, bound, passes });
        }
        if let Some(TextCheck { column, constant, wants_equal }) = TextCheck::of(expr)
            && let Some(stored) =
                constant.constant().and_then(|text| with_short_header(text.bytes()))
        {
            let (column, general) = (self.value(column), self.value(expr));
            return Condition::Text(TextEquality { column, stored, wants_equal, general });
        }
        let mut each = |parts: Vec<Expr<'q>>| {
            parts.into_iter().map(|part| self.condition_in_parts(part)).collect()
        };
        match expr.form() {
            Form::And(parts) => Condition::All(each(parts)),
            Form::Or(parts) => Condition::Any(each(parts)),
            Form::IsNull(value, is_null) => Condition::Null(self.value(value), is_null),
            _ => Condition::True(self.value(expr)),
        }
    }

    fn has_room_for(&self, expr: Expr<'q>) -> bool {
        let mut steps = self.program.len();
        !expr.any(|_| {
            steps += 1;
            steps > MOST_STEPS
        })
    }

    fn values(&mut self, exprs: &[Expr<'q>]) -> Vec<ColumnNumber> {
        exprs.iter().map(|&expr| self.value(expr)).collect()
    }

    fn step(&mut self, expr: Expr<'q>) -> BoxedStep<'q> {
        if !expr.reads_row() {
            return Box::new(Fixed::new(self.executor, expr));
        }
        if !self.has_room_for(expr) {
            let columns = expr.columns();
            let inner = self.evaluated(expr, &columns);
            return self.memo(expr, &columns, inner);
        }
        if let Some((cast, operand)) = expr.relabel() {
            return Box::new(Relabelled(cast, self.value(operand)));
        }
        if let Some(functions) = time::step_functions(expr) {
            let time = self.value(functions[0].column);
            return self.time_steps(time, Some(expr), &functions);
        }
        if let Some(HashCall { operand, bytes, seed }) = HashCall::of(expr) {
            return Box::new(Murmur::new(self.executor, self.value(operand), bytes, seed));
        }
        if let Some((cast, operand)) = TextCast::of(expr) {
            return Box::new(Printed(cast, self.value(operand)));
        }
        // A branch can have another type than the whole, as a table's row has under `record`.
        let fits = |part: &Expr<'q>| are_alike(*part, expr);
        match expr.form() {
            Form::Case(arms, otherwise)
                if fits(&otherwise) && arms.iter().all(|arm| fits(&arm.1)) =>
            {
                let arm = |(when, then)| (self.condition(when), self.value(then));
                let arms = arms.into_iter().map(arm).collect();
                Box::new(Case { arms, otherwise: self.value(otherwise) })
            }
            Form::Coalesce(parts) if parts.iter().all(fits) => {
                Box::new(Coalesce(self.values(&parts)))
            }
            _ if is_arithmetic(expr) => self.for_each_row(expr),
            _ => {
                let inner = self.for_each_row(expr);
                self.memo(expr, &deciding_parts(expr), inner)
            }
        }
    }

    fn time_steps(
        &mut self,
        time: ColumnNumber,
        expr: Option<Expr<'q>>,
        functions: &[StepFunction<'q>],
    ) -> BoxedStep<'q> {
        self.program.budget.time_steps += 1;
        Box::new(TimeSteps::new(self.executor, time, expr, functions))
    }

    fn for_each_row(&mut self, expr: Expr<'q>) -> BoxedStep<'q> {
        if let Some(called) = self.called(expr) {
            return Box::new(called);
        }
        let mut operands = expr.operands().unwrap_or_else(|| expr.columns());
        let comparison = expr.comparison_of_nullif().filter(|_| are_alike(operands[0], expr));
        if let Some(comparison) = comparison.and_then(|call| self.called(call)) {
            let value = comparison.args[0];
            let is_equal = self.program.push(Type::BOOLEAN, Some(Box::new(comparison)));
            return Box::new(NullIf { value, is_equal });
        }
        operands.retain(|operand| operand.reads_row());
        self.evaluated(expr, &operands)
    }

    fn evaluated(&mut self, expr: Expr<'q>, operands: &[Expr<'q>]) -> BoxedStep<'q> {
        let prepared = Prepared::new(self.executor, expr, operands);
        Box::new(Evaluated { expr: prepared, operands: self.values(operands) })
    }

    fn called(&mut self, expr: Expr<'q>) -> Option<Called<'q>> {
        let (call, args) = DirectCall::new(self.executor, expr)?;
        Some(Called { call, args: self.values(&args) })
    }

    /// A step that runs `inner` once for each distinct combination of the values of `parts`.
    fn memo(&mut self, expr: Expr<'q>, parts: &[Expr<'q>], inner: BoxedStep<'q>) -> BoxedStep<'q> {
        let mut keys = self.values(parts);
        keys.sort_unstable();
        keys.dedup();
        let dictionary = *self.dictionaries.entry(keys).or_insert_with_key(|keys| {
            let step = Box::new(Dictionary::new(self.executor, keys.clone()));
            self.program.push(Type::BIGINT, Some(step))
        });
        Box::new(Memo { dictionary, inner, answers: DatumSlots::new(self.executor, expr.ty()) })
    }
}

/// Whether the columns of two expressions have one type.
fn are_alike(a: Expr<'_>, b: Expr<'_>) -> bool {
    a.ty().underlying() == b.ty().underlying()
}
