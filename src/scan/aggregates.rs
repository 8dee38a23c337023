//! Feeding a page's rows to one aggregate.

use allocator_api2::vec::Vec as ContextVec;
use hll_sketch::{Params, Sizes};

use super::Row;
use super::filter::Filter;
use super::groups::Group;
use super::operand::{Batch, Operand};
use super::states::{Log, States};
use crate::aggregate::Builder;
use crate::error::{Error, Result, SqlState};
use crate::pg::{Collation, Context, Datum, Type};
use crate::planner::nodes::{AggregateCall, Expr};
use crate::planner::recognize;
use crate::value::Hasher;
use crate::{Sketch, hashval, io};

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

struct Build {
    builder: Builder,
    value: Operand,
    hashing: Hashing,
    options: Vec<Operand>,
    params: Option<Params>,
    /// The page's rows that start a sketch or add to one. Hashing them all first lets the CPU
    /// overlap the cache misses of adding them.
    hashed: Vec<(Row, Option<u64>)>,
}

enum Hashing {
    /// The value is an `hll_hashval`.
    Done,
    /// An `hll_hash_*` call, with its seed.
    Murmur(hashval::Input, u32),
    /// The hasher is made at the first row, as in the transition function, since that can fail.
    Own(Option<Hasher>, Type, Collation),
}

impl Aggregate {
    pub fn new(batch: &Batch, call: &AggregateCall) -> Result<Self> {
        let args: Vec<Operand> = call.args.iter().map(|&arg| batch.prepare(arg)).collect();
        let work = match (recognize::aggregate(call.function), &args[..]) {
            (Some(recognize::Aggregate::Count), _) => Work::Count(args.first().copied()),
            (Some(recognize::Aggregate::Union(sizes)), &[sketch]) => Work::Union(sketch, sizes),
            (Some(recognize::Aggregate::Build(builder)), &[whole, ref options @ ..]) => {
                let (value, hashing) = match (builder, hash_call(call.args[0])) {
                    (Builder::HllAddAgg, Some((value, hashing))) => (batch.prepare(value), hashing),
                    (Builder::HllAddAgg, None) => (whole, Hashing::Done),
                    _ => (whole, Hashing::Own(None, call.args[0].ty(), call.collation)),
                };
                Work::Build(Build {
                    builder,
                    value,
                    hashing,
                    options: options.to_vec(),
                    params: None,
                    hashed: Vec::new(),
                })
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
            build.params = None;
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
                            io::view(&sketch)?,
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

impl Build {
    fn feed(
        &mut self,
        batch: &Batch,
        rows: &[Row],
        groups: &[Group],
        states: &mut States,
    ) -> Result<()> {
        self.hash(batch, rows)?;
        let Some(&(first, _)) = self.hashed.first() else { return Ok(()) };
        let params = match self.params {
            Some(known) => known,
            None => {
                let options: Vec<_> =
                    self.options.iter().map(|&option| batch.get(option, first)).collect();
                *self.params.insert(self.builder.params(&options)?)
            }
        };
        match states {
            States::Sketches(sketches) => {
                let memory = *sketches.allocator();
                let new_sketch = || Sketch::new_in(params, memory);
                if let [only] = &mut sketches[..] {
                    only.get_or_insert_with(new_sketch)
                        .add_hashes(self.hashed.iter().filter_map(|(_, hash)| *hash));
                    return Ok(());
                }
                for &(row, hash) in &self.hashed {
                    let sketch =
                        sketches[groups[usize::from(row)] as usize].get_or_insert_with(new_sketch);
                    if let Some(hash) = hash {
                        sketch.add_hash(hash);
                    }
                }
            }
            States::Log(log) => self
                .hashed
                .iter()
                .for_each(|&(row, hash)| log.add(groups[usize::from(row)], params, hash)),
            States::Counts(_) => unreachable!("new_states makes the states that the work needs"),
        }
        Ok(())
    }

    fn hash(&mut self, batch: &Batch, rows: &[Row]) -> Result<()> {
        let (value, keep_nulls, hashed) =
            (self.value, self.builder.starts_on_null(), &mut self.hashed);
        hashed.clear();
        // A copy of the loop for each way of hashing, with that way inlined.
        macro_rules! each_row {
            (|$value:ident| $hash:expr) => {
                for &row in rows {
                    match batch.get(value, row) {
                        Some($value) => hashed.push((row, Some($hash))),
                        None if keep_nulls => hashed.push((row, None)),
                        None => {}
                    }
                    batch.release();
                }
            };
        }
        match (&mut self.hashing, self.builder.hash()) {
            (Hashing::Murmur(input, seed), _) => each_row!(|value| input.hash(&value, *seed).0),
            (Hashing::Own(hasher, ty, collation), Some(function)) if !rows.is_empty() => {
                let hasher = match hasher {
                    Some(made) => made,
                    None => hasher.insert(Hasher::new(function, *ty, *collation)?),
                };
                each_row!(|value| hasher.hash(&value)?);
            }
            _ => each_row!(|value| Datum::i64(value).cast_unsigned()),
        }
        Ok(())
    }
}

/// The argument of an `hll_hash_*` call that the scan can make for itself, and how.
fn hash_call(expr: Expr) -> Option<(Expr, Hashing)> {
    let (function, args) = expr.call()?;
    let [value, seed] = args[..] else { return None };
    // A seed that can draw a warning is left to the function itself.
    let seed = seed.constant().map(Datum::i32).filter(|&seed| hashval::is_quiet(seed))?;
    let is_hash = recognize::our_symbol(function)?.starts_with("hll_hash_");
    // Finding a type's binary form can fail, which must wait for a row.
    let input = is_hash.then(|| hashval::Input::own(value.ty()))??;
    Some((value, Hashing::Murmur(input, seed as u32)))
}
