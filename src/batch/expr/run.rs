//! Running a program's steps on the rows in hand.

use std::mem;

use super::hashing::Hashers;
use super::memo::{Dictionary, Memo};
use super::time_bucket::Spans;
use super::{Condition, Program, Step, Value};
use crate::error::Error;
use crate::pg::{Arena, Column, Context, Datum, Layout, Prepared, Row, keep_rows};

/// Why a step stopped.
pub enum Stop {
    /// The rows' values take too much memory, and must be worked on fewer at a time.
    TooLarge,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Flow<T = ()> = Result<T, Stop>;

/// What a step remembers from batch to batch.
#[derive(Default)]
enum Memory {
    #[default]
    Nothing,
    Fixed(Option<Datum>),
    Spans(Spans),
    /// With the dictionary of its inputs, which steps share.
    Memo(Memo, usize),
    Hashers(Hashers),
}

/// The columns of a [`Program`], and all that it has learnt, for one scan of the table.
pub struct Workspace {
    pub columns: Vec<Column>,
    memories: Vec<Memory>,
    dictionaries: Vec<Dictionary>,
    /// The rows that no condition of the scan has yet ruled out.
    pub selected: Vec<Row>,
    /// Which steps have a value for all of those.
    is_complete: Vec<bool>,
    spare_rows: Vec<Vec<Row>>,
    /// The rows in the batch.
    len: usize,
    /// Where values go that last for the scan, and those that last for the rows in hand.
    lasting: Context,
    passing: Arena,
    /// The bytes that the rows in hand have taken, and how many they may.
    pub taken: usize,
    allowed: usize,
}

impl Workspace {
    pub fn new(program: &Program, lasting: Context, passing: Arena) -> Self {
        Self {
            columns: program.steps.iter().map(|_| Column::default()).collect(),
            memories: program.steps.iter().map(|_| Memory::Nothing).collect(),
            dictionaries: Vec::new(),
            selected: Vec::new(),
            is_complete: vec![false; program.steps.len()],
            spare_rows: Vec::new(),
            len: 0,
            lasting,
            passing,
            taken: 0,
            allowed: 0,
        }
    }

    /// Starts on `part` of a batch of `len` rows, whose values may take `allowed` bytes.
    pub fn open(&mut self, len: usize, part: std::ops::Range<usize>, allowed: usize) {
        self.passing.reset();
        self.columns.iter_mut().for_each(|column| column.reset(len));
        self.dictionaries.iter_mut().for_each(Dictionary::forget_rows);
        self.is_complete.fill(false);
        self.selected.clear();
        self.selected.extend(part.start as Row..part.end as Row);
        (self.len, self.taken, self.allowed) = (len, 0, allowed);
    }

    /// Counts bytes that the rows in hand take.
    pub fn charge(&mut self, bytes: usize) -> Flow {
        self.taken += bytes;
        if self.taken > self.allowed { Err(Stop::TooLarge) } else { Ok(()) }
    }

    /// Drops from the selected rows those for which `condition` is not true.
    pub fn select(&mut self, program: &Program, condition: &Condition) -> Flow {
        let mut rows = self.copy_of_selected();
        self.narrow(program, condition, &mut rows)?;
        self.spare_rows.push(mem::replace(&mut self.selected, rows));
        Ok(())
    }

    /// Fills a step's column for all the selected rows.
    pub fn complete(&mut self, program: &Program, value: Value) -> Flow {
        let rows = self.copy_of_selected();
        self.fill(program, value, &rows)?;
        self.spare_rows.push(rows);
        Ok(())
    }

    fn copy_of_selected(&mut self) -> Vec<Row> {
        let mut rows = self.spare_rows.pop().unwrap_or_default();
        rows.clone_from(&self.selected);
        rows
    }

    /// Drops from `rows`, which are among the selected ones, those for which `condition` is not true.
    pub fn narrow(
        &mut self,
        program: &Program,
        condition: &Condition,
        rows: &mut Vec<Row>,
    ) -> Flow {
        match condition {
            Condition::All(parts) => {
                parts.iter().try_for_each(|part| self.narrow(program, part, rows))?
            }
            &Condition::Null(value, wanted) => {
                self.fill(program, value, rows)?;
                let column = &self.columns[value];
                keep_rows(rows, |row| column.get(row).is_none() == wanted);
            }
            Condition::Compare(comparison) => {
                // It is the same for every row, but can raise an error, so there must be one.
                let Some(&first) = rows.first() else { return Ok(()) };
                self.fill(program, comparison.bound, &[first])?;
                comparison.narrow(&self.columns, self.columns[comparison.bound].get(first), rows);
            }
            &Condition::True(value) => {
                self.fill(program, value, rows)?;
                let column = &self.columns[value];
                keep_rows(rows, |row| column.is_true(row));
            }
        }
        Ok(())
    }

    /// Fills a step's column for `rows`, which are among the selected ones.
    pub fn fill(&mut self, program: &Program, value: Value, rows: &[Row]) -> Flow {
        if value < program.inputs || self.is_complete[value] || rows.is_empty() {
            return Ok(());
        }
        let (mut out, mut memory) =
            (mem::take(&mut self.columns[value]), mem::take(&mut self.memories[value]));
        let flow = self.run(program, &program.steps[value].1, &mut memory, rows, &mut out);
        (self.columns[value], self.memories[value]) = (out, memory);
        self.is_complete[value] = rows.len() == self.selected.len();
        flow
    }

