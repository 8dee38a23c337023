//! One of the query's aggregates: choosing its accumulator, and computing what goes into it.

use hll_sketch::Sizes;

use super::accumulator::{Accumulator, GroupedRows};
use super::bigint_sums::BigintSums;
use super::integers::{Integers, Operation};
use super::sketches::Sketches;
use super::unions::Unions;
use crate::analysis::builtins::Accumulation;
use crate::batch::expr::{Batch, ColumnNumber, Compiler, Condition, Flow};
use crate::batch::groups::Group;
use crate::error::{Error, Result, SqlState};
use crate::pg::exec::{Executor, Transition, TransitionStates};
use crate::pg::{Arena, Datum, Expr, Row, Type};
use crate::sketch::{self, Builder, Role};

#[derive(Clone, Copy)]
enum Method<'q> {
    Sketches(Builder, Type),
    Unions(Sizes, Type),
    Integers(Operation),
    BigintSums,
    Transition(Transition<'q>),
}

pub struct Aggregate<'q> {
    method: Method<'q>,
    args: Vec<ColumnNumber>,
    filter: Option<Condition>,
    /// The rows of the batch that passed the FILTER.
    passed: Vec<Row>,
}

impl<'q> Aggregate<'q> {
    pub fn new(
        executor: Executor<'q>,
        compiler: &mut Compiler<'q>,
        expr: Expr<'q>,
    ) -> Result<Self> {
        let changed = || {
            Error::new(
                SqlState::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "an aggregate has changed since the query was planned",
                "Run DISCARD PLANS, and then the query again.",
            )
        };
        let call = expr.aggregate().ok_or_else(changed)?;
        let mut args: Vec<ColumnNumber> =
            call.args.iter().map(|&arg| compiler.value(arg)).collect();
        let method = match (sketch::role(call.function), Accumulation::of(call.function)) {
            (Some(Role::Build(builder)), _) => {
                args[0] = compiler.hashes(builder, &call)?;
                Method::Sketches(builder, call.args[0].ty())
            }
            (Some(Role::Union(sizes)), _) => Method::Unions(sizes, call.args[0].ty().underlying()),
            (None, Some(Accumulation::BigintSum)) => Method::BigintSums,
            (None, known) => match known.and_then(|known| Operation::of(known, &call)) {
                Some(operation) => Method::Integers(operation),
                None => Method::Transition(Transition::new(executor, expr).ok_or_else(changed)?),
            },
        };
        let filter = call.filter.map(|condition| compiler.condition(condition));
        Ok(Self { method, args, filter, passed: Vec::new() })
    }

    /// An accumulator with no groups yet.
    pub fn start<'m>(&self, arena: &'m Arena<'q>) -> &'m mut dyn Accumulator {
        let memory = arena.context();
        match self.method {
            Method::Sketches(builder, ty) => memory.leak(Sketches::new(builder, ty, memory)),
            Method::Unions(sizes, ty) => memory.leak(Unions::new(sizes, ty, arena)),
            Method::Integers(operation) => memory.leak(Integers::new(operation, memory)),
            Method::BigintSums => memory.leak(BigintSums::new(memory)),
            Method::Transition(transition) => memory.leak(TransitionStates::new(transition, arena)),
        }
    }

    /// Whether taking a group's state gives its memory back.
    pub fn frees_states(&self) -> bool {
        !matches!(self.method, Method::Transition(_))
    }

    /// Whether its inputs are sketches, which in a row may be no more than a TOAST pointer.
    pub fn merges_sketches(&self) -> bool {
        matches!(self.method, Method::Unions(..))
    }

    /// Computes its FILTER and its arguments for the selected rows.
    ///
    /// If the scan `keeps_groups`, each sketch in the batch could become a group's state, so their
    /// full sizes count against the batch's memory.
    pub fn prepare(&mut self, batch: &mut Batch<'_>, keeps_groups: bool) -> Flow {
        batch.selected().clone_into(&mut self.passed);
        if let Some(filter) = &self.filter {
            filter.narrow(batch, &mut self.passed)?;
        }
        self.args.iter().try_for_each(|&arg| batch.fill(arg, &self.passed))?;
        if keeps_groups && self.merges_sketches() {
            let sketches =
                self.passed.iter().filter_map(|&row| batch.column(self.args[0]).get(row));
            batch.charge(sketches.map(Datum::unpacked_len).sum())?;
        }
        Ok(())
    }

    /// Adds the rows that `prepare` has computed to `states`, which `start` made.
    pub fn feed(
        &self,
        states: &mut dyn Accumulator,
        batch: &Batch<'_>,
        (groups, group_count): (&[Group], usize),
        row_memory: &mut Arena<'_>,
    ) -> Result<()> {
        let args = batch.columns(&self.args);
        states
            .add(&GroupedRows { args: &args, rows: &self.passed, groups, group_count }, row_memory)
    }
}
