//! How many values are in all of some sets, and in none of some others.
//!
//! Three sets cut their values into seven *regions*, as in a Venn diagram, and the question asks for
//! the size of one. `evidence` reads what each sketch says, and `patterns` what they say together.
//! `likelihood` says how well given sizes of the regions explain that, `fit` finds the sizes that
//! explain it best, and `interval` finds how far the wanted size can be from that before no
//! explanation is good enough. For over four sets, `gradient` and `lbfgs` take the place of
//! `likelihood` and `fit`.
//!
//! This extends to several sets the joint estimator of Otmar Ertl, "New cardinality estimation
//! algorithms for HyperLogLog sketches" (2017).

mod evidence;
mod fit;
mod gradient;
mod interval;
mod lbfgs;
mod likelihood;
mod lists;
mod patterns;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use self::evidence::Set;
use self::interval::Model;
use self::lbfgs::ManySets;
use self::likelihood::{FEW_SETS, Likelihood};
use self::lists::List;
use self::patterns::Patterns;
use crate::estimate::normal_half_width;
use crate::{AnyRef, AnySketch, Bounds, Error, Params, Result, Sizes};

/// The most sets in a question. All those that are to be left out count as one, and so do all the
/// others whose sketches still list their values.
pub const MAX_SETS: usize = 8;

