//! What one sketch says about each cell.
//!
//! A *cell* is a register together with a rank, and a value *hits* the one cell that its hash selects.
//! A register of 3 says that rank 3 was hit and no higher one was, and nothing about ranks 1 and 2.
//! A compact sketch, or a list of hashes, says of every cell whether it was hit.

use std::cmp::Ordering;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::entry::Register;
use crate::sketch::zeroed;
use crate::{AnySketch, Estimator, Params, Result};

pub struct Set<A: Allocator> {
    /// The set's own estimate.
    pub count: f64,
    columns: Columns<A>,
}

enum Columns<A: Allocator> {
    Registers(Vec<u8, A>),
    /// For each register, the ranks that were hit, as in [`rank_bit`].
    Cells(Vec<u64, A>),
}

/// Rank 1 is the highest bit of a word, so that a word of ranks, read as a fraction, is the share of
/// a register's values that have those ranks. The 65th rank, which no real hash has, counts as 64.
pub fn rank_bit(rank: u8) -> u64 {
    1 << (64 - rank.min(64))
}

impl<A: Allocator + Clone> Set<A> {
    /// The sketch, folded to the size of `params`.
    pub fn of(mut sketch: AnySketch<A>, params: Params) -> Result<Self> {
        sketch.resize(params.size)?;
        let count = sketch.estimate(Estimator::default()).unwrap_or(f64::INFINITY);
        let columns = match sketch {
            AnySketch::Compact(mut compact) => {
                let alloc = compact.allocator();
                cells(compact.cells(), params, alloc)
            }
            AnySketch::Registers(sketch) => {
                let alloc = sketch.allocator();
                let mut registers = sketch.into_registers().unwrap_or_else(|| zeroed(0, alloc));
                let top = params.top_rank();
                registers.iter_mut().for_each(|value| *value = top.min(*value));
                Columns::Registers(registers)
            }
        };
        Ok(Self { count, columns })
    }

    pub fn of_list(hashes: &Vec<u64, A>, params: Params) -> Self {
        let offers = hashes.iter().map(|&hash| params.register_for(hash));
        Self {
            count: hashes.len() as f64,
            columns: cells(offers, params, hashes.allocator().clone()),
        }
    }

    /// The ranks of a register that are known to have been hit, and those known not to have been.
    #[inline(always)]
    pub fn column(&self, register: usize) -> (u64, u64) {
        match &self.columns {
            Columns::Cells(cells) => (cells[register], !cells[register]),
            Columns::Registers(values) => match values[register] {
                0 => (0, u64::MAX),
                value => (rank_bit(value), rank_bit(value) - 1),
            },
        }
    }

    /// An order that depends only on the sets, so that the order of the arguments changes no digit.
    pub fn order(&self, other: &Self) -> Ordering {
        self.count.total_cmp(&other.count).then_with(|| match (&self.columns, &other.columns) {
            (Columns::Registers(ours), Columns::Registers(theirs)) => ours.cmp(theirs),
            (Columns::Cells(ours), Columns::Cells(theirs)) => ours.cmp(theirs),
            (Columns::Registers(_), Columns::Cells(_)) => Ordering::Less,
            (Columns::Cells(_), Columns::Registers(_)) => Ordering::Greater,
        })
    }
}

fn cells<A: Allocator>(
    hit: impl Iterator<Item = Register>,
    params: Params,
    alloc: A,
) -> Columns<A> {
    let (mut columns, top) = (Vec::new_in(alloc), params.top_rank());
    columns.resize(params.size.registers(), 0);
    hit.filter(|cell| cell.value() > 0)
        .for_each(|cell| columns[cell.index()] |= rank_bit(cell.value().min(top)));
    Columns::Cells(columns)
}
