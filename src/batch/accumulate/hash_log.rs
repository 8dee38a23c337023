//! The hashes of many small groups, as they come.
//!
//! Groups 0 to 1,023 share the first bucket, and so on. A hash is only appended to its group's
//! bucket, which is sorted by group when it is read. By then it still fits the CPU's cache.

use crate::pg::{Context, List};

/// The groups in a bucket. They must be taken together.
pub const BUCKET: usize = 1024;
pub const LOGGED_HASH_BYTES: usize = size_of::<Logged>();
/// Growing a piece at a time neither copies nor leaves much room unused.
const PIECE: usize = 2048 / LOGGED_HASH_BYTES;

#[derive(Clone, Copy)]
#[repr(C, packed(2))]
struct Logged {
    hash: u64,
    /// The group's place in its bucket.
    place: u16,
}

pub struct HashLog {
    buckets: List<Bucket>,
    len: usize,
    /// The bucket that is being read, its hashes by place, and where each place's hashes start.
    open: Option<usize>,
    sorted: List<u64>,
    starts: List<u32>,
}

struct Bucket {
    filling: List<Logged>,
    full: List<List<Logged>>,
}

impl HashLog {
    pub fn new(memory: Context) -> Self {
        Self {
            buckets: List::new_in(memory),
            len: 0,
            open: None,
            sorted: List::new_in(memory),
            starts: List::new_in(memory),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Comes before each batch's hashes.
    pub fn make_room(&mut self, groups: usize) {
        let memory = *self.buckets.allocator();
        let bucket = || Bucket { filling: List::new_in(memory), full: List::new_in(memory) };
        self.buckets.resize_with(groups.div_ceil(BUCKET), bucket);
        self.open = None;
    }

    #[inline(never)]
    pub fn add(&mut self, hashes: impl ExactSizeIterator<Item = (usize, u64)>) {
        self.len += hashes.len();
        for (group, hash) in hashes {
            let bucket = &mut self.buckets[group / BUCKET];
            if bucket.filling.len() == bucket.filling.capacity() {
                bucket.start_piece();
            }
            bucket.filling.push(Logged { hash, place: (group % BUCKET) as u16 });
        }
    }

    /// A group's hashes. Those of its bucket are gone once another is read, or more are added.
    pub fn take(&mut self, group: usize) -> &[u64] {
        if self.open.replace(group / BUCKET) != Some(group / BUCKET) {
            self.sort(group / BUCKET);
        }
        &self.sorted[self.starts[group % BUCKET] as usize..self.starts[group % BUCKET + 1] as usize]
    }

    /// Empties a bucket into `sorted`, by a counting sort.
    fn sort(&mut self, bucket: usize) {
        let Bucket { filling, full } = &mut self.buckets[bucket];
        let pieces = || full.iter().chain([&*filling]);
        self.starts.clear();
        self.starts.resize(BUCKET + 1, 0);
        pieces().for_each(|piece| {
            piece.iter().for_each(|logged| self.starts[usize::from(logged.place)] += 1)
        });
        let mut total = 0;
        for end in &mut self.starts {
            total += *end;
            *end = total;
        }
        self.sorted.clear();
        self.sorted.reserve_exact(total as usize);
        self.sorted.resize(total as usize, 0);
        for piece in pieces() {
            for logged in piece {
                let start = &mut self.starts[usize::from(logged.place)];
                *start -= 1;
                self.sorted[*start as usize] = logged.hash;
            }
        }
        self.len -= total as usize;
        filling.clear();
        full.clear();
    }
}

impl Bucket {
    #[cold]
    fn start_piece(&mut self) {
        let piece = List::with_capacity_in(PIECE, *self.full.allocator());
        self.full.push(std::mem::replace(&mut self.filling, piece));
    }
}
