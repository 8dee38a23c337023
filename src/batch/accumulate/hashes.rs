//! Feeding a page's rows to an aggregate that builds sketches.
//!
//! All the values are hashed before any is added, so that the CPU can overlap the work on many.

use hll_sketch::{HashFunction, Params};

use crate::batch::Row;
use crate::batch::accumulate::states::States;
use crate::batch::expr::operand::{Batch, Operand};
use crate::batch::groups::Group;
use crate::error::Result;
use crate::pg::expr::{AggregateCall, Expr};
use crate::pg::{Collation, Datum, Layout, Type};
use crate::sketch::Builder;
use crate::sketch::Sketch;
use crate::value::murmur::{self, Input};

use crate::value::Hasher;

pub struct Build {
    builder: Builder,
    value: Operand,
    hashing: Hashing,
    options: Vec<Operand>,
    params: Option<Params>,
    hashed: Hashed,
}

enum Hashing {
    /// The value is an `hll_hashval`.
    Done,
    /// An `hll_hash_*` call, with its seed.
    Murmur(Input, u32),
    /// The hasher is made at the first row, as in the transition function, since that can fail.
    Own(Option<Hasher>, Type, Collation),
}

/// The page's rows that have a value, their hashes, and the rows whose value is NULL.
#[derive(Default)]
struct Hashed {
    rows: Vec<Row>,
    hashes: Vec<u64>,
    nulls: Vec<Row>,
}

impl Build {
    /// `whole` and `options` are the call's first argument and its others, prepared.
    pub fn new(
        batch: &Batch,
        builder: Builder,
        call: &AggregateCall,
        whole: Operand,
        options: &[Operand],
    ) -> Self {
        let (value, hashing) = match (builder, hash_call(call.args[0])) {
            (Builder::HllAddAgg, Some((value, hashing))) => (batch.prepare(value), hashing),
            (Builder::HllAddAgg, None) => (whole, Hashing::Done),
            _ => (whole, Hashing::Own(None, call.args[0].ty(), call.collation)),
        };
        Self {
            builder,
            value,
            hashing,
            options: options.to_vec(),
            params: None,
            hashed: Hashed::default(),
        }
    }

    pub fn restart(&mut self) {
        self.params = None;
    }

    pub fn feed(
        &mut self,
        batch: &Batch,
        rows: &[Row],
        groups: &[Group],
        states: &mut States,
    ) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        self.hash(batch, rows)?;
        let Hashed { rows, hashes, nulls } = &self.hashed;
        let nulls = if self.builder.starts_on_null() { &nulls[..] } else { &[] };
        let Some(&first) = rows.first().or(nulls.first()) else { return Ok(()) };
        let params = match self.params {
            Some(known) => known,
            None => {
                let options: Vec<_> =
                    self.options.iter().map(|&option| batch.get(option, first)).collect();
                *self.params.insert(self.builder.params(&options)?)
            }
        };

        let group_of = |row: &Row| groups[usize::from(*row)] as usize;
        let grouped = rows.iter().map(group_of).zip(hashes.iter().copied());
        match states {
            States::Sketches(sketches) => {
                let memory = *sketches.allocator();
                let new_sketch = || Sketch::new_in(params, memory);
                if let [only] = &mut sketches[..] {
                    only.get_or_insert_with(new_sketch).add_hashes(hashes.iter().copied());
                    return Ok(());
                }
                for group in nulls.iter().map(group_of) {
                    sketches[group].get_or_insert_with(new_sketch);
                }
                grouped.for_each(|(group, hash)| {
                    sketches[group].get_or_insert_with(new_sketch).add_hash(hash)
                });
            }
            States::Log(log) => log.add(params, nulls.iter().map(group_of), grouped),
            States::Counts(_) => unreachable!("a builder's states are sketches or a log"),
        }
        Ok(())
    }

    /// Has a copy of the loop for each common way of hashing, with that way inlined.
    fn hash(&mut self, batch: &Batch, rows: &[Row]) -> Result<()> {
        macro_rules! each_row {
            (|$value:ident| $hash:expr) => {
                self.hashed.fill(
                    batch,
                    self.value,
                    rows,
                    #[inline(always)]
                    |$value| $hash,
                )
            };
        }
        match (&mut self.hashing, self.builder.hash()) {
            (&mut Hashing::Murmur(input, seed), _) => match input {
                Input::Own(Layout::ByValue(8)) => {
                    each_row!(|value| Ok(Input::Own(Layout::ByValue(8)).hash(value, seed).0))
                }
                Input::Own(Layout::Varlena) => {
                    each_row!(|value| Ok(Input::Own(Layout::Varlena).hash(value, seed).0))
                }
                _ => each_row!(|value| Ok(input.hash(value, seed).0)),
            },
            (Hashing::Own(hasher, ty, collation), Some(function)) => {
                let hasher = match hasher {
                    Some(made) => made,
                    None => hasher.insert(Hasher::new(function, *ty, *collation)?),
                };
                match function {
                    HashFunction::Xxh3 => {
                        each_row!(|value| hasher.hash_with(HashFunction::Xxh3, value))
                    }
                    HashFunction::Redis => {
                        each_row!(|value| hasher.hash_with(HashFunction::Redis, value))
                    }
                    HashFunction::Trino => {
                        each_row!(|value| hasher.hash_with(HashFunction::Trino, value))
                    }
                }
            }
            _ => each_row!(|value| Ok(value.i64().cast_unsigned())),
        }
    }
}

impl Hashed {
    #[inline(never)]
    fn fill(
        &mut self,
        batch: &Batch,
        operand: Operand,
        rows: &[Row],
        mut hash: impl FnMut(&Datum) -> Result<u64>,
    ) -> Result<()> {
        self.nulls.clear();
        if let Some(values) = batch.whole_column(operand) {
            rows.clone_into(&mut self.rows);
            self.hashes.resize(rows.len(), 0);
            for (slot, &row) in self.hashes.iter_mut().zip(rows) {
                *slot = hash(&values[usize::from(row)])?;
                batch.release();
            }
            return Ok(());
        }
        self.rows.clear();
        self.hashes.clear();
        for &row in rows {
            match batch.get(operand, row) {
                Some(value) => {
                    self.hashes.push(hash(&value)?);
                    self.rows.push(row);
                }
                None => self.nulls.push(row),
            }
            batch.release();
        }
        Ok(())
    }
}

/// The argument of an `hll_hash_*` call that the scan can make for itself, and how.
fn hash_call(expr: Expr) -> Option<(Expr, Hashing)> {
    let (function, args) = expr.call()?;
    let [value, seed] = args[..] else { return None };
    // A seed that can draw a warning is left to the function itself.
    let seed = seed.constant().map(Datum::i32).filter(|&seed| murmur::is_quiet(seed))?;
    let is_hash = crate::pg::function::our_symbol(function)?.starts_with("hll_hash_");
    // Finding a type's binary form can fail, which must wait for a row.
    let input = is_hash.then(|| Input::own(value.ty()))??;
    Some((value, Hashing::Murmur(input, seed as u32)))
}
