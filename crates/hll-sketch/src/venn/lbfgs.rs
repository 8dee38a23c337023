//! The most likely sizes of many regions, by L-BFGS: a climb that learns the likelihood's curvature
//! from how its slope has changed over the last few steps.
//!
//! It moves in the square root of `size × exposure`. That keeps each size from going below zero, and
//! makes the likelihood about equally curved in every direction.

use std::collections::VecDeque;

use super::gradient::value_and_slope;
use super::interval::{Model, Peak};
use super::patterns::Patterns;

const REMEMBERED_STEPS: usize = 20;
const MOST_STEPS: usize = 500;
const MOST_HALVINGS: usize = 30;
/// The search ends once this many steps in a row have together gained less log-likelihood than this.
const QUIET_STEPS: usize = 5;
const TOLERANCE: f64 = 1e-3;
/// At zero a root has no slope, and could never leave. So none starts below this.
const LEAST_ROOT: f64 = 0.05;
/// The curvature by a root, for a region that could be seen alone.
const USUAL_CURVATURE: f64 = 4.0;
/// Keeps the scale of a region finite where no value in it could have changed a sketch.
const LEAST_EXPOSURE: f64 = 1e-30;

pub struct ManySets<'a> {
    pub patterns: Patterns,
    pub pause: &'a mut dyn FnMut(),
}

struct Position {
    peak: Peak,
    roots: Vec<f64>,
    /// The derivative by each root, which for a fixed region is given as zero.
    slope: Vec<f64>,
}

/// A move of the roots, and the fall in the slope that came with it.
struct Step {
    moved: Vec<f64>,
    flattened: Vec<f64>,
    product: f64,
}

impl ManySets<'_> {
    fn exposure(&self, region: usize) -> f64 {
        self.patterns.exposure[region].max(LEAST_EXPOSURE)
    }

    fn at(&mut self, roots: Vec<f64>, fixed: Option<usize>) -> Option<Position> {
        (self.pause)();
        let size = |(region, root): (usize, &f64)| root * root / self.exposure(region);
        let sizes: Vec<f64> = roots.iter().enumerate().map(size).collect();
        let (value, by_size) = value_and_slope(&self.patterns, &sizes)?;
        let slope = (0..roots.len()).map(|region| match Some(region) == fixed {
            true => 0.0,
            false => 2.0 * roots[region] * by_size[region] / self.exposure(region),
        });
        let (slope, fixed_slope) = (slope.collect(), fixed.map_or(0.0, |region| by_size[region]));
        Some(Position { peak: Peak { sizes, value, fixed_slope }, roots, slope })
    }

    /// A position along `direction` that is higher, by at least a little of what the slope promises.
    fn advance(
        &mut self,
        here: &Position,
        direction: &[f64],
        fixed: Option<usize>,
    ) -> Option<Position> {
        let promised = dot(&here.slope, direction);
        (0..MOST_HALVINGS).find_map(|halvings| {
            let (share, mut roots) = (1.0 / f64::from(1 << halvings), here.roots.clone());
            add_multiple(&mut roots, share, direction);
            let next = self.at(roots, fixed)?;
            (next.peak.value >= here.peak.value + 1e-4 * share * promised).then_some(next)
        })
    }
}

impl Model for ManySets<'_> {
    fn climb(&mut self, start: &[f64], fixed: Option<usize>) -> Peak {
        let root = |region: usize| match (start[region] * self.exposure(region)).sqrt() {
            root if region == 0 || Some(region) == fixed => root,
            root => root.max(LEAST_ROOT),
        };
        let Some(mut here) = self.at((0..start.len()).map(root).collect(), fixed) else {
            return Peak { sizes: start.to_vec(), value: f64::NEG_INFINITY, fixed_slope: f64::NAN };
        };
        let (mut steps, mut values) = (VecDeque::new(), vec![here.peak.value]);
        while values.len() <= MOST_STEPS {
            let Some(next) = self.advance(&here, &direction(&here.slope, &steps), fixed) else {
                break;
            };
            let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
            let (moved, flattened): (Vec<f64>, Vec<f64>) =
                (difference(&next.roots, &here.roots), difference(&here.slope, &next.slope));
            let product = dot(&moved, &flattened);
            // A step over which the slope grew would turn later steps downhill.
            if product > 0.0 {
                steps.truncate(REMEMBERED_STEPS - 1);
                steps.push_front(Step { moved, flattened, product });
            }
            here = next;
            values.push(here.peak.value);
            if values
                .iter()
                .nth_back(QUIET_STEPS)
                .is_some_and(|earlier| here.peak.value - earlier < TOLERANCE)
            {
                break;
            }
        }
        here.peak
    }
}

/// The way to the top of the parabola that agrees with `steps`, of which the newest is first.
fn direction(slope: &[f64], steps: &VecDeque<Step>) -> Vec<f64> {
    let (mut way, mut shares) = (slope.to_vec(), Vec::new());
    for step in steps {
        let share = dot(&step.moved, &way) / step.product;
        add_multiple(&mut way, -share, &step.flattened);
        shares.push(share);
    }
    let curvature = steps
        .front()
        .map_or(USUAL_CURVATURE, |step| dot(&step.flattened, &step.flattened) / step.product);
    way.iter_mut().for_each(|part| *part /= curvature);
    for (step, share) in steps.iter().zip(shares).rev() {
        let correction = share - dot(&step.flattened, &way) / step.product;
        add_multiple(&mut way, correction, &step.moved);
    }
    way
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_multiple(sum: &mut [f64], factor: f64, other: &[f64]) {
    sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += factor * other);
}
