//! The bounds on one region's size, from its profile likelihood.
//!
//! The *profile* at a size is the best log-likelihood that the other regions can reach with that
//! size. A bound is where the profile has fallen by `z² / 2` from its top, with two corrections.

use crate::Bounds;

/// In simulation, a fall this much larger keeps the coverage from dropping short for few registers.
const MARGIN: f64 = 1.08;
const MOST_STEPS: usize = 40;
/// The size that stands for zero, and keeps every probability above zero.
pub const LEAST_SIZE: f64 = 1e-3;

/// A likelihood of the regions' sizes, with a way to find its top.
pub trait Model {
    /// Climbs from `start`. The size of the region `fixed`, if there is one, stays as it is.
    fn climb(&mut self, start: &[f64], fixed: Option<usize>) -> Peak;
}

/// Where a climb has ended.
pub struct Peak {
    pub sizes: Vec<f64>,
    /// The log-likelihood, and its derivative by the size that was fixed.
    pub value: f64,
    pub fixed_slope: f64,
}

/// The most likely size of `region`, and its bounds. `ceiling` is a set that contains the region.
pub fn around_best(
    model: &mut dyn Model,
    guess: &[f64],
    region: usize,
    ceiling: Bounds,
    z: f64,
    confidence: f64,
) -> Bounds {
    let best = model.climb(guess, None);
    let (size, fall) = (best.sizes[region], MARGIN * z * z / 2.0);
    let mut profile = Profile { model, region, best: &best };

    let [below, above] =
        [(LEAST_SIZE, -1.0), (2.0 * ceiling.upper + 4.0 * fall, 1.0)].map(|(limit, side)| {
            let Some((width, steepness)) = profile.width(limit, fall) else { return f64::INFINITY };
            // When a bound rests on having seen none of a few expected events, the profile falls in a
            // straight line and not as a parabola. It must then fall by −ln(1 − confidence).
            let straightness = (2.0 - steepness * width / fall).clamp(0.0, 1.0);
            let width =
                width + straightness * (-libm::log(1.0 - confidence) - fall).max(0.0) / steepness;
            // The model takes the region's size itself to be a Poisson variable. Ours is a fixed number,
            // so that part of the variance is taken out.
            let of_poisson = ((2.0 * fall * size).sqrt() + side * 2.0 * fall / 3.0).max(0.0);
            (width * width - of_poisson * of_poisson).max(1.0).sqrt()
        });
    let estimate = if size < 0.5 { 0.0 } else { size.min(ceiling.estimate) };
    Bounds {
        lower: size.min(ceiling.upper) - below,
        estimate,
        upper: (size + above).min(ceiling.upper),
    }
}

struct Profile<'a> {
    model: &'a mut dyn Model,
    region: usize,
    best: &'a Peak,
}

impl Profile<'_> {
    /// How far towards `limit` the profile has fallen by `fall`, and how steeply it falls there.
    /// `None` if it has not fallen so far at the limit.
    fn width(&mut self, limit: f64, fall: f64) -> Option<(f64, f64)> {
        let size = self.best.sizes[self.region];
        let (side, most) = ((limit - size).signum(), (limit - size).abs());
        let (mut near, mut far, mut sizes) = (0.0, None, self.best.sizes.clone());
        let mut width = (size.sqrt() + 1.0 + 0.01 * size).min(most);
        for _ in 0..MOST_STEPS {
            sizes[self.region] = (size + side * width).max(LEAST_SIZE);
            let point = self.model.climb(&sizes, Some(self.region));
            let (fallen, steepness) = (self.best.value - point.value, -side * point.fixed_slope);
            if (fallen - fall).abs() < 0.005 * fall && steepness > 0.0 {
                return Some((width, steepness));
            }
            if fallen < fall {
                (width < most).then_some(())?;
                near = width;
            } else {
                far = Some(width);
            }
            sizes = if point.value.is_finite() { point.sizes } else { self.best.sizes.clone() };
            // The root of the fall is nearly linear, so Newton's method on it needs few steps.
            let next = width + 2.0 * ((fall * fallen).sqrt() - fallen) / steepness;
            width = match far {
                Some(far) if near < next && next < far => next,
                Some(far) => f64::midpoint(near, far),
                None if next > near => next.min(16.0 * width).min(most),
                None => (16.0 * width).min(most),
            };
        }
        far.map(|far| (far, 2.0 * fall / far))
    }
}
