//! The real hashes on real input.

use anyhow::{Context, Result};
use hll_sketch::{HashFunction, Params, Size, Sketch, hash};

use super::percent;
use super::plot::{self, Line, Panel};
use crate::report::{Table, progress, thousands};

type Hash = fn(&[u8]) -> u64;
type Input = fn(u64) -> Vec<u8>;

const HASHES: [(&str, Hash); 4] = [
    ("MurmurHash3", |bytes| hash::murmur3(bytes, 0)),
    ("XXH3", |bytes| HashFunction::Xxh3.hash(bytes)),
    ("Redis", |bytes| HashFunction::Redis.hash(bytes)),
    ("Trino", |bytes| HashFunction::Trino.hash(bytes)),
];
const INPUTS: [(&str, Input); 2] = [
    ("sequential integers", |n| n.to_le_bytes().into()),
    ("text", |n| format!("user{n}@example.com").into()),
];

pub fn ranks() -> Result<Table> {
    const VALUES: u64 = 1 << 24;
    const RANKS: usize = 18;
    const SHOWN: [usize; 5] = [1, 2, 4, 8, 12];
    let header = SHOWN.map(|rank| format!("i = {rank}"));
    let mut table = Table::new(
        ["Hash and input".into()].into_iter().chain(header).chain([format!("χ², {RANKS} degrees")]),
    );
    let (mut panels, mut done) = (Vec::new(), 0);
    for (input_name, input) in INPUTS {
        let mut lines = Vec::new();
        for (hash_name, hash) in HASHES {
            progress("Ranks under each hash", done, INPUTS.len() * HASHES.len());
            done += 1;
            // By rank, above the 11 index bits. The last count is of all higher ranks.
            let mut counts = [0.0_f64; RANKS + 1];
            (0..VALUES).for_each(|n| {
                counts[((hash(&input(n)) >> 11).trailing_zeros() as usize).min(RANKS)] += 1.0
            });
            let expected = |rank: usize| (VALUES >> rank.min(RANKS)) as f64;
            let chi_square: f64 = counts
                .iter()
                .zip(1..)
                .map(|(count, rank)| (count - expected(rank)).powi(2) / expected(rank))
                .sum();
            let ratios = SHOWN.map(|rank| format!("{:.3}", counts[rank - 1] / expected(rank)));
            table.row(
                [format!("{hash_name}, {input_name}")]
                    .into_iter()
                    .chain(ratios)
                    .chain([format!("{chi_square:.1}")]),
            );
            let points = counts[..RANKS]
                .iter()
                .zip(1..)
                .map(|(count, rank)| (f64::from(rank), (count / VALUES as f64).log2()));
            lines.push(Line { name: hash_name.into(), points: points.collect(), is_theory: false });
        }
        lines.push(Line {
            name: "2^−i".into(),
            points: vec![(0.1, -0.1), (19.9, -19.9)],
            is_theory: true,
        });
        panels.push(Panel {
            title: input_name.into(),
            x: 0.0..20.0,
            y: -20.0..0.0,
            x_name: "rank i",
            y_name: "log2 of its share",
            lines,
        });
    }
    progress("", done, done);
    plot::draw("ranks.svg", INPUTS.len(), (430, 280), &panels)?;
    Ok(table)
}

/// Hashes every one of a billion integers.
pub fn one_billion() -> Result<Table> {
    const STEPS: u64 = 100;
    const STEP: u64 = 10_000_000;
    let mut sketch = Sketch::new(Params::v2(Size::new(11, 5)?, HashFunction::Xxh3));
    for step in 0..STEPS {
        progress("One real run of a billion values", step as usize, STEPS as usize);
        sketch.add_hashes(
            (1..=STEP).map(|n| HashFunction::Xxh3.hash(&(step * STEP + n).to_le_bytes())),
        );
    }
    progress("", 1, 1);
    let (truth, estimate) =
        ((STEPS * STEP) as f64, sketch.cardinality().context("the sketch is defined")?);
    let mut table = Table::new(["Distinct values", "Estimate", "Error", "Stored bytes"]);
    table.row([
        thousands(truth),
        thousands(estimate),
        percent(estimate / truth - 1.0, 2),
        thousands(sketch.to_bytes().len() as f64),
    ]);
    Ok(table)
}
