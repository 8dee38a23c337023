//! Each aggregate's state for each group.

mod any_aggregate;
mod hash_log;
mod integers;
mod sketches;
mod unions;

use hll_sketch::Sizes;

use self::any_aggregate::AnyAggregate;
pub use self::hash_log::{BUCKET, LOGGED_HASH_BYTES};
use self::integers::Integers;
use self::sketches::Sketches;
use self::unions::Unions;
use super::expr::{Condition, Flow, Program, Value, Workspace};
use super::groups::{Group, grow_gently};
use crate::error::{Error, Result, SqlState};
use crate::pg::aggregate::{Host, Transition};
use crate::pg::expr::Expr;
use crate::pg::{Arena, Column, Context, Datum, List, Row, Type};
use crate::sketch::{self, Builder, Role};

/// Rows for an accumulator to take in.
pub struct Input<'a> {
    pub args: &'a [&'a Column],
    /// Those that passed the scan's conditions and the aggregate's FILTER.
    pub rows: &'a [Row],
    /// By row.
    pub groups: &'a [Group],
    pub group_count: usize,
    /// For one row's work.
    pub memory: Arena,
}

impl Input<'_> {
    #[inline(always)]
    fn group(&self, row: Row) -> usize {
        self.groups[usize::from(row)] as usize
    }
}

/// One aggregate's states, by group.
///
/// For `sum`, the values `5, 7, 1` in the groups `0, 1, 0` leave the states `6, 7`. It lives in the
/// groups' memory, and goes with that without being dropped.
pub trait Accumulator {
    /// Every batch comes here, even with no rows, since it can bring new groups.
    fn add(&mut self, input: &Input<'_>) -> Result<()>;

    /// Takes a group's state, as a Partial Aggregate would emit it. The group starts anew.
    fn take(&mut self, group: usize) -> Option<Datum>;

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
    /// The rows in hand that passed the filter.
    passed: Vec<Row>,
}

impl Aggregate {
    pub fn new(program: &mut Program, host: Host, expr: Expr) -> Result<Self> {
        let changed = || {
            Error::new(
                SqlState::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "an aggregate has changed since the query was planned",
                "Run DISCARD PLANS, and then the query again.",
            )
        };
        let call = expr.aggregate().ok_or_else(changed)?;
        call.args.iter().chain(&call.filter).for_each(|&part| program.check_privileges(part));
        let mut args: Vec<Value> = call.args.iter().map(|&arg| program.value(arg)).collect();
        let kind = match (sketch::role(call.function), integers::Operation::of(&call)) {
            (Some(Role::Build(builder)), _) => {
                args[0] = program.hashes(builder, &call)?;
                Kind::Sketches(builder, call.args[0].ty())
            }
            (Some(Role::Union(sizes)), _) => Kind::Unions(sizes),
            (None, Some(operation)) => Kind::Integers(operation),
            (None, None) => Kind::Any(Transition::new(host, expr).ok_or_else(changed)?),
        };
        let filter = call.filter.map(|condition| program.condition(condition));
        Ok(Self { kind, args, filter, passed: Vec::new() })
    }

    pub fn start(&self, memory: Context) -> &'static mut dyn Accumulator {
        match self.kind {
            Kind::Sketches(builder, ty) => memory.leak(Sketches::new(builder, ty, memory)),
            Kind::Unions(sizes) => memory.leak(Unions::new(sizes, memory)),
            Kind::Integers(operation) => memory.leak(Integers::new(operation, memory)),
            Kind::Any(transition) => memory.leak(AnyAggregate::new(transition, memory)),
        }
    }

    /// Whether taking a group's state gives its memory back.
    pub fn frees_what_is_taken(&self) -> bool {
        !matches!(self.kind, Kind::Any(_))
    }

    /// Whether a state can be far larger than a row that went into it, which may be a TOAST pointer.
    pub fn inflates_rows(&self) -> bool {
        matches!(self.kind, Kind::Unions(_))
    }

    /// Works out its arguments for the selected rows. With `weigh`, what their states could take
    /// counts against the rows' allowance.
    pub fn prepare(&mut self, program: &Program, work: &mut Workspace, weigh: bool) -> Flow {
        self.passed.clone_from(&work.selected);
        if let Some(filter) = &self.filter {
            work.narrow(program, filter, &mut self.passed)?;
        }
        self.args.iter().try_for_each(|&arg| work.fill(program, arg, &self.passed))?;
        if weigh && self.inflates_rows() {
            let sketches =
                self.passed.iter().filter_map(|&row| work.columns[self.args[0]].get(row));
            work.charge(sketches.map(Datum::unpacked_len).sum())?;
        }
        Ok(())
    }

    pub fn feed(
        &self,
        states: &mut dyn Accumulator,
        columns: &[Column],
        (groups, group_count): (&[Group], usize),
        memory: Arena,
    ) -> Result<()> {
        let args: Vec<&Column> = self.args.iter().map(|&arg| &columns[arg]).collect();
        states.add(&Input { args: &args, rows: &self.passed, groups, group_count, memory })
    }
}

/// Gives each new group a state.
fn extend_to<T>(states: &mut List<T>, groups: usize, fresh: impl FnMut() -> T) {
    grow_gently(states, groups - states.len());
    states.resize_with(groups, fresh);
}
