//! Values and conditions for the rows of a batch.
//!
//! A [`Program`] is the query's expressions as numbered steps, each of which fills one column. A few
//! common shapes have loops of their own. For the rest the server is asked as seldom as is safe:
//!
//! | Expression                  | The server evaluates it       |
//! | --------------------------- | ----------------------------- |
//! | `now() - interval '1 day'`  | once                          |
//! | `date_trunc('hour', at)`    | once for each hour            |
//! | `region LIKE 'eu-%'`        | once for each distinct region |
//! | `lower(email)`              | for each row, when few repeat |
//!
//! A step is run only for rows that the server would have run it for, so a condition or a `CASE`
//! still guards against an error. None is volatile.

mod comparison;
mod hashing;
mod memo;
mod printing;
mod run;
mod time_bucket;

use self::comparison::Comparison;
pub use self::comparison::is_simple_comparison;
use self::hashing::Hashing;
use self::printing::Printing;
pub use self::run::{Flow, Stop, Workspace};
use self::time_bucket::TimeBucket;
pub use self::time_bucket::time_buckets;
use crate::error::Result;
use crate::pg::expr::{AggregateCall, Expr, Form};
use crate::pg::{Evaluator, Prepared};
use crate::sketch::Builder;

/// The number of a step, and of its column. The scan's inputs come first.
pub type Value = usize;

enum Step {
    Input,
    /// The same for every row.
    Fixed(Prepared),
    /// The same throughout each of these buckets of its one input.
    Bucketed(Prepared, Vec<TimeBucket>),
    Memoized(Prepared),
    Case(Vec<(Condition, Value)>, Value),
    Printed(Value, Printing),
    Hashed(Value, Hashing),
}

pub enum Condition {
    All(Vec<Condition>),
    Null(Value, bool),
    Compare(Comparison),
    True(Value),
}

pub struct Program {
    evaluator: Evaluator,
    /// Each step, with the expression that it stands for, so that a repeated one is shared.
    steps: Vec<(Option<Expr>, Step)>,
    inputs: usize,
}

impl Program {
    pub fn new(evaluator: Evaluator, inputs: usize) -> Self {
        Self { evaluator, steps: (0..inputs).map(|_| (None, Step::Input)).collect(), inputs }
    }

    /// Checks the privileges on all of an expression's functions, also those that get a loop of ours.
    pub fn check_privileges(&self, expr: Expr) {
        self.evaluator.prepare(expr);
    }

    /// How many of the scan's inputs must be loaded before `expr` can be run.
    pub fn inputs_needed(&self, expr: Expr) -> usize {
        let places = expr.columns().into_iter().filter_map(|column| self.evaluator.input(column));
        places.max().map_or(0, |last| last + 1)
    }

    pub fn value(&mut self, expr: Expr) -> Value {
        let is_it =
            |(known, _): &(Option<Expr>, Step)| known.is_some_and(|known| known.equals(expr));
        if let Some(value) =
            self.evaluator.input(expr).or_else(|| self.steps.iter().position(is_it))
        {
            return value;
        }
        let step = self.step(expr);
        self.push(Some(expr), step)
    }

    /// The hashes that `builder` adds for a call's first argument.
    pub fn hashes(&mut self, builder: Builder, call: &AggregateCall) -> Result<Value> {
        let (value, ty) = (self.value(call.args[0]), call.args[0].ty());
        let function = builder.hash(ty, call.args.get(2).map(|encoding| encoding.constant()))?;
        let hashing = |function| Step::Hashed(value, Hashing::Own(function, ty, call.collation));
        Ok(function.map_or(value, |function| self.push(None, hashing(function))))
    }

    pub fn condition(&mut self, expr: Expr) -> Condition {
        if let Some(comparison) = Comparison::new(self, expr) {
            return Condition::Compare(comparison);
        }
        match expr.form() {
            Form::And(parts) => {
                Condition::All(parts.into_iter().map(|part| self.condition(part)).collect())
            }
            Form::IsNull(value, is_null) => Condition::Null(self.value(value), is_null),
            _ => Condition::True(self.value(expr)),
        }
    }

    fn step(&mut self, expr: Expr) -> Step {
        let columns = expr.columns().len();
        if columns == 0 {
            return Step::Fixed(self.evaluator.prepare(expr));
        }
        if let Some((argument, hashing)) = Hashing::of_call(expr) {
            return Step::Hashed(self.value(argument), hashing);
        }
        if let Some((argument, printing)) = Printing::of_cast(expr) {
            return Step::Printed(self.value(argument), printing);
        }
        if let Some(buckets) = time_buckets(expr) {
            return Step::Bucketed(self.evaluator.prepare(expr), buckets);
        }
        match expr.form() {
            Form::Case(arms, otherwise) => {
                let arms =
                    arms.into_iter().map(|(when, then)| (self.condition(when), self.value(then)));
                Step::Case(arms.collect(), self.value(otherwise))
            }
            _ => Step::Memoized(self.evaluator.prepare(expr)),
        }
    }

    fn push(&mut self, expr: Option<Expr>, step: Step) -> Value {
        self.steps.push((expr, step));
        self.steps.len() - 1
    }
}
