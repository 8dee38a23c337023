//! Hashing bytes, and chaining the hashes of a value's parts.

use hll_sketch::HashFunction;

#[inline(never)]
pub fn hash_bytes(function: HashFunction, bytes: &[u8]) -> u64 {
    function.hash(bytes)
}

pub fn xxh3(bytes: &[u8]) -> u64 {
    hash_bytes(HashFunction::Xxh3, bytes)
}

/// The hash of a sequence of words, each chained onto the hash of those before it.
#[derive(Clone, Copy, Default)]
pub struct Chain(pub u64);

impl Chain {
    pub fn then(self, word: u64) -> Self {
        Self(xxh3([self.0.to_le_bytes(), word.to_le_bytes()].as_flattened()))
    }

    /// A NULL is the word 0, and any other value the word 1 and then its hash.
    pub fn then_value(self, hash: Option<u64>) -> Self {
        hash.map_or_else(|| self.then(0), |hash| self.then(1).then(hash))
    }
}
