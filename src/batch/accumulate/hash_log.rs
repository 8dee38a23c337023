//! The hashes of many small groups, in the order that they arrive.
//!
//! Groups 0 to 1,023 share the first bucket, and so on. A hash is only appended to its group's
//! bucket, which is sorted by group when it is read. By then it still fits the CPU's cache.

use crate::batch::policy::LOGGED_HASH_BYTES;
use crate::pg::{Context, List};

/// The groups in a bucket. All of them must be taken before more hashes are added.
pub const BUCKET: usize = 1024;
const _: () = assert!(size_of::<Logged>() == LOGGED_HASH_BYTES);
/// A bucket grows by this many hashes at a time, which neither copies nor leaves much room unused.
const PIECE: usize = 2048 / LOGGED_HASH_BYTES;

#[derive(Clone, Copy)]
#[repr(C, packed(2))]
struct Logged {
    hash: u64,
    /// The group's index within its bucket.
    index: u16,
}

pub struct HashLog<'m> {
    buckets: List<'m, Bucket<'m>>,
    len: usize,
    /// The bucket that is being read, its hashes sorted by group, and where each group's start.
    open: Option<usize>,
    sorted: List<'m, u64>,
    starts: List<'m, u32>,
}

struct Bucket<'m> {
    filling: List<'m, Logged>,
    full: List<'m, List<'m, Logged>>,
}

impl<'m> HashLog<'m> {
    pub fn new(memory: Context<'m>) -> Self {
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

    /// Prepares for a batch, after which there are `groups` groups.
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
            bucket.filling.push(Logged { hash, index: (group % BUCKET) as u16 });
        }
    }

    /// A group's hashes. Its whole bucket is emptied once another bucket is read or hashes are added.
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
            piece.iter().for_each(|logged| self.starts[usize::from(logged.index)] += 1)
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
                let start = &mut self.starts[usize::from(logged.index)];
                *start -= 1;
                self.sorted[*start as usize] = logged.hash;
            }
        }
        self.len -= total as usize;
        filling.clear();
        full.clear();
    }
}

impl Bucket<'_> {
    #[cold]
    fn start_piece(&mut self) {
        let piece = List::with_capacity_in(PIECE, *self.full.allocator());
        self.full.push(std::mem::replace(&mut self.filling, piece));
    }
}
