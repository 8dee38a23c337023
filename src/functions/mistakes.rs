//! Warnings for calls that are valid, but seldom count what their author meant.

use hll_sketch::AnyParams;

use crate::error::Result;
use crate::pg::{Call, Type, WarnOnce};
use crate::sketch::Builder;

pub fn warn_if_sketches_are_counted(counted: Type) {
    static OF_SKETCHES: WarnOnce = WarnOnce::new();
    static OF_HASHES: WarnOnce = WarnOnce::new();
    if counted.is_ours() {
        let message = || {
            format!(
                "values of type {counted} are being counted, not the values behind them: \
                 use merge for sketches, or hll_add_agg for hashes"
            )
        };
        let warning = if counted.is_by_value() { &OF_HASHES } else { &OF_SKETCHES };
        warning
            .warn(message, "Write cardinality(merge(sketch)), or cardinality(hll_add_agg(hash)).");
    }
}

/// The parameters that a row of an aggregate asks for.
pub fn asked_params(call: &Call, builder: Builder) -> Result<AnyParams> {
    let counted = (builder == Builder::HllCountInit).then(|| call.arg_type(1)).transpose()?;
    builder.params(counted, &call.args_from(2)?)
}

/// Notices a size that changes within a group, which is a second column taken for a size.
#[derive(Default)]
pub struct SizeWatch {
    /// The last row's arguments after the value, and the parameters that they ask for.
    options: [Option<i64>; 4],
    asked: Option<AnyParams>,
    has_noticed: bool,
}

impl SizeWatch {
    /// Compares a row's parameters with those that its group took from its first row.
    #[inline(always)]
    pub fn check(&mut self, call: &Call, builder: Builder, group: AnyParams) {
        let mut options = (2..call.arg_count()).zip(&self.options);
        let is_as_before = options.all(|(index, last)| call.word(index) == *last);
        if !(self.has_noticed || is_as_before && self.asked == Some(group)) {
            self.look_again(call, builder, group);
        }
    }

    #[cold]
    fn look_again(&mut self, call: &Call, builder: Builder, group: AnyParams) {
        static WARNING: WarnOnce = WarnOnce::new();
        self.options = std::array::from_fn(|option| call.word(2 + option));
        self.asked = asked_params(call, builder).ok();
        self.has_noticed = self.asked != Some(group);
        if self.has_noticed {
            let message = || {
                format!(
                    "the size changes within a group, and the first row's {group} is kept: \
                     to count pairs, write hll_agg((a, b))"
                )
            };
            WARNING.warn(
                message,
                "The arguments after the first are the sketch's size, not more values.",
            );
        }
    }
}
