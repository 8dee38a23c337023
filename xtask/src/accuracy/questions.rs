//! Intervals and intersections.

use allocator_api2::alloc::Global;
use anyhow::{Context, Result};
use fastrand::Rng;
use hll_sketch::compact::Compact;
use hll_sketch::{AnyRef, Size, Sketch, SketchRef};

use super::simulation::{Errors, Run};
use super::{percent, trials};
use crate::report::{Table, thousands};

pub fn coverage() -> Result<Table> {
    /// Values for each register. A sketch of tokens turns to registers at 0.156.
    const LOADS: [f64; 8] = [0.17, 0.25, 0.5, 1.0, 2.5, 10.0, 100.0, 10_000.0];
    const TRIALS: usize = 5000;
    let mut table =
        Table::new(["log2m".into()].into_iter().chain(LOADS.map(|load| format!("n = {load} m"))));
    for log2m in [6, 7, 8, 10, 12, 14] {
        let mut covered = [[0; 2]; LOADS.len()];
        for seed in trials(&format!("Coverage of intervals at log2m {log2m}"), TRIALS) {
            let mut run = Run::new(log2m, seed);
            for (load, covered) in LOADS.iter().zip(&mut covered) {
                let count = (load * f64::from(1 << log2m)).round();
                run.grow_to(count as u64);
                let both = [
                    run.sketch.tally().context("the sketch is defined")?.bounds(0.95)?,
                    run.compact.tally().bounds(0.95)?,
                ];
                for (bounds, covered) in both.iter().zip(covered) {
                    *covered += u32::from((bounds.lower..=bounds.upper).contains(&count));
                }
            }
        }
        for (format, name) in
            [log2m.to_string(), format!("{log2m}, compact")].into_iter().enumerate()
        {
            table.row(
                [name]
                    .into_iter()
                    .chain(covered.map(|runs| percent(f64::from(runs[format]) / TRIALS as f64, 1))),
            );
        }
    }
    Ok(table)
}

pub fn overlap() -> Result<Table> {
    const TRIALS: usize = 2000;
    let size = Size::new(11, 5)?;
    let mut table = Table::new([
        "Sets",
        "Shared",
        "Answered",
        "RMSE",
        "Compact: RMSE",
        "Inclusion–exclusion's RMSE",
    ]);
    for (a, b, shared) in [
        (100_000, 100_000, 66_667),
        (100_000, 100_000, 18_182),
        (100_000, 100_000, 1980),
        (10_000, 1_000_000, 5000),
        (100, 1_000_000, 50),
    ] {
        let sets = format!("{} and {}", thousands(a as f64), thousands(b as f64));
        let [mut joint, mut compact, mut naive]: [Errors; 3] = Default::default();
        for seed in trials(&format!("Intersection of {sets}, sharing {shared}"), TRIALS) {
            let mut rng = Rng::with_seed(seed);
            let mut grown = |mut sketch: Compact, count: u64| {
                sketch.add_hashes((0..count).map(|_| rng.u64(..)));
                sketch
            };
            let both = grown(Compact::new(size)?, shared);
            let [a, b] = [a, b].map(|size| grown(both.clone(), size - shared));
            let mut reduced = [a.reduce(), b.reduce()];
            let stored = [reduced.each_ref().map(Sketch::to_bytes), [a.to_bytes(), b.to_bytes()]];
            for ([a, b], errors) in stored.iter().zip([&mut joint, &mut compact]) {
                if let Some(estimate) =
                    AnyRef::parse(a)?.overlap_in(AnyRef::parse(b)?, Global)?.intersection
                {
                    errors.record(estimate, shared);
                }
            }
            let count = |sketch: &Sketch| sketch.cardinality().context("the sketch is defined");
            let apart = count(&reduced[0])? + count(&reduced[1])?;
            reduced[0].union(SketchRef::parse(&stored[0][1])?)?;
            naive.record((apart - count(&reduced[0])?).max(0.0), shared);
        }
        let rmse = |errors: &Errors| {
            if errors.0.is_empty() { "none".into() } else { percent(errors.rmse(), 1) }
        };
        table.row([
            sets,
            thousands(shared as f64),
            percent(joint.0.len() as f64 / TRIALS as f64, 0),
            rmse(&joint),
            rmse(&compact),
            rmse(&naive),
        ]);
    }
    Ok(table)
}
