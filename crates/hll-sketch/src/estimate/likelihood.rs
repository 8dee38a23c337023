//! Ertl's joint maximum likelihood for two sketches, solved by a projected Newton method.
//!
//! The unknowns are three rates, in values for each register: of the values only in A, of those
//! only in B, and of those in both.

use super::histogram::{VALUES, half_to_the};

pub type Rates = [f64; 3];
type Matrix = [[f64; 3]; 3];

pub const A: usize = 0;
pub const B: usize = 1;
pub const BOTH: usize = 2;

/// For each register value, how often it is the smaller of a pair, the larger, or both.
pub(super) struct Pairs {
    /// Indexed by the sketch that holds the value, then by the value.
    smaller: [[f64; VALUES]; 2],
    larger: [[f64; VALUES]; 2],
    equal: [f64; VALUES],
    top: usize,
    m: f64,
}

/// The log-likelihood at some rates, its gradient, and its negated second derivatives.
#[derive(Default)]
pub struct Fit {
    value: f64,
    gradient: Rates,
    curvature: Matrix,
}

impl Pairs {
    pub fn count(a: &[u8], b: &[u8], top: u8) -> Self {
        let mut pairs = Self {
            smaller: [[0.0; VALUES]; 2],
            larger: [[0.0; VALUES]; 2],
            equal: [0.0; VALUES],
            top: top.into(),
            m: a.len() as f64,
        };
        for (a, b) in a.iter().zip(b) {
            let values = [a, b].map(|&value| usize::from(value.min(top)));
            if values[A] == values[B] {
                pairs.equal[values[A]] += 1.0;
            } else {
                let (low, high) = if values[A] < values[B] { (A, B) } else { (B, A) };
                pairs.smaller[low][values[low]] += 1.0;
                pairs.larger[high][values[high]] += 1.0;
            }
        }
        pairs
    }

    /// Whether no register is set in both sketches, so that no value is in both sets.
    pub fn disjoint(&self) -> bool {
        (1..=self.top).all(|k| self.smaller[A][k] + self.smaller[B][k] + self.equal[k] == 0.0)
    }

    /// Whether one sketch is below the other wherever it is set, so that the likelihood cannot
    /// tell its own values from shared ones.
    pub fn one_is_hidden(&self) -> bool {
        [A, B]
            .iter()
            .any(|&side| (1..=self.top).all(|k| self.larger[side][k] + self.equal[k] == 0.0))
    }

    pub fn most_likely(&self, guess: Rates) -> Rates {
        most_likely(self.m, guess, |rates| self.fit(rates))
    }

    fn fit(&self, rates: Rates) -> Fit {
        let mut fit = Fit::default();
        for k in 0..=self.top {
            let weight = half_to_the(k.min(self.top - 1));
            let (smaller, larger) =
                (self.smaller.each_ref().map(|c| c[k]), self.larger.each_ref().map(|c| c[k]));
            if k < self.top {
                // No value of a part offered more than the register that bounds the part.
                let bounded =
                    [smaller[A] + larger[A], smaller[B] + larger[B], smaller[A] + smaller[B]];
                for part in [A, B, BOTH] {
                    fit.add_exposure((bounded[part] + self.equal[k]) * weight, part, rates);
                }
            }
            if k > 0 {
                for side in [A, B] {
                    fit.add_offer(smaller[side], weight, &[side, BOTH], rates);
                    fit.add_offer(larger[side], weight, &[side], rates);
                }
                fit.add_ties(self.equal[k], weight, rates);
            }
        }
        fit
    }
}

/// The sizes of the three parts that make two sketches of `m` registers most likely, from a first guess.
pub fn most_likely(m: f64, guess: Rates, fit_at: impl Fn(Rates) -> Fit) -> Rates {
    let mut rates = guess.map(|count| count.max(1.0) / m);
    let mut fit = fit_at(rates);
    let tolerance = 0.01 / m.sqrt();
    for _ in 0..100 {
        let step = newton_step(&fit, rates);
        let improved = (0..40).find_map(|halvings| {
            let next = [A, B, BOTH].map(|i| (rates[i] + step[i] * half_to_the(halvings)).max(0.0));
            Some((next, fit_at(next))).filter(|(_, next_fit)| next_fit.value >= fit.value)
        });
        let Some((next, next_fit)) = improved else { break };
        let still = |i: usize| (next[i] - rates[i]).abs() <= tolerance * next[i].max(1.0 / m);
        let converged = [A, B, BOTH].into_iter().all(still);
        (rates, fit) = (next, next_fit);
        if converged {
            break;
        }
    }
    rates.map(|rate| rate * m)
}

