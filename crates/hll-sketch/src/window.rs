//! The union of a sliding run of sketches, at a constant number of merges for each.
//!
//! A union cannot be undone, so the queue is two stacks. New sketches go on `back`, beside their
//! running union. When `front` runs out, `back` is turned over onto it, and each entry becomes the
//! union of itself and all that came after it. The whole is then two unions to join.

use allocator_api2::alloc::{Allocator, Global};
use allocator_api2::vec::Vec;

use crate::sketch::zeroed;
use crate::{Result, Sizes, Sketch, SketchRef, SparseLimit};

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
    front: Vec<Vec<u8, A>, A>,
    back: Vec<Vec<u8, A>, A>,
    back_union: Option<Sketch<A>>,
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
        Sketch::accumulate(&mut self.back_union, SketchRef::parse(stored)?, self.sizes, &alloc)?;
        let mut copy = zeroed(stored.len(), alloc);
        copy.copy_from_slice(stored);
        self.back.push(copy);
        Ok(())
    }

    /// Removes the oldest sketch, if there is one.
    ///
    /// Now and then this merges the whole window, and calls `between_merges` as it goes.
    pub fn pop(&mut self, mut between_merges: impl FnMut()) -> Result<()> {
        if self.front.is_empty() {
            let alloc = self.back.allocator().clone();
            let mut suffix = None;
            self.back_union = None;
            while let Some(stored) = self.back.pop() {
                between_merges();
                let union = Sketch::accumulate(
                    &mut suffix,
                    SketchRef::parse(&stored)?,
                    self.sizes,
                    &alloc,
                )?;
                union.settle();
                self.front
                    .push(union.encode(SparseLimit::Smaller, |len| zeroed(len, alloc.clone())));
            }
        }
        self.front.pop();
        Ok(())
    }

    /// The union of the window, or `None` if the window is empty.
    pub fn union(&mut self) -> Result<Option<Sketch<A>>> {
        let mut union = None;
        if let Some(newer) = &mut self.back_union {
            newer.settle();
            // Merging into an empty sketch is several times faster than cloning its array.
            let empty = Sketch::new_in(newer.params(), self.back.allocator().clone());
            union.insert(empty).merge_sketch(newer, self.sizes)?;
        }
        if let Some(older) = self.front.last() {
            Sketch::accumulate(
                &mut union,
                SketchRef::parse(older)?,
                self.sizes,
                self.back.allocator(),
            )?;
        }
        Ok(union)
    }
}
