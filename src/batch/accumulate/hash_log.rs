//! The hashes of many small groups, as they come.
//!
//! A logged hash takes a fraction of the room of a sketch, so each flush covers more rows, and
//! Finalize Aggregate gets fewer states. Neighbouring groups share a bucket, which is only appended
//! to until it is emitted, and is then small enough to sort within the CPU's cache.

use allocator_api2::vec::Vec as ContextVec;
use hll_sketch::Params;

use crate::pg::Context;
use crate::sketch::Sketch;

/// The groups in a bucket. They must be emitted together, and in order.
pub const BUCKET: usize = 1024;
pub const LOGGED_HASH_BYTES: usize = size_of::<Logged>();
/// Growing a piece at a time neither copies nor leaves much room unused.
const PIECE: usize = 2048 / LOGGED_HASH_BYTES;

type List<T> = ContextVec<T, Context>;

#[derive(Clone, Copy)]
#[repr(C, packed(2))]
struct Logged {
    hash: u64,
    /// The group's place in its bucket, plus `BUCKET` if its value was NULL and there is no hash.
    place: u16,
}

pub struct Log {
    params: Option<Params>,
    buckets: List<List<List<Logged>>>,
    /// The bucket that is being emitted, its hashes by place, and where each place's hashes start.
    open: Option<usize>,
    sorted: List<u64>,
    starts: List<usize>,
}

impl Log {
    pub fn new(memory: Context) -> Self {
        Self {
            params: None,
            buckets: List::new_in(memory),
            open: None,
            sorted: List::new_in(memory),
            starts: List::new_in(memory),
        }
    }

    /// Comes before each page's hashes.
    pub fn make_room(&mut self, groups: usize) {
        let memory = *self.buckets.allocator();
        self.buckets.resize_with(groups.div_ceil(BUCKET), || List::new_in(memory));
        self.open = None;
    }

    /// Gives each of the groups in `started` a sketch of `params`, and adds each group's hash.
    pub fn add(
        &mut self,
        params: Params,
        started: impl Iterator<Item = usize>,
        hashes: impl Iterator<Item = (usize, u64)>,
    ) {
        self.params = Some(params);
        started.for_each(|group| self.append(group, 0, BUCKET));
        hashes.for_each(|(group, hash)| self.append(group, hash, 0));
    }

    #[inline(always)]
    fn append(&mut self, group: usize, hash: u64, offset: usize) {
        let (pieces, logged) = (
            &mut self.buckets[group / BUCKET],
            Logged { hash, place: (group % BUCKET + offset) as u16 },
        );
        match pieces.last_mut() {
            Some(piece) if piece.len() < PIECE => piece.push(logged),
            _ => {
                let mut piece = List::with_capacity_in(PIECE, *pieces.allocator());
                piece.push(logged);
                pieces.push(piece);
            }
        }
    }

    pub fn is_blank(&mut self, group: usize) -> bool {
        self.open(group / BUCKET);
        self.at(group % BUCKET).is_empty() && self.at(group % BUCKET + BUCKET).is_empty()
    }

    pub fn sketch(&mut self, group: usize) -> Option<Sketch> {
        let params = self.params.filter(|_| !self.is_blank(group))?;
        let mut sketch = Sketch::new_in(params, Context::current());
        sketch.add_hashes(self.at(group % BUCKET).iter().copied());
        Some(sketch)
    }

    fn at(&self, place: usize) -> &[u64] {
        &self.sorted[self.starts[place]..self.starts[place + 1]]
    }

    /// Empties the bucket into `sorted`, by a counting sort.
    fn open(&mut self, bucket: usize) {
        if self.open.replace(bucket) == Some(bucket) {
            return;
        }
        let pieces = &mut self.buckets[bucket];
        self.starts.clear();
        self.starts.resize(2 * BUCKET + 1, 0);
        pieces.iter().flatten().for_each(|logged| self.starts[usize::from(logged.place)] += 1);
        let mut total = 0;
        for end in &mut self.starts {
            total += *end;
            *end = total;
        }
        self.sorted.resize(total, 0);
        for logged in pieces.iter().flatten() {
            let start = &mut self.starts[usize::from(logged.place)];
            *start -= 1;
            self.sorted[*start] = logged.hash;
        }
        pieces.clear();
    }
}