    fn run(
        &mut self,
        program: &Program,
        step: &Step,
        memory: &mut Memory,
        rows: &[Row],
        out: &mut Column,
    ) -> Flow {
        if let Memory::Nothing = memory {
            *memory = self.first_memory(program, step, rows[0], out)?;
        }
        let (evaluator, columns) = (&program.evaluator, &self.columns[..]);
        match (step, memory) {
            (_, &mut Memory::Fixed(value)) => rows.iter().for_each(|&row| out.set(row, value)),
            (Step::Bucketed(expr, buckets), Memory::Spans(spans)) => {
                let mut rest = rows;
                while spans.is_useful() {
                    rest = spans.fill_known(&columns[expr.inputs[0]], rest, out);
                    let Some(&row) = rest.first() else { return Ok(()) };
                    let bytes =
                        evaluator.evaluate(expr, columns, &[row], out, (self.lasting, usize::MAX));
                    spans.learn(buckets, columns[expr.inputs[0]].get(row), out.get(row), bytes);
                    rest = &rest[1..];
                }
                self.evaluate_each(program, expr, rest, out)?;
            }
            (Step::Memoized(expr), Memory::Memo(memo, dictionary)) => {
                let dictionary = &mut self.dictionaries[*dictionary];
                let mut rest = rows;
                while dictionary.look_up(columns, &self.selected, self.len) {
                    rest = memo.fill_known(dictionary, rest, out);
                    let Some(&row) = rest.first() else { return Ok(()) };
                    let bytes =
                        evaluator.evaluate(expr, columns, &[row], out, (self.lasting, usize::MAX));
                    memo.learn(dictionary, row, out.get(row), bytes);
                    rest = &rest[1..];
                }
                self.evaluate_each(program, expr, rest, out)?;
            }
            (Step::Case(arms, otherwise), _) => {
                self.run_case(program, arms, *otherwise, rows, out)?
            }
            (&Step::Printed(argument, printing), _) => {
                self.fill(program, argument, rows)?;
                printing.fill(&self.columns[argument], rows, self.passing.context(), out);
            }
            (&Step::Hashed(argument, _), Memory::Hashers(hashers)) => {
                self.fill(program, argument, rows)?;
                hashers.fill(&self.columns[argument], rows, evaluator.row_memory(), out)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Waits for a step's first row, since what it does can raise an error.
    #[cold]
    fn first_memory(
        &mut self,
        program: &Program,
        step: &Step,
        row: Row,
        out: &mut Column,
    ) -> Flow<Memory> {
        Ok(match step {
            Step::Fixed(expr) => {
                program.evaluator.evaluate(expr, &[], &[row], out, (self.lasting, usize::MAX));
                Memory::Fixed(out.get(row))
            }
            Step::Bucketed(..) => Memory::Spans(Spans::new(self.lasting)),
            Step::Memoized(expr) => {
                let shared = self.dictionaries.iter().position(|known| known.inputs == expr.inputs);
                let dictionary = shared.unwrap_or_else(|| {
                    let layouts: Vec<Layout> =
                        expr.inputs.iter().map(|&input| program.evaluator.layout(input)).collect();
                    self.dictionaries.push(Dictionary::new(&expr.inputs, &layouts, self.lasting));
                    self.dictionaries.len() - 1
                });
                Memory::Memo(Memo::new(self.lasting), dictionary)
            }
            Step::Hashed(_, hashing) => Memory::Hashers(Hashers::new(*hashing)?),
            Step::Input | Step::Case(..) | Step::Printed(..) => Memory::Nothing,
        })
    }

    fn evaluate_each(
        &mut self,
        program: &Program,
        expr: &Prepared,
        rows: &[Row],
        out: &mut Column,
    ) -> Flow {
        let room = (self.passing.context(), self.allowed - self.taken);
        let bytes = program.evaluator.evaluate(expr, &self.columns, rows, out, room);
        self.charge(bytes)
    }

    fn run_case(
        &mut self,
        program: &Program,
        arms: &[(Condition, Value)],
        otherwise: Value,
        rows: &[Row],
        out: &mut Column,
    ) -> Flow {
        let [mut left, mut taken] = [(); 2].map(|()| self.spare_rows.pop().unwrap_or_default());
        rows.clone_into(&mut left);
        for (condition, result) in arms {
            taken.clone_from(&left);
            self.narrow(program, condition, &mut taken)?;
            self.copy(program, *result, &taken, out)?;
            // Both lists are in order.
            let mut next = 0;
            keep_rows(&mut left, |row| {
                let is_taken = taken.get(next) == Some(&row);
                next += usize::from(is_taken);
                !is_taken
            });
        }
        self.copy(program, otherwise, &left, out)?;
        self.spare_rows.extend([left, taken]);
        Ok(())
    }

    fn copy(&mut self, program: &Program, value: Value, rows: &[Row], out: &mut Column) -> Flow {
        self.fill(program, value, rows)?;
        let from = &self.columns[value];
        rows.iter().for_each(|&row| out.set(row, from.get(row)));
        Ok(())
    }
}