/// The number of values that are in every sketch of `all_of` and in none of `none_of`, with an
/// interval that holds the true number with probability `confidence`.
///
/// The sketches must share a hash, and may differ in format and size. The order in which they are
/// given changes no digit. There is no answer if a sketch is UNDEFINED.
///
/// ```
/// use allocator_api2::alloc::Global;
/// use hll_sketch::{AnyRef, Params, Sketch, venn};
///
/// let stored = [0..60_u64, 20..100, 50..70].map(|values| {
///     let mut sketch = Sketch::new(Params::v1(11, 5, -1, 1).unwrap());
///     values.for_each(|value| sketch.add_bytes(&value.to_le_bytes()));
///     sketch.to_bytes()
/// });
/// let [a, b, c] = stored.each_ref().map(|bytes| AnyRef::parse(bytes).unwrap());
/// let answer = venn::overlap_in(&[a, b], &[c], 0.95, Global)?.unwrap();
/// assert_eq!((answer.lower, answer.estimate, answer.upper), (30.0, 30.0, 30.0));
/// # Ok::<(), hll_sketch::Error>(())
/// ```
pub fn overlap_in<A: Allocator + Clone>(
    all_of: &[AnyRef<'_>],
    none_of: &[AnyRef<'_>],
    confidence: f64,
    alloc: A,
) -> Result<Option<Bounds>> {
    overlap_with_pauses_in(all_of, none_of, confidence, alloc, &mut || ())
}

/// [`overlap_in`], which calls `pause` every few milliseconds of its work.
///
/// Large sketches can take seconds. A caller that must be able to give up does so by unwinding
/// from `pause`.
pub fn overlap_with_pauses_in<A: Allocator + Clone>(
    all_of: &[AnyRef<'_>],
    none_of: &[AnyRef<'_>],
    confidence: f64,
    alloc: A,
    pause: &mut dyn FnMut(),
) -> Result<Option<Bounds>> {
    let z = normal_half_width(confidence)?;
    let params = common_params(all_of.iter().chain(none_of))?;
    if all_of.is_empty()
        || params.is_some_and(|params| count_sets(all_of, none_of, params) > MAX_SETS)
    {
        return Err(Error::SetCount { all_of: all_of.len(), none_of: none_of.len() });
    }
    let bounds_of = |sketch: &AnyRef<'_>| {
        pause();
        sketch.tally_in(alloc.clone()).map(|tally| tally.bounds(confidence))
    };
    let own = all_of.iter().map(bounds_of).collect::<Option<Result<std::vec::Vec<Bounds>>>>();
    let Some(own) =
        own.filter(|_| none_of.iter().all(|sketch| sketch.kind_code() != 0)).transpose()?
    else {
        return Ok(None);
    };
    let smallest = own.iter().copied().min_by(by_estimate).expect("there is a set");
    let Some(params) = params.filter(|_| smallest.estimate > 0.0) else {
        return Ok(Some(smallest));
    };

    let question = Question::new(all_of, none_of, params, alloc, pause)?;
    let Bounds { lower, estimate, upper } = question.answer(smallest, z, confidence, pause);
    let estimate = estimate.clamp(0.0, smallest.estimate);
    Ok(Some(Bounds { lower: lower.clamp(0.0, estimate), estimate, upper: upper.max(estimate) }))
}

/// How many sets are left once the lists have been compared with each other.
fn count_sets(all_of: &[AnyRef<'_>], none_of: &[AnyRef<'_>], params: Params) -> usize {
    let is_list = |sketch: &AnyRef<'_>| lists::is_list(sketch, params);
    let has_list = all_of.iter().any(is_list);
    let has_outside = none_of.iter().any(|sketch| !(has_list && is_list(sketch)));
    all_of.iter().filter(|sketch| !is_list(sketch)).count()
        + usize::from(has_list)
        + usize::from(has_outside)
}

fn by_estimate(a: &Bounds, b: &Bounds) -> std::cmp::Ordering {
    let numbers = |bounds: &Bounds| [bounds.estimate, bounds.upper, bounds.lower].map(f64::to_bits);
    numbers(a).cmp(&numbers(b))
}

/// The hash that the sketches share, and the largest size that all of them can take. `None` if
/// they are all empty sketches of format 1, which have no hash to speak of.
fn common_params<'a>(
    sketches: impl Iterator<Item = &'a AnyRef<'a>> + Clone,
) -> Result<Option<Params>> {
    let mut all = sketches
        .clone()
        .filter(|sketch| !sketch.is_neutral())
        .map(|sketch| sketch.params().reduced());
    let Some(first) = all.next() else { return Ok(None) };
    if let Some(other) = all.find(|other| other.format.hash() != first.format.hash()) {
        return Err(Error::HashMismatch(first.format, other.format));
    }
    let sizes = sketches
        .filter(|sketch| !lists::fits_any_size(sketch))
        .map(|sketch| sketch.params().reduced().size);
    Ok(Some(Params { size: sizes.reduce(crate::Size::meet).unwrap_or(first.size), ..first }))
}

/// A question, after all that can be done exactly has been done.
struct Question<A: Allocator> {
    params: Params,
    /// The values that are in all the sets of `all_of` that list their values, and in no such set of
    /// `none_of`. `None` if no set of `all_of` lists its values.
    list: Option<List<A>>,
    /// The other sets of `all_of`, and the union of the other sets of `none_of`.
    inside: Vec<Set<A>, A>,
    outside: Option<Set<A>>,
}

impl<A: Allocator + Clone> Question<A> {
    fn new(
        all_of: &[AnyRef<'_>],
        none_of: &[AnyRef<'_>],
        params: Params,
        alloc: A,
        pause: &mut dyn FnMut(),
    ) -> Result<Self> {
        let list = List::of(all_of, none_of, params, alloc.clone(), pause);
        let is_left = |sketch: &&AnyRef<'_>| list.is_none() || !lists::is_list(sketch, params);
        let mut inside = Vec::new_in(alloc.clone());
        for &sketch in all_of.iter().filter(is_left) {
            pause();
            inside.push(Set::of(AnySketch::load_in(sketch, alloc.clone()), params)?);
        }
        let (mut union, excluded) = (None, none_of.iter().filter(is_left));
        for &sketch in excluded.clone().filter(|sketch| !lists::is_list(sketch, params)) {
            pause();
            AnySketch::accumulate(&mut union, sketch, Sizes::Fold, &alloc)?;
        }
        // Lists join the union by their hashes, so that their own format and size cost it nothing.
        let mut listed = Vec::new_in(alloc);
        let lists = excluded.filter(|sketch| lists::is_list(sketch, params));
        listed.extend(lists.flat_map(|&sketch| lists::hashes(sketch, params)));
        let outside = match union {
            Some(mut union) => {
                union.resize(params.size)?;
                union.add_hashes(listed);
                Some(Set::of(union, params)?)
            }
            None => (!listed.is_empty()).then(|| Set::of_list(&listed, params)),
        };
        Ok(Self { params, list, inside, outside })
    }

    /// `smallest` is the count of the smallest set of `all_of`, with its own bounds.
    fn answer(
        mut self,
        smallest: Bounds,
        z: f64,
        confidence: f64,
        pause: &mut dyn FnMut(),
    ) -> Bounds {
        // Every register of a saturated sketch is full, so any value may or may not be in its set.
        let is_saturated = |set: &Set<A>| set.count.is_infinite();
        let is_in_doubt = self.inside.iter().chain(&self.outside).any(is_saturated);
        self.inside.retain(|set| !is_saturated(set));
        self.outside = self.outside.filter(|set| !is_saturated(set));

        let ceiling = self.list.as_ref().map_or(smallest, |list| list.bounds(z));
        if let Some(list) = &self.list {
            self.inside.push(Set::of_list(&list.hashes, self.params));
        }
        self.inside.sort_unstable_by(Set::order);
        let wanted = (1 << self.inside.len()) - 1;
        let sets: std::vec::Vec<&Set<A>> = self.inside.iter().chain(&self.outside).collect();
        let mut bounds = match sets.len() {
            _ if wanted == 0 || ceiling.estimate == 0.0 => ceiling,
            1 => ceiling,
            _ => {
                let patterns = Patterns::of(&sets, self.params, pause);
                let guess = patterns.guess.clone();
                let model: &mut dyn Model = match sets.len() <= FEW_SETS {
                    true => &mut Likelihood::of(patterns),
                    false => &mut ManySets { patterns, pause },
                };
                interval::around_best(model, &guess, wanted, ceiling, z, confidence)
            }
        };
        bounds.lower = if is_in_doubt { 0.0 } else { bounds.lower };
        bounds
    }
}
