//! Fingerprint2011, the hash of BigQuery's sketches. It is not the one behind `FARM_FINGERPRINT`.

use crate::murmur::{little_endian, murmur64a_with_seed};

const K0: u64 = 0xa5b8_5c5e_198e_d849;
const K1: u64 = 0x8d58_ac26_afe1_2e47;
const K2: u64 = 0xc47b_6e9e_3a97_0ed3;
const K3: u64 = 0xc6a4_a793_5bd1_e995;

#[inline(always)]
pub fn hash(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    let core = match len {
        ..=32 => {
            let (words, tail) = bytes.as_chunks();
            murmur64a_with_seed(
                K0 ^ K1 ^ K2,
                words.iter().copied().map(u64::from_le_bytes),
                little_endian(tail),
                len,
            )
        }
        33..=64 => of_medium(bytes),
        _ => of_long(bytes),
    };
    let first = if len >= 8 { word(bytes, 0) } else { K0 };
    let last = if len >= 9 { word(bytes, len - 8) } else { K0 };
    match pair(core.wrapping_add(last), first) {
        reserved @ (0 | 1) => reserved.wrapping_sub(2),
        hash => hash,
    }
}

#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u64 {
    little_endian(&bytes[at..at + 8])
}

#[inline(always)]
fn sum<const N: usize>(terms: [u64; N]) -> u64 {
    terms.into_iter().fold(0, u64::wrapping_add)
}

#[inline(always)]
fn mix(word: u64) -> u64 {
    word ^ word >> 47
}

#[inline(always)]
fn pair(a: u64, b: u64) -> u64 {
    mix((a ^ mix((a ^ b).wrapping_mul(K3))).wrapping_mul(K3)).wrapping_mul(K3)
}

#[inline(never)]
fn of_medium(bytes: &[u8]) -> u64 {
    let (len, at) = (bytes.len(), |at: usize| word(bytes, at));
    let half = |a: u64, from: usize, z: u64| {
        let b = sum([a, at(from)]);
        let d = sum([b, at(from + 8)]);
        (
            sum([d, z]),
            sum([
                sum([a, z]).rotate_right(52),
                a.rotate_right(37),
                b.rotate_right(7),
                d.rotate_right(31),
            ]),
        )
    };
    let (e, f) = half(sum([at(0), sum([len as u64, at(len - 16)]).wrapping_mul(K0)]), 8, at(24));
    let (g, j) = half(sum([at(16), at(len - 32)]), len - 24, at(len - 8));
    let joined = mix(sum([sum([e, j]).wrapping_mul(K2), sum([g, f]).wrapping_mul(K0)]));
    mix(sum([joined.wrapping_mul(K0), f])).wrapping_mul(K2)
}

#[inline(never)]
fn of_long(bytes: &[u8]) -> u64 {
    let (len, at) = (bytes.len(), |at: usize| word(bytes, at));
    let quad = |from: usize, a: u64, b: u64| {
        let t = sum([a, at(from)]);
        let (u, last) = (sum([t, at(from + 8), at(from + 16)]), at(from + 24));
        [sum([u, last]), sum([sum([b, t, last]).rotate_right(51), u.rotate_right(23), t])]
    };
    let start = at(len - 16) ^ K1;
    let (mut v, mut w) =
        (quad(len - 64, len as u64, start), quad(len - 32, (len as u64).wrapping_mul(K1), K0));
    let mut z = sum([at(len - 56) ^ K0, mix(v[1]).wrapping_mul(K1)]);
    let (mut x, mut y) = (
        sum([z, at(0)]).rotate_right(39).wrapping_mul(K1),
        start.rotate_right(33).wrapping_mul(K1),
    );
    for from in (0..(len - 1) / 64).map(|round| 64 * round) {
        (z, y, x) = (
            sum([x, y, v[0], at(from + 16)]).rotate_right(37).wrapping_mul(K1) ^ w[1],
            sum([y, v[1], at(from + 48)]).rotate_right(42).wrapping_mul(K1) ^ v[0],
            (z ^ w[0]).rotate_right(33),
        );
        (v, w) =
            (quad(from, v[1].wrapping_mul(K1), sum([z, w[0]])), quad(from + 32, sum([x, w[1]]), y));
    }
    pair(sum([pair(v[0], w[0]), mix(y).wrapping_mul(K1), z]), sum([pair(v[1], w[1]), x]))
}
