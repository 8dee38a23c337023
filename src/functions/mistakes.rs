//! Warnings for calls that are valid, but seldom count what their author meant.

use crate::error::Result;
use crate::pg::{self, Call, Datum, Type};
use crate::sketch::{Builder, Params};

pub fn warn_if_sketches_are_counted(counted: Type) {
    if counted.is_ours() {
        pg::warn(
            format!(
                "values of type {counted} are being counted, not the values behind them: \
                 use merge for sketches, or hll_add_agg for hashes"
            ),
            "Write cardinality(merge(sketch)), or cardinality(hll_add_agg(hash)).",
        );
    }
}

/// The parameters that a row of an aggregate asks for.
pub fn asked_params(call: &Call, builder: Builder) -> Result<Params> {
    // Looking the type up would slow every new group, and only this one needs it.
    let ty = if builder == Builder::HllCountInit { call.arg_type(1)? } else { Type::UNKNOWN };
    builder.params(ty, &call.args_from(2))
}

/// Notices a size that changes within a group, which is a second column taken for a size.
#[derive(Default)]
pub struct SizeWatch {
    /// The last row's arguments after the value, and the parameters that they ask for.
    options: [Option<i64>; 4],
    asked: Option<Params>,
    has_warned: bool,
}

impl SizeWatch {
    /// Compares a row's parameters with those that its group took from its first row.
    #[inline(always)]
    pub fn check(&mut self, call: &Call, builder: Builder, group: Params) {
        let mut options = (2..call.arg_count()).zip(&self.options);
        let is_as_before =
            options.all(|(at, last)| call.nullable(at).copied().map(Datum::i64) == *last);
        if !(self.has_warned || is_as_before && self.asked == Some(group)) {
            self.look_again(call, builder, group);
        }
    }

    #[cold]
    fn look_again(&mut self, call: &Call, builder: Builder, group: Params) {
        let options = call.args_from(2);
        for (last, option) in self.options.iter_mut().zip(&options) {
            *last = option.map(Datum::i64);
        }
        self.asked = asked_params(call, builder).ok();
        if self.asked != Some(group) {
            self.has_warned = true;
            pg::warn(
                format!(
                    "the size changes within a group, and the first row's {group} is kept: \
                     to count pairs, write hll_agg((a, b))"
                ),
                "The arguments after the first are the sketch's size, not more values.",
            );
        }
    }
}
