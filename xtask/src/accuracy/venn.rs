//! Overlaps of two to eight sets, at log2m 14.

use allocator_api2::alloc::Global;
use anyhow::{Context, Result};
use fastrand::Rng;
use hll_sketch::compact::Compact;
use hll_sketch::{AnyRef, Bounds, Size, Sizes, venn};

use super::simulation::Errors;
use super::{percent, trials};
use crate::report::{Table, thousands};

const TRIALS: usize = 1000;

/// A question: of `sets` sets, the values that are in the first `inside` and in none of the others.
struct Question {
    name: &'static str,
    sets: usize,
    inside: usize,
    /// Each region of the Venn diagram, as a mask of the sets, with its size.
    regions: Vec<(usize, u64)>,
}

/// The regions of sets that each take this share of the same values, independently.
fn shares_of(sets: usize, values: f64, share: f64) -> Vec<(usize, u64)> {
    let size = |region: usize| {
        let members = region.count_ones() as i32;
        (values * share.powi(members) * (1.0 - share).powi(sets as i32 - members)).round() as u64
    };
    (1..1 << sets).map(|region| (region, size(region))).collect()
}

fn questions() -> Vec<Question> {
    // Sets of a million each.
    let independent = |sets: usize, share: f64| shares_of(sets, 1e6 / share, share);
    let question = |name, sets, inside, regions| Question { name, sets, inside, regions };
    vec![
        question("A and B, a million each", 2, 2, independent(2, 0.25)),
        question("A, B and C, a million each", 3, 3, independent(3, 0.25)),
        question("A and B but not C", 3, 2, independent(3, 0.25)),
        question("Four sets, a million each", 4, 4, independent(4, 0.4)),
        question("Three sets of 10,000", 3, 3, vec![(1, 3000), (2, 3000), (4, 3000), (7, 7000)]),
        question("Three disjoint sets", 3, 3, vec![(1, 300_000), (2, 300_000), (4, 300_000)]),
        question(
            "Nested: 10,000 in 100,000 in a million",
            3,
            3,
            vec![(4, 900_000), (6, 90_000), (7, 10_000)],
        ),
        question("Half of 1,000 in a million", 2, 2, vec![(1, 500), (2, 999_500), (3, 500)]),
        question("Five sets, each 70% of a million", 5, 5, shares_of(5, 1e6, 0.7)),
        question("Eight sets, each 70% of a million", 8, 8, shares_of(8, 1e6, 0.7)),
        question(
            "Eight nested sets, from 400,000 down",
            8,
            8,
            (1..=8).map(|depth| ((1 << depth) - 1, 50_000)).collect(),
        ),
        question("Eight disjoint sets", 8, 8, (0..8).map(|set| (1 << set, 100_000)).collect()),
    ]
}

pub fn overlaps() -> Result<Table> {
    let mut table = Table::new([
        "Question",
        "True answer",
        "RMSE",
        "Covered",
        "Width",
        "Compact: RMSE",
        "Covered",
        "Width",
    ]);
    for Question { name, sets, inside, regions } in questions() {
        let wanted = regions.iter().find(|(region, _)| *region == (1 << inside) - 1);
        let (truth, mut answers) = (wanted.map_or(0, |(_, size)| *size), [Vec::new(), Vec::new()]);
        for seed in trials(name, TRIALS) {
            let (mut rng, empty) = (Rng::with_seed(seed), Compact::new(Size::new(14, 5)?)?);
            let mut sketches = vec![empty.clone(); sets];
            for &(region, size) in &regions {
                let mut part = empty.clone();
                part.add_hashes((0..size).map(|_| rng.u64(..)));
                for set in (0..sets).filter(|set| region >> set & 1 == 1) {
                    sketches[set].merge_sketch(&part, Sizes::MustMatch)?;
                }
            }
            let encoders = [|sketch: &Compact| sketch.reduce().to_bytes(), Compact::to_bytes];
            for (encode, answers) in encoders.iter().zip(&mut answers) {
                let stored: Vec<Vec<u8>> = sketches.iter().map(encode).collect();
                let views = stored
                    .iter()
                    .map(|bytes| AnyRef::parse(bytes))
                    .collect::<Result<Vec<_>, _>>()?;
                let answer = venn::overlap_in(&views[..inside], &views[inside..], 0.95, Global)?;
                answers.push(answer.context("the sketches are defined")?);
            }
        }
        let cells = answers.iter().flat_map(|answers| summary(answers, truth));
        table.row([name.into(), thousands(truth as f64)].into_iter().chain(cells));
    }
    Ok(table)
}

/// The RMSE, how often the bounds held the truth, and their mean half-width as a multiple of the RMSE.
fn summary(answers: &[Bounds], truth: u64) -> [String; 3] {
    let mean =
        |of: &dyn Fn(&Bounds) -> f64| answers.iter().map(of).sum::<f64>() / answers.len() as f64;
    let covered =
        percent(mean(&|bounds| (bounds.lower..=bounds.upper).contains(&(truth as f64)).into()), 1);
    if truth == 0 {
        return ["".into(), covered, "".into()];
    }
    let mut errors = Errors::default();
    answers.iter().for_each(|bounds| errors.record(bounds.estimate, truth));
    let half_width = mean(&|bounds| (bounds.upper - bounds.lower) / 2.0) / truth as f64;
    [percent(errors.rmse(), 1), covered, format!("{:.2}", half_width / errors.rmse())]
}
