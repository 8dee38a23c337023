//! Format 3's bytes, read in place and written. docs/format.md has the layout.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::planes::{Planes, StoredPlanes, words};
use super::{Compact, LOG2M, count_prefixes, gaps, reduced_params};
use crate::entry::Token;
use crate::sketch::zeroed;
use crate::view::{HEADER_LEN, all_pairs};
use crate::{HashFunction, Params, Result, Size, Source};

const EMPTY: u8 = 0x31;
const TOKENS: u8 = 0x32;
const PLANES: u8 = 0x35;
/// A PLANES body starts with the number of filled planes, the number of the last raw plane, and the
/// length of the list of holes in three bytes.
const PLANES_HEADER_LEN: usize = 5;
/// A plane is stored as a list of its clear cells, or of its set ones, if at most one cell in this
/// many is such.
pub(super) const RARE: u32 = 16;

/// A stored format-3 sketch that is safe to read, but has been neither copied nor unpacked.
#[derive(Clone, Copy, Debug)]
pub struct CompactRef<'a> {
    size: Size,
    bytes: &'a [u8],
    /// [`StoredPlanes::tail_span`], which checking a PLANES sketch has already worked out.
    tail_span: u32,
}

pub(super) enum Body<'a> {
    Tokens(&'a [u8]),
    Planes(StoredPlanes<'a>),
}

impl<'a> CompactRef<'a> {
    /// Whether `bytes` begin as this format does.
    #[inline]
    pub fn is_one(bytes: &[u8]) -> bool {
        matches!(bytes, [0x30..=0x3f, ..])
    }

    /// Checks that `bytes` can be read as format 3.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        Self::check(bytes).map_err(|fault| Source::Native.fault(fault))
    }

    /// Checks too that these are the only bytes for their content, which takes unpacking them.
    pub fn check_canonical<A: Allocator + Clone>(&self, alloc: A) -> Result<()> {
        let again = Compact::load_in(*self, alloc.clone()).encode(|len| zeroed(len, alloc));
        match again[..] == *self.bytes {
            true => Ok(()),
            false => {
                Err(Source::Native.fault("its planes are not divided as their counts require"))
            }
        }
    }

    /// The parameters, which are those of the format-2 sketch that it reduces to.
    pub const fn params(&self) -> Params {
        reduced_params(self.size)
    }

    /// The low four bits of the first byte: 1 EMPTY, 2 TOKENS or 5 PLANES.
    pub const fn kind_code(&self) -> u8 {
        self.bytes[0] & 15
    }

    /// The name of that kind.
    pub const fn kind_name(&self) -> &'static str {
        match self.bytes[0] {
            EMPTY => "EMPTY",
            TOKENS => "TOKENS",
            _ => "PLANES",
        }
    }

    /// The length of the stored sketch, with its header.
    pub const fn stored_len(&self) -> usize {
        self.bytes.len()
    }

    /// The tokens of a TOKENS sketch, in stored order.
    pub fn elements(&self) -> impl Iterator<Item = i64> + 'a {
        self.tokens().map(|token| token.0.into())
    }

    pub(crate) fn tokens(&self) -> impl Iterator<Item = Token> + Clone + use<'a> {
        let words = if let Body::Tokens(words) = self.body() { words } else { &[] };
        words.as_chunks().0.iter().copied().map(Token::from_be_bytes)
    }

    #[inline]
    pub(super) fn body(&self) -> Body<'a> {
        let body = &self.bytes[HEADER_LEN..];
        match (self.bytes[0] == PLANES).then(|| split_planes(self.size, body)).flatten() {
            Some(planes) => {
                Body::Planes(StoredPlanes { tail_span: self.tail_span as usize, ..planes })
            }
            None => Body::Tokens(body),
        }
    }

    #[inline]
    fn check(bytes: &'a [u8]) -> std::result::Result<Self, String> {
        let Some((&[tag, geometry, hash], body)) = bytes.split_first_chunk() else {
            return Err(format!("the header needs {HEADER_LEN} bytes, but has {}", bytes.len()));
        };
        if !matches!(tag, EMPTY | TOKENS | PLANES) {
            return Err(format!("first byte 0x{tag:02x} names no known format and kind"));
        }
        let size = Size { log2m: geometry & 31, regwidth: (geometry >> 5) + 1 };
        if !LOG2M.contains(&size.log2m) {
            return Err(format!("format 3 has log2m 6 to 20, not {}", size.log2m));
        }
        if hash != HashFunction::Xxh3 as u8 {
            return Err(format!("format 3 has hash number 1, not {hash}"));
        }
        let mut sketch = Self { size, bytes, tail_span: 0 };
        match tag {
            PLANES => sketch.tail_span = check_planes(size, body)?,
            TOKENS if tokens_of(size, bytes).is_some() => {}
            TOKENS => sketch.check_tokens(body.len())?,
            _ if body.is_empty() => {}
            _ => {
                return Err(format!(
                    "an EMPTY sketch has no body, but this body's length is {}",
                    body.len()
                ));
            }
        }
        Ok(sketch)
    }

    #[cold]
    fn check_tokens(&self, len: usize) -> std::result::Result<(), String> {
        let (limit, prefixes) = (self.params().exact_limit(), count_prefixes(self.tokens()));
        if !len.is_multiple_of(4) || !(1..=limit).contains(&prefixes) {
            return Err(format!(
                "a TOKENS body is tokens of 4 bytes with 1 to {limit} prefixes, not {len} bytes with {prefixes}"
            ));
        }
        if !self.tokens().is_sorted_by(|a, b| a < b) {
            return Err("the tokens are repeated or out of order".into());
        }
        match self.tokens().find(|token| token.zeros() > Token::MAX_ZEROS) {
            Some(token) => Err(format!("token 0x{:08x} counts more than 38 zeros", token.0)),
            None => Ok(()),
        }
    }
}

