//! Hashing a column. All the values are hashed before any is added, so that the CPU overlaps them.

use hll_sketch::HashFunction;

use crate::error::Result;
use crate::pg::expr::{Expr, Form};
use crate::pg::{Arena, Collation, Column, Datum, Layout, Row, Type, function};
use crate::value::Hasher;
use crate::value::murmur::{self, Input};

#[derive(Clone, Copy)]
pub enum Hashing {
    /// An `hll_hash_*` call, with its seed.
    Murmur(Input, u32),
    /// What an aggregate does to values of a type.
    Own(HashFunction, Type, Collation),
}

impl Hashing {
    /// The argument of an `hll_hash_*` call that the scan can make for itself, and how.
    pub fn of_call(expr: Expr) -> Option<(Expr, Self)> {
        let Form::Call(called, args) = expr.form() else { return None };
        let [value, seed] = args[..] else { return None };
        function::our_symbol(called).filter(|symbol| symbol.starts_with("hll_hash_"))?;
        // A seed that can draw a warning is left to the function itself.
        let seed = seed.constant().map(Datum::i32).filter(|&seed| murmur::is_quiet(seed))?;
        // Finding a type's binary form can fail, which must wait for a row.
        Some((value, Self::Murmur(Input::own(value.ty())?, seed as u32)))
    }
}

pub enum Hashers {
    Murmur(Input, u32),
    Own(Hasher),
}

impl Hashers {
    pub fn new(hashing: Hashing) -> Result<Self> {
        Ok(match hashing {
            Hashing::Murmur(input, seed) => Self::Murmur(input, seed),
            Hashing::Own(function, ty, collation) => {
                Self::Own(Hasher::new(function, ty, collation)?)
            }
        })
    }

    /// Has a copy of the loop for each common way of hashing, with that way inlined.
    pub fn fill(
        &mut self,
        values: &Column,
        rows: &[Row],
        memory: Arena,
        out: &mut Column,
    ) -> Result<()> {
        macro_rules! each_row {
            (|$value:ident| $hash:expr) => {
                memory.run(|| {
                    fill(
                        values,
                        rows,
                        memory,
                        out,
                        #[inline(always)]
                        |$value| $hash,
                    )
                })
            };
        }
        macro_rules! murmur {
            ($input:expr, $seed:expr) => {
                each_row!(|value| Ok($input.hash(value, $seed).0))
            };
        }
        match *self {
            Self::Murmur(input, seed) => match input {
                Input::Own(Layout::ByValue(8)) => murmur!(Input::Own(Layout::ByValue(8)), seed),
                Input::Own(Layout::ByValue(4)) => murmur!(Input::Own(Layout::ByValue(4)), seed),
                Input::Own(Layout::ByReference(16)) => {
                    murmur!(Input::Own(Layout::ByReference(16)), seed)
                }
                Input::Own(Layout::Varlena) => murmur!(Input::Own(Layout::Varlena), seed),
                _ => murmur!(input, seed),
            },
            Self::Own(ref mut hasher) => {
                macro_rules! own {
                    ($($function:ident),*) => {
                        match hasher.function() {
                            $(HashFunction::$function => each_row!(|value| hasher.hash_with(HashFunction::$function, value)),)*
                            _ => each_row!(|value| hasher.hash(value)),
                        }
                    };
                }
                own!(Xxh3, Redis, Trino, DataSketches, BigQueryInteger, BigQueryString)?;
                if hasher.can_skip() {
                    // Only the empty string is skipped, and its hash is quicker to spot.
                    let empty = hasher.function().hash(&[]).cast_signed();
                    for &row in rows {
                        if out.values()[usize::from(row)].i64() == empty
                            && values.get(row).is_some_and(|value| hasher.skips(&value))
                        {
                            out.set(row, None);
                        }
                    }
                }
                Ok(())
            }
        }
    }
}

/// `memory` is emptied after each row, since a batch can refer to gigabytes of toasted values.
#[inline(never)]
fn fill(
    values: &Column,
    rows: &[Row],
    memory: Arena,
    out: &mut Column,
    mut hash: impl FnMut(&Datum) -> Result<u64>,
) -> Result<()> {
    let mut spare = Vec::new();
    let present = values.present(rows, &mut spare);
    if present.len() < rows.len() {
        let nulls = out.nullable_mut().1;
        rows.iter().for_each(|&row| nulls[usize::from(row)] = values.get(row).is_none());
    }
    let (values, hashes) = (values.values(), out.values_mut());
    for row in present.iter().map(|&row| usize::from(row)) {
        hashes[row] = hash(&values[row])?.cast_signed().into();
        memory.reset();
    }
    Ok(())
}
