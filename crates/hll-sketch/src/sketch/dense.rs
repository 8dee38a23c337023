//! Raising an array of registers by a list. Most of the time of a large union is spent here.

use crate::entry::Token;
use crate::rules::Tokenizer;
use crate::{Params, Size, bits, kernels};

#[inline(always)]
fn raise(registers: &mut [u8], index: usize, rank: u8) {
    // The number of registers is a power of two. With this mask the compiler drops its bounds check.
    let Some(mask) = registers.len().checked_sub(1) else { return };
    let register = &mut registers[index & mask];
    *register = rank.max(*register);
}

#[inline(always)]
pub fn add_hashes(registers: &mut [u8], params: Params, hashes: impl Iterator<Item = u64>) {
    let rank_of = params.ranks();
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            for hash in hashes {
                raise(registers, hash as usize, rank_of(hash));
            }
        },
    );
}

/// Adds the body of a TOKENS sketch.
#[inline(always)]
pub fn add_tokens(registers: &mut [u8], params: Params, words: &[[u8; 4]], tokenizer: Tokenizer) {
    let rank_of = params.token_ranks(tokenizer);
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            for &word in words {
                let token = Token::from_be_bytes(word);
                raise(registers, token.prefix() as usize, rank_of(token));
            }
        },
    );
}

/// Adds the body of a SPARSE sketch of the same size.
#[inline(always)]
pub fn add_fields(registers: &mut [u8], size: Size, body: &[u8]) {
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            bits::for_each(body, size.field_bits(), |field| {
                let index = (field >> size.regwidth) as usize;
                raise(registers, index, field as u8 & size.register_max());
            });
        },
    );
}
