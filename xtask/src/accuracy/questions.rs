//! Intervals and intersections.

use allocator_api2::alloc::Global;
use anyhow::{Context, Result};
use fastrand::Rng;
use hll_sketch::{HashFunction, Overlap, Params, Size, Sketch, SketchRef};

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
        let mut covered = [0; LOADS.len()];
        for seed in trials(&format!("Coverage of intervals at log2m {log2m}"), TRIALS) {
            let mut run = Run::new(log2m, seed);
            for (load, covered) in LOADS.iter().zip(&mut covered) {
                let count = (load * f64::from(1 << log2m)).round();
                run.grow_to(count as u64);
                let bounds = run.sketch.tally().context("the sketch is defined")?.bounds(0.95)?;
                *covered += u32::from((bounds.lower..=bounds.upper).contains(&count));
            }
        }
        table.row(
            [log2m.to_string()]
                .into_iter()
                .chain(covered.map(|runs| percent(f64::from(runs) / TRIALS as f64, 1))),
        );
    }
    Ok(table)
}

pub fn overlap() -> Result<Table> {
    const TRIALS: usize = 2000;
    let params = Params::v2(Size::new(11, 5)?, HashFunction::Xxh3);
    let mut table =
        Table::new(["Sets", "Shared", "Answered", "RMSE", "Inclusion–exclusion's RMSE"]);
    for (a, b, shared) in [
        (100_000, 100_000, 66_667),
        (100_000, 100_000, 18_182),
        (100_000, 100_000, 1980),
        (10_000, 1_000_000, 5000),
        (100, 1_000_000, 50),
    ] {
        let sets = format!("{} and {}", thousands(a as f64), thousands(b as f64));
        let (mut joint, mut naive) = (Errors::default(), Errors::default());
        for seed in trials(&format!("Intersection of {sets}, sharing {shared}"), TRIALS) {
            let mut rng = Rng::with_seed(seed);
            let mut grown = |mut sketch: Sketch, count: u64| {
                sketch.add_hashes((0..count).map(|_| rng.u64(..)));
                sketch
            };
            let both = grown(Sketch::new(params), shared);
            let [mut a, b] = [a, b].map(|size| grown(both.clone(), size - shared));
            let stored = [a.to_bytes(), b.to_bytes()];
            let views = [SketchRef::parse(&stored[0])?, SketchRef::parse(&stored[1])?];
            if let Some(estimate) = Overlap::of_in(views[0], views[1], Global)?.intersection {
                joint.record(estimate, shared);
            }
            let count = |sketch: &Sketch| sketch.cardinality().context("the sketch is defined");
            let apart = count(&a)? + count(&b)?;
            a.union(views[1])?;
            naive.record((apart - count(&a)?).max(0.0), shared);
        }
        let rmse = |errors: &Errors| {
            if errors.0.is_empty() { "none".into() } else { percent(errors.rmse(), 1) }
        };
        table.row([
            sets,
            thousands(shared as f64),
            percent(joint.0.len() as f64 / TRIALS as f64, 0),
            rmse(&joint),
            rmse(&naive),
        ]);
    }
    Ok(table)
}
