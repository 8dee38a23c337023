//! Fields of up to 32 bits, packed high bit first and padded with zeros to a byte.

/// Every whole field in `bytes`.
pub(crate) fn read(bytes: &[u8], width: u32) -> impl ExactSizeIterator<Item = u32> {
    let width = width as usize;
    (0..bytes.len() * 8 / width).map(move |field| {
        let bit = field * width;
        let rest = &bytes[bit / 8..];
        let window = match rest.first_chunk() {
            Some(whole) => u64::from_be_bytes(*whole),
            None => {
                let tail = rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
                tail << (64 - 8 * rest.len())
            }
        };
        (window << (bit % 8) >> (64 - width)) as u32
    })
}

/// Writes `fields` to `out`, which has exactly the room for them.
pub(crate) fn write(fields: impl Iterator<Item = u32>, width: u32, out: &mut [u8]) {
    let (mut pending, mut pending_bits, mut at) = (0_u64, 0, 0);
    fields.for_each(|field| {
        pending = pending << width | u64::from(field);
        pending_bits += width;
        if pending_bits >= 32 {
            pending_bits -= 32;
            out[at..at + 4].copy_from_slice(&((pending >> pending_bits) as u32).to_be_bytes());
            at += 4;
        }
    });
    let tail = &mut out[at..];
    tail.copy_from_slice(&pending.unbounded_shl(64 - pending_bits).to_be_bytes()[..tail.len()]);
}
