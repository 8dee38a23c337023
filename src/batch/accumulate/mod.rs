//! Feeding a page's rows to one aggregate.

pub mod hash_log;
mod hashes;
pub mod states;

use allocator_api2::vec::Vec as ContextVec;
use hll_sketch::Sizes;

use crate::batch::Row;
use crate::batch::accumulate::hash_log::Log;
use crate::batch::accumulate::hashes::Build;
use crate::batch::accumulate::states::States;
use crate::batch::expr::filter::Filter;
use crate::batch::expr::operand::{Batch, Operand};
use crate::batch::groups::Group;
use crate::error::{Error, Result, SqlState};
use crate::pg::Context;
use crate::pg::expr::AggregateCall;

use crate::sketch::{self, Sketch};

pub struct Aggregate {
    filter: Option<Filter>,
    /// The rows that passed the filter.
    passed: Vec<Row>,
    work: Work,
}

enum Work {
    Count(Option<Operand>),
    Union(Operand, Sizes),
    Build(Build),
}

impl Aggregate {
    pub fn new(batch: &Batch, call: &AggregateCall) -> Result<Self> {
        let args: Vec<Operand> = call.args.iter().map(|&arg| batch.prepare(arg)).collect();
        let work = match (crate::sketch::aggregate(call.function), &args[..]) {
            (Some(crate::sketch::Aggregate::Count), _) => Work::Count(args.first().copied()),
            (Some(crate::sketch::Aggregate::Union(sizes)), &[sketch]) => Work::Union(sketch, sizes),
            (Some(crate::sketch::Aggregate::Build(builder)), &[whole, ref options @ ..]) => {
                Work::Build(Build::new(batch, builder, call, whole, options))
            }
            _ => {
                return Err(Error::new(
                    SqlState::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                    format!(
                        "aggregate {} has changed since the query was planned",
                        call.function.to_u32()
                    ),
                    "Run DISCARD PLANS, and then the query again.",
                ));
            }
        };
        Ok(Self {
            filter: call.filter.map(|condition| Filter::new(batch, condition)),
            passed: Vec::new(),
            work,
        })
    }

    pub fn new_states(&self, memory: Context, prefer_log: bool) -> States {
        match self.work {
            Work::Count(_) => States::Counts(ContextVec::new_in(memory)),
            Work::Build(_) if prefer_log => States::Log(Log::new(memory)),
            Work::Build(_) | Work::Union(..) => States::Sketches(ContextVec::new_in(memory)),
        }
    }

    /// Forgets its parameters, which a rescan can change.
    pub fn restart(&mut self) {
        if let Work::Build(build) = &mut self.work {
            build.restart();
        }
    }

    pub fn feed(
        &mut self,
        batch: &Batch,
        rows: &[Row],
        groups: &[Group],
        states: &mut States,
    ) -> Result<()> {
        let mut rows = rows;
        if let Some(filter) = &self.filter {
            rows.clone_into(&mut self.passed);
            filter.apply(batch, &mut self.passed);
            rows = &self.passed;
        }
        let group_of = |row: Row| groups[usize::from(row)] as usize;
        match (&mut self.work, states) {
            (Work::Count(value), States::Counts(counts)) => {
                for &row in rows {
                    counts[group_of(row)] +=
                        i64::from(value.is_none_or(|value| batch.get(value, row).is_some()));
                    batch.release();
                }
            }
            (Work::Union(value, sizes), States::Sketches(sketches)) => {
                let memory = *sketches.allocator();
                for &row in rows {
                    if let Some(sketch) = batch.get(*value, row) {
                        Sketch::accumulate(
                            &mut sketches[group_of(row)],
                            sketch::view(&sketch)?,
                            *sizes,
                            &memory,
                        )?;
                    }
                    batch.release();
                }
            }
            (Work::Build(build), states) => build.feed(batch, rows, groups, states)?,
            _ => unreachable!("new_states makes the states that the work needs"),
        }
        Ok(())
    }
}
