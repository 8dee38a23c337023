//! The state of each aggregate for each group.

mod any_aggregate;
mod hash_log;
mod integers;
mod sketches;
mod unions;

use hll_sketch::Sizes;

use self::any_aggregate::AnyAggregate;
pub use self::hash_log::BUCKET;
use self::integers::Integers;
use self::sketches::Sketches;
use self::unions::Unions;
use super::expr::{Compiler, Condition, Flow, Program, Value};
use super::groups::{Group, grow_gently};
use crate::error::{Error, Result, SqlState};
use crate::pg::aggregate::{Host, Transition};
use crate::pg::expr::Expr;
use crate::pg::{Arena, Column, Context, Datum, List, Row, Type};
use crate::sketch::{self, Builder, Role};

/// Rows for an accumulator to take in.
pub struct Input<'a> {
    pub args: &'a [&'a Column],
    /// The rows that passed the scan's conditions and the aggregate's FILTER.
    pub rows: &'a [Row],
    /// The group of each row.
    pub groups: &'a [Group],
    pub group_count: usize,
}

impl Input<'_> {
    #[inline(always)]
    fn group(&self, row: Row) -> usize {
        self.groups[usize::from(row)] as usize
    }
}

/// One aggregate's states, by group.
///
/// For `sum`, the values `5, 7, 1` in the groups `0, 1, 0` leave the states `6, 7`. An accumulator
/// lives in the groups' arena, and is freed with that arena without being dropped.
pub trait Accumulator {
    /// Takes in a batch. It is called even if FILTER leaves no rows, since there can be new groups.
    /// `row_memory` is for the work on one row.
    fn add(&mut self, input: &Input<'_>, row_memory: &mut Arena<'_>) -> Result<()>;

    /// Takes out a group's state, as the datum that a Partial Aggregate would emit, and leaves the
    /// group empty. A new value is made in `memory`.
    fn take(&mut self, group: usize, memory: Context<'_>) -> Option<i64>;

    /// Whether a group is known to have gained nothing since it was taken.
    fn is_blank(&mut self, group: usize) -> bool;
}

#[derive(Clone, Copy)]
enum Kind {
    Sketches(Builder, Type),
    Unions(Sizes),
    Integers(integers::Operation),
    Any(Transition),
}

/// One of the query's aggregates.
pub struct Aggregate {
    kind: Kind,
    args: Vec<Value>,
    filter: Option<Condition>,
    /// The rows of the batch that passed the FILTER.
    passed: Vec<Row>,
}

impl Aggregate {
    /// # Safety
    ///
    /// `expr` must be a partial aggregate that the planner has accepted, and the query's memory
    /// context must be current.
    pub unsafe fn new(compiler: &mut Compiler, host: Host, expr: Expr) -> Result<Self> {
        let changed = || {
            Error::new(
                SqlState::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "an aggregate has changed since the query was planned",
                "Run DISCARD PLANS, and then the query again.",
            )
        };
        let call = expr.aggregate().ok_or_else(changed)?;
        call.args.iter().chain(&call.filter).for_each(|&part| compiler.check_privileges(part));
        let mut args: Vec<Value> = call.args.iter().map(|&arg| compiler.value(arg)).collect();
        let kind = match (sketch::role(call.function), integers::Operation::of(&call)) {
            (Some(Role::Build(builder)), _) => {
                args[0] = compiler.hashes(builder, &call)?;
                Kind::Sketches(builder, call.args[0].ty())
            }
            (Some(Role::Union(sizes)), _) => Kind::Unions(sizes),
            (None, Some(operation)) => Kind::Integers(operation),
            // SAFETY: the caller's promise. The planner accepts only ours and the built-in ones.
            (None, None) => Kind::Any(unsafe { Transition::new(host, expr) }.ok_or_else(changed)?),
        };
        let filter = call.filter.map(|condition| compiler.condition(condition));
        Ok(Self { kind, args, filter, passed: Vec::new() })
    }

    pub fn start<'m>(&self, memory: Context<'m>) -> &'m mut dyn Accumulator {
        match self.kind {
            Kind::Sketches(builder, ty) => memory.leak(Sketches::new(builder, ty, memory)),
            Kind::Unions(sizes) => memory.leak(Unions::new(sizes, memory)),
            Kind::Integers(operation) => memory.leak(Integers::new(operation, memory)),
            Kind::Any(transition) => memory.leak(AnyAggregate::new(transition, memory)),
        }
    }

    /// Whether taking a group's state gives its memory back.
    pub fn frees_states(&self) -> bool {
        !matches!(self.kind, Kind::Any(_))
    }

    /// Whether its inputs are sketches, which in a row may be no more than a TOAST pointer.
    pub fn merges_sketches(&self) -> bool {
        matches!(self.kind, Kind::Unions(_))
    }

    /// Computes its FILTER and its arguments for the selected rows.
    ///
    /// If the scan `keeps_groups`, each sketch in the batch could become a group's state, so their
    /// full sizes count against the batch's memory.
    pub fn prepare(&mut self, program: &mut Program, keeps_groups: bool) -> Flow {
        program.selected().clone_into(&mut self.passed);
        if let Some(filter) = &self.filter {
            filter.narrow(program, &mut self.passed)?;
        }
        self.args.iter().try_for_each(|&arg| program.fill(arg, &self.passed))?;
        if keeps_groups && self.merges_sketches() {
            let sketches =
                self.passed.iter().filter_map(|&row| program.column(self.args[0]).get(row));
            program.charge(sketches.map(Datum::unpacked_len).sum())?;
        }
        Ok(())
    }

    /// Adds the rows that `prepare` has computed to `states`, which `start` made.
    pub fn feed(
        &self,
        states: &mut dyn Accumulator,
        program: &Program,
        (groups, group_count): (&[Group], usize),
        row_memory: &mut Arena<'_>,
    ) -> Result<()> {
        let args: Vec<&Column> = self.args.iter().map(|&arg| program.column(arg)).collect();
        states.add(&Input { args: &args, rows: &self.passed, groups, group_count }, row_memory)
    }
}

/// Gives each new group a state.
fn extend_to<T>(states: &mut List<'_, T>, groups: usize, fresh: impl FnMut() -> T) {
    grow_gently(states, groups - states.len());
    states.resize_with(groups, fresh);
}
