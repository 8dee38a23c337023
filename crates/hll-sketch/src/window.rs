//! The union of a sliding run of sketches, at a constant number of merges for each.
//!
//! A union cannot be undone, so the queue is two stacks. New sketches go on `back`, beside their
//! running union. When `front` runs out, `back` is turned over onto it, and each entry becomes the
//! union of itself and a run of those that came after it.
//!
//! For daily sketches the run is all of them, and the whole is two unions to join. That would turn
//! 80,000 sketches of five values into 80,000 full ones, so small sketches take short runs:
//!
//! ```text
//! front, newest first   a  b   c  d     e  f   g
//! the entry holds       a  ab  c  abcd  e  ef  g      the union is g, ef and abcd
//! ```

use allocator_api2::alloc::{Allocator, Global};
use allocator_api2::vec::Vec;

use crate::sketch::zeroed;
use crate::{AnyRef, AnySketch, Result, Sizes, Sketch};

/// The bytes that `front` may spend on runs that are longer than its sketches' sizes justify.
const SPARE_BYTES: usize = 1 << 20;

/// A stored union of consecutive sketches.
#[derive(Debug)]
struct Run<A: Allocator> {
    stored: Vec<u8, A>,
    /// How many entries of `front` lie below the run.
    start: usize,
}

/// A queue of sketches that knows its union.
///
/// ```
/// use hll_sketch::{Params, Sizes, Sketch, Window};
///
/// let mut window = Window::new(Sizes::MustMatch);
/// for name in ["ada", "grace", "edsger"] {
///     let mut day = Sketch::new(Params::v1(11, 5, -1, 1)?);
///     day.add_bytes(name.as_bytes());
///     window.push(&day.to_bytes())?;
/// }
/// window.pop(|| ())?;
/// assert_eq!(window.union()?.and_then(|union| union.cardinality()), Some(2.0));
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Debug)]
pub struct Window<A: Allocator = Global> {
    front: Vec<Run<A>, A>,
    back: Vec<Vec<u8, A>, A>,
    back_union: Option<AnySketch<A>>,
    sizes: Sizes,
}

impl Window {
    /// An empty window.
    pub fn new(sizes: Sizes) -> Self {
        Self::new_in(sizes, Global)
    }
}

impl<A: Allocator + Clone> Window<A> {
    /// An empty window that takes all its memory from `alloc`.
    pub fn new_in(sizes: Sizes, alloc: A) -> Self {
        Self {
            front: Vec::new_in(alloc.clone()),
            back: Vec::new_in(alloc),
            back_union: None,
            sizes,
        }
    }

    /// Adds a stored sketch as the newest.
    pub fn push(&mut self, stored: &[u8]) -> Result<()> {
        let alloc = self.back.allocator().clone();
        add_to(&mut self.back_union, stored, self.sizes, &alloc)?;
        let mut copy = zeroed(stored.len(), alloc);
        copy.copy_from_slice(stored);
        self.back.push(copy);
        Ok(())
    }

    /// Removes the oldest sketch, if there is one.
    ///
    /// Now and then this merges the whole window, and calls `between_merges` as it goes.
    pub fn pop(&mut self, between_merges: impl FnMut()) -> Result<()> {
        if self.front.is_empty() {
            self.turn_over(between_merges)?;
        }
        self.front.pop();
        Ok(())
    }

    fn turn_over(&mut self, mut between_merges: impl FnMut()) -> Result<()> {
        let alloc = self.back.allocator().clone();
        // The last run, unpacked.
        let mut last = None;
        let mut spare = SPARE_BYTES;
        self.back_union = None;
        while let Some(stored) = self.back.pop() {
            between_merges();
            let mut run = Run { stored, start: self.front.len() };
            let mut union = None;
            while let Some(below) = run.start.checked_sub(1).map(|top| &self.front[top]) {
                if 2 * below.stored.len() > 3 * run.stored.len() {
                    let Some(left) = spare.checked_sub(below.stored.len()) else { break };
                    spare = left;
                }
                if union.is_none() && last.is_some() {
                    union = last.take();
                } else {
                    add_to(&mut union, &below.stored, self.sizes, &alloc)?;
                }
                if run.start == self.front.len() {
                    add_to(&mut union, &run.stored, self.sizes, &alloc)?;
                }
                if let Some(union) = &mut union {
                    union.settle();
                    let reserve = |len| zeroed(len, alloc.clone());
                    run.stored = match union {
                        AnySketch::Registers(union) => union.encode_loosely(reserve),
                        AnySketch::Compact(union) => union.encode(reserve),
                    };
                }
                run.start = below.start;
            }
            last = union;
            self.front.push(run);
        }
        Ok(())
    }

    /// The union of the window, or `None` if the window is empty. Format 3 is reduced.
    pub fn union(&mut self) -> Result<Option<Sketch<A>>> {
        Ok(self.union_in_any_format()?.map(AnySketch::reduce))
    }

    /// The union of the window, or `None` if the window is empty.
    pub fn union_in_any_format(&mut self) -> Result<Option<AnySketch<A>>> {
        let mut union = None;
        if let Some(newer) = &mut self.back_union {
            newer.settle();
            // Merging into an empty sketch is several times faster than cloning its array.
            let empty = AnySketch::new_in(newer.params(), self.back.allocator().clone());
            union.insert(empty).merge_sketch(newer, self.sizes)?;
        }
        let mut older = &self.front[..];
        while let Some(run) = older.last() {
            add_to(&mut union, &run.stored, self.sizes, self.back.allocator())?;
            older = &older[..run.start];
        }
        Ok(union)
    }
}

/// Adds a stored sketch to a running union, which the first sketch starts.
fn add_to<A: Allocator + Clone>(
    union: &mut Option<AnySketch<A>>,
    stored: &[u8],
    sizes: Sizes,
    alloc: &A,
) -> Result<()> {
    match union {
        Some(union) => union.merge_stored(stored, sizes),
        None => AnySketch::accumulate(union, AnyRef::parse(stored)?, sizes, alloc).map(drop),
    }
}