/// The tokens in `bytes`, if they are a TOKENS sketch of this size in which
/// [`CompactRef::check_tokens`] is sure to find no fault.
#[inline(always)]
pub(super) fn tokens_of(size: Size, bytes: &[u8]) -> Option<&[[u8; 4]]> {
    let (words @ [first, ..], []) = bytes.strip_prefix(&header(TOKENS, size))?.as_chunks::<4>()
    else {
        return None;
    };
    let is_valid = |token: Token| token.zeros() <= Token::MAX_ZEROS;
    let are_plain = words.len() <= reduced_params(size).exact_limit()
        && is_valid(Token::from_be_bytes(*first))
        && all_pairs(words, |last, next| {
            let [last, next] = [last, next].map(Token::from_be_bytes);
            is_valid(next) & (last < next)
        });
    are_plain.then_some(words)
}

#[inline(always)]
fn header(tag: u8, size: Size) -> [u8; HEADER_LEN] {
    [tag, (size.regwidth - 1) << 5 | size.log2m, HashFunction::Xxh3 as u8]
}

/// The parts of a PLANES body, if it is long enough for them. `tail_span` is left at 0.
#[inline]
fn split_planes(size: Size, body: &[u8]) -> Option<StoredPlanes<'_>> {
    let (&[filled, last_raw, a, b, c], rest) = body.split_first_chunk()?;
    let (holes, rest) = rest.split_at_checked(u32::from_be_bytes([0, a, b, c]) as usize)?;
    let (raw, tail) =
        rest.split_at_checked(usize::from(last_raw.checked_sub(filled)?) * size.registers() / 8)?;
    Some(StoredPlanes { filled: filled.into(), holes, raw, tail, tail_span: 0 })
}

