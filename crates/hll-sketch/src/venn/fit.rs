//! The most likely sizes of few regions, by Newton's method with Levenberg's damping.

use super::interval::{LEAST_SIZE, Model, Peak};
use super::likelihood::{ByGroup, ByGroupPair, GROUPS, Likelihood, Point};

/// A step divides a size by at most this. The likelihood is far from quadratic near zero.
const MOST_SHRINKING: f64 = 16.0;
/// The search ends once a step would gain less log-likelihood than this.
const TOLERANCE: f64 = 1e-5;
const LEAST_DAMPING: f64 = 1e-9;
const MOST_STEPS: usize = 200;

impl Model for Likelihood {
    fn climb(&mut self, start: &[f64], fixed: Option<usize>) -> Peak {
        let start = std::array::from_fn(|region| start.get(region).copied().unwrap_or(0.0));
        let Point { sizes, value, slope, .. } = climb(self, start, fixed);
        Peak { sizes: sizes.into(), value, fixed_slope: fixed.map_or(0.0, |region| slope[region]) }
    }
}

fn climb(likelihood: &Likelihood, start: ByGroup, fixed: Option<usize>) -> Point {
    let (mut here, mut damping) = (likelihood.at(start), LEAST_DAMPING);
    for _ in 0..MOST_STEPS {
        let Some(sizes) = step(likelihood, &here, fixed, damping) else {
            damping = (damping * 10.0).max(1e-3);
            continue;
        };
        let promised: f64 = (1..GROUPS)
            .map(|region| here.slope[region] * (sizes[region] - here.sizes[region]))
            .sum();
        if promised.abs() < TOLERANCE {
            break;
        }
        let next = likelihood.at(sizes);
        (here, damping) = match next.value > here.value {
            true => (next, (damping / 10.0).max(LEAST_DAMPING)),
            false => (here, (damping * 10.0).max(1e-3)),
        };
    }
    here
}

/// The sizes at the top of the damped parabola. A size that would fall too far is held at its limit,
/// and the rest are solved for again. `None` if the parabola has no top.
fn step(
    likelihood: &Likelihood,
    here: &Point,
    fixed: Option<usize>,
    damping: f64,
) -> Option<ByGroup> {
    let can_move = |&region: &usize| {
        Some(region) != fixed && (here.sizes[region] > LEAST_SIZE || here.slope[region] > 0.0)
    };
    let (mut free, mut sizes): (Vec<usize>, ByGroup) =
        ((1..likelihood.groups).filter(can_move).collect(), here.sizes);
    loop {
        let (mut matrix, mut right) = ([[0.0; GROUPS]; GROUPS], [0.0; GROUPS]);
        for (row, &region) in free.iter().enumerate() {
            let bends = &here.curvature[region];
            let held: f64 =
                (1..GROUPS).map(|other| bends[other] * (sizes[other] - here.sizes[other])).sum();
            right[row] = here.slope[region] - held;
            free.iter().enumerate().for_each(|(column, &other)| matrix[row][column] = bends[other]);
            // This is about the curvature that the region would have if it could be seen alone.
            let usual = (likelihood.exposure[region] + f64::EPSILON) / (here.sizes[region] + 1.0);
            matrix[row][row] += damping * (bends[region].abs() + usual);
        }
        let moves = solve(matrix, right, free.len())?;
        let limit = |region: usize| (here.sizes[region] / MOST_SHRINKING).max(LEAST_SIZE);
        let overshoots =
            (0..free.len()).filter(|&row| here.sizes[free[row]] + moves[row] < limit(free[row]));
        let share = |&row: &usize| (limit(free[row]) - here.sizes[free[row]]) / moves[row];
        let Some(first) = overshoots.min_by(|a, b| share(a).total_cmp(&share(b))) else {
            free.iter().zip(moves).for_each(|(&region, change)| sizes[region] += change);
            return Some(sizes);
        };
        sizes[free[first]] = limit(free[first]);
        free.remove(first);
    }
}

/// Solves the first `len` equations by Gaussian elimination. `None` unless the symmetric matrix is
/// positive definite, in which case no pivoting is needed.
fn solve(mut matrix: ByGroupPair, mut right: ByGroup, len: usize) -> Option<ByGroup> {
    for pivot in 0..len {
        let above = matrix[pivot];
        (above[pivot] > 0.0).then_some(())?;
        for row in pivot + 1..len {
            let factor = matrix[row][pivot] / above[pivot];
            (pivot..len).for_each(|column| matrix[row][column] -= factor * above[column]);
            right[row] -= factor * right[pivot];
        }
    }
    for row in (0..len).rev() {
        let known: f64 = (row + 1..len).map(|column| matrix[row][column] * right[column]).sum();
        right[row] = (right[row] - known) / matrix[row][row];
    }
    right.iter().all(|change| change.is_finite()).then_some(right)
}
