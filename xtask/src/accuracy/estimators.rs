//! The error of each estimator: across counts, and its distribution.

use std::f64::consts::TAU;

use anyhow::{Context, Result};
use hll_sketch::Estimator;

use super::plot::{self, Line, Panel};
use super::simulation::{Errors, Run};
use super::{percent, trials};
use crate::report::{Table, thousands};

const STEPS_PER_DECADE: u32 = 10;

fn standard_error(log2m: u8) -> f64 {
    1.04 / f64::from(1 << log2m).sqrt()
}

pub fn across_counts() -> Result<Table> {
    const LOG2M: u8 = 10;
    let powers = (0..=9 * STEPS_PER_DECADE)
        .map(|step| 10_f64.powf(f64::from(step) / f64::from(STEPS_PER_DECADE)));
    let mut counts: Vec<u64> = powers.map(|count| count.round() as u64).collect();
    counts.dedup();
    let names: Vec<&str> = Estimator::ALL
        .iter()
        .map(|estimator| estimator.name())
        .chain(["Flajolet–Martin", "compact"])
        .collect();
    let mut errors = vec![vec![Errors::default(); counts.len()]; names.len()];
    for seed in trials("Each estimator, from 1 to a billion", 10_000) {
        let mut run = Run::new(LOG2M, seed);
        for (step, &count) in counts.iter().enumerate() {
            run.grow_to(count);
            let tally = run.sketch.tally().context("the sketch is defined")?;
            let estimates = Estimator::ALL
                .iter()
                .map(|&estimator| tally.estimate(estimator))
                .chain([run.flajolet_martin(), run.compact.cardinality()]);
            errors
                .iter_mut()
                .zip(estimates)
                .for_each(|(errors, estimate)| errors[step].record(estimate, count));
        }
    }

    let root_m = f64::from(1 << LOG2M).sqrt();
    let panel = |title: &str, y_name, y, value: &dyn Fn(&Errors) -> f64, theory: f64| {
        let measured = names.iter().zip(&errors).map(|(name, errors)| Line {
            name: name.to_string(),
            points: counts
                .iter()
                .zip(errors)
                .map(|(&count, errors)| ((count as f64).log10(), value(errors)))
                .collect(),
            is_theory: false,
        });
        let theory = Line {
            name: "theory".into(),
            points: vec![(0.0, theory), (9.0, theory)],
            is_theory: true,
        };
        Panel {
            title: title.into(),
            x: 0.0..9.0,
            y,
            x_name: "log10 n",
            y_name,
            lines: measured.chain([theory]).collect(),
        }
    };
    let panels = [
        panel("Bias, m = 1,024", "percent", -2.0..4.0, &|errors| 100.0 * errors.bias(), 0.0),
        panel(
            "Root-mean-square error, m = 1,024",
            "RMSE × √m",
            0.0..1.8,
            &|errors| root_m * errors.rmse(),
            1.04,
        ),
    ];
    plot::draw("estimators.svg", 1, (860, 300), &panels)?;

    let cell = |errors: &Errors| match errors.bias() {
        1.0.. => "over +100%".into(),
        bias => format!("{:+.2}%, {:.2}", 100.0 * bias, root_m * errors.rmse()),
    };
    let mut table = Table::new(["n"].iter().chain(&names));
    // The powers of ten, and the count at which the classic estimator changes its formula.
    for (step, &count) in
        counts.iter().enumerate().filter(|&(_, &n)| n == 2512 || 10_u64.pow(n.ilog10()) == n)
    {
        table.row(
            [thousands(count as f64)]
                .into_iter()
                .chain(errors.iter().map(|errors| cell(&errors[step]))),
        );
    }
    let large = counts.partition_point(|&count| count < 100_000);
    let pooled = errors
        .iter()
        .map(|errors| Errors(errors[large..].iter().flat_map(|at| at.0.clone()).collect()));
    table.row(["All from 100,000".into()].into_iter().chain(pooled.map(|errors| cell(&errors))));
    let worst =
        errors.iter().map(|errors| errors.iter().map(|at| at.bias().abs()).fold(0.0, f64::max));
    let worst = worst.map(|bias| if bias > 1.0 { "over 100%".into() } else { percent(bias, 2) });
    table.row(["Largest bias".into()].into_iter().chain(worst));
    Ok(table)
}

pub fn spread() -> Result<Table> {
    const COUNTS: [u64; 4] = [10_000, 100_000, 1_000_000, 10_000_000];
    const COMPARED: [Estimator; 2] = [Estimator::Improved, Estimator::Classic];
    let mut table =
        Table::new(["m", "n", "improved: within 1", "within 2", "classic: within 1", "within 2"]);
    let mut panels = Vec::new();
    for log2m in [6, 8, 10, 12] {
        let (m, sigma) = (thousands(f64::from(1 << log2m)), standard_error(log2m));
        let mut errors: [[Errors; 2]; 4] = Default::default();
        for seed in trials(&format!("The spread of errors at m = {m}"), 5000) {
            let mut run = Run::new(log2m, seed);
            for (count, errors) in COUNTS.into_iter().zip(&mut errors) {
                run.grow_to(count);
                let tally = run.sketch.tally().context("the sketch is defined")?;
                errors
                    .iter_mut()
                    .zip(COMPARED)
                    .for_each(|(errors, by)| errors.record(tally.estimate(by), count));
            }
        }
        for (count, errors) in COUNTS.into_iter().zip(&errors) {
            let shares = errors
                .iter()
                .flat_map(|errors| [1.0, 2.0].map(|k| percent(errors.share_within(k * sigma), 1)));
            table.row([m.clone(), thousands(count as f64)].into_iter().chain(shares));
            let mut lines: Vec<Line> = errors
                .iter()
                .zip(COMPARED)
                .map(|(errors, by)| histogram(by.name(), errors, sigma))
                .collect();
            let bell = (-40..=40)
                .map(|x| f64::from(x) / 10.0)
                .map(|x| (x, (-x * x / 2.0).exp() / TAU.sqrt()));
            lines.push(Line {
                name: "normal, 1.04/√m".into(),
                points: bell.collect(),
                is_theory: true,
            });
            let title = format!("m = {m}, n = 10^{}", count.ilog10());
            panels.push(Panel {
                title,
                x: -4.0..4.0,
                y: 0.0..0.65,
                x_name: "standard errors",
                y_name: "density",
                lines,
            });
        }
    }
    plot::draw("spread.svg", COUNTS.len(), (230, 190), &panels)?;
    Ok(table)
}

/// The density of the errors, in units of `sigma`, as steps.
fn histogram(name: &str, errors: &Errors, sigma: f64) -> Line {
    const WIDTH: f64 = 0.4;
    let steps = (-10..10).flat_map(|bin| {
        let edges = [bin, bin + 1].map(|edge| f64::from(edge) * WIDTH);
        let density =
            errors.mean(|error| f64::from((edges[0]..edges[1]).contains(&(error / sigma)))) / WIDTH;
        edges.map(|edge| (edge, density))
    });
    Line { name: name.into(), points: steps.collect(), is_theory: false }
}