/// Checks that a PLANES body names no cell outside the sketch. Returns its `tail_span`.
#[inline]
fn check_planes(size: Size, body: &[u8]) -> std::result::Result<u32, String> {
    let Some(StoredPlanes { filled, holes, raw, tail, .. }) = split_planes(size, body) else {
        return Err(format!(
            "a PLANES body of {} bytes is too short for the planes that it names",
            body.len()
        ));
    };
    let (m, top) = (size.registers(), usize::from(reduced_params(size).top_rank()));
    let (listed_from, tail_span) = (filled * m + 8 * raw.len(), gaps::span(tail));
    if listed_from + tail_span > top * m {
        return Err(format!(
            "it has cells in plane {}, but its ranks end at {top}",
            (listed_from + tail_span).div_ceil(m)
        ));
    }
    if gaps::span(holes) > filled * m {
        return Err(format!("its holes reach beyond their {filled} planes"));
    }
    if [holes, tail].iter().any(|list| list.last() == Some(&gaps::SKIP)) {
        return Err("a list of cells ends in the middle of a gap".into());
    }
    match listed_from + tail_span {
        0 => Err("a PLANES sketch has no cell set".into()),
        _ => Ok(tail_span as u32),
    }
}

fn write<B: AsMut<[u8]>>(
    tag: u8,
    size: Size,
    len: usize,
    reserve: impl FnOnce(usize) -> B,
    fill: impl FnOnce(&mut [u8]),
) -> B {
    let mut out = reserve(HEADER_LEN + len);
    let (head, body) = out.as_mut().split_at_mut(HEADER_LEN);
    head.copy_from_slice(&header(tag, size));
    fill(body);
    out
}

pub(super) fn write_tokens<B: AsMut<[u8]>>(
    size: Size,
    tokens: impl ExactSizeIterator<Item = Token>,
    reserve: impl FnOnce(usize) -> B,
) -> B {
    write(if tokens.len() == 0 { EMPTY } else { TOKENS }, size, 4 * tokens.len(), reserve, |body| {
        body.as_chunks_mut()
            .0
            .iter_mut()
            .zip(tokens)
            .for_each(|(slot, token)| *slot = token.0.to_be_bytes());
    })
}

pub(super) fn write_planes<A: Allocator + Clone, B: AsMut<[u8]>>(
    size: Size,
    planes: &Planes<A>,
    reserve: impl FnOnce(usize) -> B,
) -> B {
    let (m, len, counts) = (size.registers() as u32, planes.plane_len(), planes.counts());
    let filled = counts.iter().take_while(|&&count| m - count <= m / RARE).count();
    let last_raw = counts.iter().rposition(|&count| count > m / RARE).map_or(0, |last| last + 1);
    let (low, raw, high) = (
        &planes.bytes()[..filled * len],
        &planes.bytes()[filled * len..last_raw * len],
        &planes.bytes()[last_raw * len..],
    );
    if last_raw == 0 && words(high).all(|word| word == 0) {
        return write(EMPTY, size, 0, reserve, |_| {});
    }
    let mut lists = Vec::with_capacity_in(2 * len, planes.allocator().clone());
    gaps::write(low.rchunks(len).flat_map(words).map(|word| !word), &mut lists);
    let holes = lists.len();
    gaps::write(words(high), &mut lists);

    let (holes, tail) = lists.split_at(holes);
    write_parts(size, filled, [&[holes], &[raw], &[tail]], reserve)
}

/// Writes a PLANES sketch whose holes, raw planes and tail are each given in pieces.
pub(super) fn write_parts<B: AsMut<[u8]>>(
    size: Size,
    filled: usize,
    parts: [&[&[u8]]; 3],
    reserve: impl FnOnce(usize) -> B,
) -> B {
    let [holes, raw, tail] =
        parts.map(|pieces| pieces.iter().map(|piece| piece.len()).sum::<usize>());
    let [_, a, b, c] = (holes as u32).to_be_bytes();
    let header = [filled as u8, (filled + 8 * raw / size.registers()) as u8, a, b, c];
    write(PLANES, size, PLANES_HEADER_LEN + holes + raw + tail, reserve, |mut body| {
        for piece in [&header[..]].iter().chain(parts.into_iter().flatten()) {
            body.split_off_mut(..piece.len()).unwrap_or_default().copy_from_slice(piece);
        }
    })
}
