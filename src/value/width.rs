//! Reading a pass-by-value datum as an integer.

use crate::pg::{Datum, Layout, Type};

/// How to widen a by-value datum to 64 bits: by the bits above it that do not belong to it.
#[derive(Clone, Copy)]
pub struct Width(u32);

impl Width {
    pub fn of(ty: Type) -> Self {
        match ty.layout() {
            Layout::ByValue(len) => Self(64 - 8 * len as u32),
            _ => unreachable!("pgrx supports only servers that pass 64-bit values by value"),
        }
    }

    #[inline(always)]
    pub fn read(self, word: i64) -> i64 {
        word << self.0 >> self.0
    }
}

/// A `smallint`, an `integer` or another pass-by-value datum, widened. There is none for a `numeric`.
pub fn integer_of(value: Datum<'_>) -> Option<i64> {
    value.ty().is_by_value().then(|| Width::of(value.ty()).read(value.i64()))
}