impl Fit {
    /// No value of `part` made an offer that would have shown. Those are `exposure` for each unit of its rate.
    pub fn add_exposure(&mut self, exposure: f64, part: usize, rates: Rates) {
        self.value -= rates[part] * exposure;
        self.gradient[part] -= exposure;
    }

    /// `count` registers got their value from one of `parts`.
    pub fn add_offer(&mut self, count: f64, weight: f64, parts: &[usize], rates: Rates) {
        if count == 0.0 {
            return;
        }
        let offers = weight * parts.iter().map(|&part| rates[part]).sum::<f64>();
        let slope = weight / offers.exp_m1();
        self.value += count * (-(-offers).exp_m1()).ln();
        for &i in parts {
            self.gradient[i] += count * slope;
            for &j in parts {
                self.curvature[i][j] += count * slope * (slope + weight);
            }
        }
    }

    /// `count` pairs got one value from the shared part, or from each of the other two.
    pub fn add_ties(&mut self, count: f64, weight: f64, rates: Rates) {
        if count == 0.0 {
            return;
        }
        let none = rates.map(|rate| (-rate * weight).exp());
        let some = rates.map(|rate| -(-rate * weight).exp_m1());
        let chance = some[BOTH] + none[BOTH] * some[A] * some[B];
        let scale = weight * none[BOTH] / chance;
        let slope =
            [none[A] * some[B], none[B] * some[A], none[A] + none[B] * some[A]].map(|s| s * scale);
        self.value += count * chance.ln();
        for i in [A, B, BOTH] {
            self.gradient[i] += count * slope[i];
            for j in [A, B, BOTH] {
                self.curvature[i][j] += count
                    * match (i, j) {
                        (A, B) | (B, A) => slope[A] * slope[B] - weight * scale * none[A] * none[B],
                        _ => slope[i.min(j)] * (slope[i.max(j)] + weight),
                    };
            }
        }
    }
}

/// The Newton step in the rates that are free to move. Where the likelihood is not concave, each
/// rate steps by its own curvature alone.
fn newton_step(fit: &Fit, rates: Rates) -> Rates {
    let scale = [A, B, BOTH].map(|i| match fit.curvature[i][i] {
        _ if rates[i] == 0.0 && fit.gradient[i] <= 0.0 => 0.0,
        own if own > 0.0 => own.sqrt().recip(),
        _ => 1.0,
    });
    // The system, scaled to a unit diagonal, is small enough to solve by cofactors.
    let coupling = |i: usize, j: usize| fit.curvature[i][j] * scale[i] * scale[j];
    let (ab, ax, bx) = (coupling(A, B), coupling(A, BOTH), coupling(B, BOTH));
    let cofactors = [
        [1.0 - bx * bx, ax * bx - ab, ab * bx - ax],
        [ax * bx - ab, 1.0 - ax * ax, ab * ax - bx],
        [ab * bx - ax, ab * ax - bx, 1.0 - ab * ab],
    ];
    let determinant = cofactors[A][A] + ab * cofactors[A][B] + ax * cofactors[A][BOTH];
    let concave = cofactors[BOTH][BOTH] > 1e-12 && determinant > 1e-12;
    let gradient = [A, B, BOTH].map(|i| fit.gradient[i] * scale[i]);
    [A, B, BOTH].map(|i| {
        let solved =
            cofactors[i].iter().zip(gradient).map(|(c, g)| c * g).sum::<f64>() / determinant;
        scale[i] * if concave { solved } else { gradient[i] }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_known_maximum() {
        let a = [0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 4, 5];
        let b = [0, 2, 1, 0, 3, 1, 2, 1, 2, 4, 2, 3, 1, 3, 2, 5];
        let pairs = Pairs::count(&a, &b, 5);
        assert!((pairs.fit([1.0; 3]).value + 47.776877).abs() < 1e-6);
        for (found, known) in
            pairs.most_likely([16.0; 3]).iter().zip([13.33578, 11.71658, 18.60544])
        {
            assert!((found - known).abs() < 1e-3, "{found} is not {known}");
        }
    }
}
