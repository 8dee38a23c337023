//! The hashes of many small groups, in the order that they arrive.
//!
//! Groups 0 to 1,023 share the first bucket, and so on. A hash is only appended to its group's
//! bucket, which is sorted by group when it is read. By then it still fits the CPU's cache.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::batch::policy::LOGGED_HASH_BYTES;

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

pub struct HashLog<A: Allocator> {
    buckets: Vec<Bucket<A>, A>,
    len: usize,
    /// The bucket that is being read, its hashes sorted by group, and where each group's start.
    open: Option<usize>,
    sorted: Vec<u64, A>,
    starts: Vec<u32, A>,
}

struct Bucket<A: Allocator> {
    filling: Vec<Logged, A>,
    full: Vec<Vec<Logged, A>, A>,
}

impl<A: Allocator + Copy> HashLog<A> {
    pub fn new(memory: A) -> Self {
        Self {
            buckets: Vec::new_in(memory),
            len: 0,
            open: None,
            sorted: Vec::new_in(memory),
            starts: Vec::new_in(memory),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Prepares for a batch, after which there are `groups` groups.
    pub fn make_room(&mut self, groups: usize) {
        let memory = *self.buckets.allocator();
        let bucket = || Bucket { filling: Vec::new_in(memory), full: Vec::new_in(memory) };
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

impl<A: Allocator + Copy> Bucket<A> {
    #[cold]
    fn start_piece(&mut self) {
        let piece = Vec::with_capacity_in(PIECE, *self.full.allocator());
        self.full.push(std::mem::replace(&mut self.filling, piece));
    }
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use allocator_api2::alloc::Global;

    use super::*;

    #[test]
    fn each_group_gets_back_its_own_hashes_once_whichever_buckets_are_taken() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut log, mut expected) = (HashLog::new(Global), Vec::<Vec<u64>>::new());
        for _ in 0..40 {
            expected.resize(expected.len() + rng.usize(1..200), Vec::new());
            // A third go to group 0, so that its bucket takes several pieces.
            let hashes: Vec<(usize, u64)> = (0..rng.usize(0..900))
                .map(|nth| {
                    (if nth % 3 == 0 { 0 } else { rng.usize(0..expected.len()) }, rng.u64(..))
                })
                .collect();
            hashes.iter().for_each(|&(group, hash)| expected[group].push(hash));
            log.make_room(expected.len());
            log.add(hashes.into_iter());
            assert_eq!(log.len(), expected.iter().map(Vec::len).sum::<usize>());
            for (bucket, groups) in
                expected.chunks_mut(BUCKET).enumerate().filter(|_| rng.u8(0..3) == 0)
            {
                for (index, wanted) in groups.iter_mut().enumerate() {
                    let mut found = log.take(bucket * BUCKET + index).to_vec();
                    found.sort_unstable();
                    wanted.sort_unstable();
                    assert_eq!(found, std::mem::take(wanted));
                }
            }
        }
        assert!(expected.len() > 3 * BUCKET);
    }
}
