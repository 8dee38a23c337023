//! Fields of up to 32 bits, packed high bit first and padded with zeros to a byte.

/// Every whole field in `bytes`.
pub(crate) fn read(bytes: &[u8], width: u32) -> impl ExactSizeIterator<Item = u32> {
    let width = width as usize;
    let field = move |window: u64, bit: usize| (window << (bit % 8) >> (64 - width)) as u32;
    (0..bytes.len() * 8 / width).map(move |number| {
        let bit = number * width;
        match bytes.get(bit / 8..bit / 8 + 8).and_then(<[u8]>::first_chunk) {
            Some(whole) => field(u64::from_be_bytes(*whole), bit),
            None => field(padded(&bytes[bit / 8..]), bit),
        }
    })
}

/// Gives `take` the fields that [`read`] finds, but faster: two of them share each load.
#[inline(always)]
pub(crate) fn for_each(mut bytes: &[u8], width: u32, mut take: impl FnMut(u32)) {
    // A pair starts at an even bit of its first byte, so two fields of 29 bits still fit in a word.
    const WIDEST_PAIRED: u32 = 29;
    let (step, mask) = (width as usize, u32::MAX >> (32 - width));
    // Eight fields fill `width` bytes.
    while width <= WIDEST_PAIRED && bytes.len() >= step + 8 {
        for pair in 0..4 {
            let bit = 2 * pair * width;
            let word =
                bytes[bit as usize / 8..].first_chunk().map_or(0, |w| u64::from_be_bytes(*w));
            let both = word >> (64 - 2 * width - bit % 8);
            take((both >> width) as u32 & mask);
            take(both as u32 & mask);
        }
        bytes = &bytes[step..];
    }
    read(bytes, width).for_each(take);
}

/// One to seven bytes, at the top of a word.
#[inline(never)]
fn padded(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) << (64 - 8 * bytes.len())
}

/// Writes fields to `out`, which has exactly the room for them.
pub(crate) struct Writer<'a> {
    out: &'a mut [u8],
    width: u32,
    pending: u64,
    pending_bits: u32,
}

impl<'a> Writer<'a> {
    #[inline(always)]
    pub fn new(out: &'a mut [u8], width: u32) -> Self {
        Self { out, width, pending: 0, pending_bits: 0 }
    }

    #[inline(always)]
    pub fn push(&mut self, field: u32) {
        self.pending = self.pending << self.width | u64::from(field);
        self.pending_bits += self.width;
        if self.pending_bits >= 32 {
            self.pending_bits -= 32;
            let word = self.out.split_off_mut(..4).expect("there is room for every field");
            word.copy_from_slice(&((self.pending >> self.pending_bits) as u32).to_be_bytes());
        }
    }

    #[inline(always)]
    pub fn finish(self) {
        let rest = self.pending.unbounded_shl(64 - self.pending_bits).to_be_bytes();
        self.out.copy_from_slice(&rest[..self.out.len()]);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn fields_taken_in_pairs_are_those_read_one_by_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (width, len) in (1..=32).flat_map(|width| (0..90).map(move |len| (width, len))) {
            let (bytes, mut taken): (Vec<u8>, _) =
                ((0..len).map(|_| rng.u8(..)).collect(), Vec::new());
            super::for_each(&bytes, width, |field| taken.push(field));
            assert!(super::read(&bytes, width).eq(taken), "width {width}, length {len}");
        }
    }
}
