//! The table of PostgreSQL's own functions that we recognise, and what each one does.
//!
//! A function is known by its C symbol, which is `prosrc` in `pg_proc`. That is the same in every
//! version, and it covers a function's aliases: `timestamp_lt` also compares two `timestamptz`.

use std::collections::HashMap;
use std::sync::LazyLock;

use pgrx::pg_sys::Oid;

use crate::pg::{AggregateDefinition, Expr, Form, function};

#[derive(Clone, Copy, PartialEq)]
pub enum Builtin {
    /// A comparison. The flags are its result when the left side is less, equal and greater.
    Compare(Compared, [bool; 3]),
    Arithmetic(Arithmetic),
    /// A cast that can hold every value of its argument's type, such as from `integer` to `bigint`.
    WideningCast,
    /// Any other cast among `integer`, `bigint`, `double precision` and `numeric`.
    NumberCast,
    /// `->`, `->>` or `#>>` of `jsonb`, which give NULL for whatever they do not find.
    JsonLookup,
    Time(TimeFunction),
    /// `left(text, count)`.
    Left,
    /// `substr(text, start, count)`.
    Substring,
    Transition(Accumulation),
}

/// The types that a comparison, a `min` or a `max` takes.
///
/// Each looks only at its arguments. That leaves out the ordering of text, which asks a collation's
/// library, and enums, arrays and rows, which ask the catalog.
#[derive(Clone, Copy, PartialEq)]
pub enum Compared {
    Integers,
    Dates,
    TimesOfDay,
    Timestamps,
    /// Equality of `text`. It compares bytes, if the collation is deterministic.
    Text,
    /// The same for `char(n)`, which ignores trailing spaces.
    PaddedText,
    Others,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    /// Division that keeps the fraction.
    Divide,
    /// Division that drops it.
    DivideWhole,
    Modulo,
    Floor,
    /// Any other rounding to a whole number.
    Round,
    /// `round` or `trunc` of a `numeric`, with the number of digits to keep.
    RoundToScale,
    WidthBucket,
}

/// A function of a `timestamp`, a `timestamptz` or a `time`, unless it says that it takes an interval.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeFunction {
    /// A cast to one of those three types, or `AT LOCAL`.
    Convert,
    AtNamedZone,
    AtOffset,
    /// Adding an interval to a timestamp, or subtracting one.
    Shift,
    /// The interval between two timestamps.
    Difference,
    Age,
    Now,
    Bin,
    Extract,
    Truncate,
    ToDate,
    /// The cast from `date` to a timestamp.
    FromDate,
    ToChar,
    /// The cast from `time` to `interval`.
    ToInterval,
    ExtractFromInterval,
    TruncateInterval,
}

/// What an aggregate's transition function does.
#[derive(Clone, Copy, PartialEq)]
pub enum Accumulation {
    Count,
    /// `sum` of `smallint` or `integer`.
    Sum,
    /// `avg` of `smallint` or `integer`.
    Average,
    /// `sum` and `avg` of `bigint`, which have the same state.
    BigintSum,
    /// `sum` and `avg` of `numeric`.
    NumericSum,
    Least(Compared),
    Greatest(Compared),
    /// `bool_and` and `bool_or`.
    Logic,
    /// It keeps some of its input, so its result depends on the order of the rows.
    Collect,
}

impl Builtin {
    pub fn of(function: Oid) -> Option<Self> {
        Self::of_symbol(&function::built_in_symbol(function)?)
    }

    /// The function that a call or an operator runs, and its arguments.
    pub fn of_call(expr: Expr<'_>) -> Option<(Self, Vec<Expr<'_>>)> {
        let Form::Call(function, args) = expr.form() else { return None };
        Some((Self::of(function)?, args))
    }

    fn of_symbol(symbol: &str) -> Option<Self> {
        use {Accumulation::*, Arithmetic::*, TimeFunction::*};
        const EQUAL: [bool; 3] = [false, true, false];
        const UNEQUAL: [bool; 3] = [true, false, true];
        #[rustfmt::skip]
        const TABLE: &[(Builtin, &str)] = &[
            (Builtin::Compare(Compared::Text, EQUAL), "texteq"),
            (Builtin::Compare(Compared::Text, UNEQUAL), "textne"),
            (Builtin::Compare(Compared::PaddedText, EQUAL), "bpchareq"),
            (Builtin::Compare(Compared::PaddedText, UNEQUAL), "bpcharne"),
            (Builtin::Arithmetic(Add), "int4pl int8pl int48pl int84pl float8pl numeric_add"),
            (Builtin::Arithmetic(Subtract), "int4mi int8mi int48mi int84mi float8mi numeric_sub"),
            (Builtin::Arithmetic(Multiply), "int4mul int8mul int48mul int84mul float8mul numeric_mul"),
            (Builtin::Arithmetic(Divide), "float8div numeric_div"),
            (Builtin::Arithmetic(DivideWhole), "int2div int4div int8div int48div int84div numeric_div_trunc"),
            (Builtin::Arithmetic(Modulo), "int2mod int4mod int8mod numeric_mod"),
            (Builtin::Arithmetic(Floor), "dfloor numeric_floor"),
            (Builtin::Arithmetic(Round), "dceil dround dtrunc numeric_ceil"),
            (Builtin::Arithmetic(RoundToScale), "numeric_round numeric_trunc"),
            (Builtin::Arithmetic(WidthBucket), "width_bucket_float8 width_bucket_numeric"),
            (Builtin::WideningCast, "bool_int4 booltext i2toi4 int28 int48 i2tod i4tod i8tod ftod"),
            (Builtin::WideningCast, "int2_numeric int4_numeric int8_numeric"),
            (Builtin::NumberCast, "int84 dtoi4 dtoi8 float8_numeric numeric_int4 numeric_int8 numeric_float8"),
            (Builtin::JsonLookup, "jsonb_object_field jsonb_object_field_text jsonb_extract_path_text"),
            (Builtin::Time(Convert), "timestamp_timestamptz timestamptz_timestamp timestamp_time timestamptz_time"),
            (Builtin::Time(Convert), "timestamp_at_local timestamptz_at_local"),
            (Builtin::Time(AtNamedZone), "timestamp_zone timestamptz_zone"),
            (Builtin::Time(AtOffset), "timestamp_izone timestamptz_izone"),
            (Builtin::Time(Shift), "timestamp_pl_interval timestamp_mi_interval"),
            (Builtin::Time(Shift), "timestamptz_pl_interval timestamptz_mi_interval"),
            (Builtin::Time(Difference), "timestamp_mi"),
            (Builtin::Time(Age), "timestamp_age timestamptz_age"),
            (Builtin::Time(Now), "now"),
            (Builtin::Time(Bin), "timestamp_bin timestamptz_bin"),
            (Builtin::Time(Extract), "timestamp_part timestamptz_part time_part"),
            (Builtin::Time(Extract), "extract_timestamp extract_timestamptz extract_time"),
            (Builtin::Time(Truncate), "timestamp_trunc timestamptz_trunc timestamptz_trunc_zone"),
            (Builtin::Time(ToDate), "timestamp_date timestamptz_date"),
            (Builtin::Time(FromDate), "date_timestamp date_timestamptz"),
            (Builtin::Time(ToChar), "timestamp_to_char timestamptz_to_char"),
            (Builtin::Time(ToInterval), "time_interval"),
            (Builtin::Time(ExtractFromInterval), "interval_part extract_interval"),
            (Builtin::Time(TruncateInterval), "interval_trunc"),
            (Builtin::Left, "text_left"),
            (Builtin::Substring, "text_substr"),
            (Builtin::Transition(Count), "int8inc int8inc_any"),
            (Builtin::Transition(Sum), "int2_sum int4_sum"),
            (Builtin::Transition(Average), "int2_avg_accum int4_avg_accum"),
            (Builtin::Transition(BigintSum), "int8_avg_accum"),
            (Builtin::Transition(NumericSum), "numeric_avg_accum"),
            (Builtin::Transition(Logic), "booland_statefunc boolor_statefunc"),
            (Builtin::Transition(Collect), "array_agg_transfn array_agg_array_transfn any_value_transfn"),
            (Builtin::Transition(Collect), "string_agg_transfn bytea_string_agg_transfn"),
        ];
        /// These types have a function for each comparison, such as `int48lt` and `date_ge`.
        #[rustfmt::skip]
        const PREFIXES: &[(Compared, &str)] = &[
            (Compared::Integers, "int2 int4 int8 int24 int28 int42 int48 int82 int84"),
            (Compared::Dates, "date_"),
            (Compared::TimesOfDay, "time_"),
            (Compared::Timestamps, "timestamp_"),
            (Compared::Others, "bool char oid oid8 float4 float8 float48 float84 numeric_ cash cash_"),
            (Compared::Others, "timetz_ interval_ uuid_ bytea network_ macaddr_"),
        ];
        static BY_SYMBOL: LazyLock<HashMap<&str, Builtin>> = LazyLock::new(|| index(TABLE));
        static BY_PREFIX: LazyLock<HashMap<&str, Compared>> = LazyLock::new(|| index(PREFIXES));

        let before = |suffix: &str| BY_PREFIX.get(symbol.strip_suffix(suffix)?).copied();
        let compare = |suffix: &str, results| Some(Self::Compare(before(suffix)?, results));
        (BY_SYMBOL.get(symbol).copied())
            .or_else(|| compare("lt", [true, false, false]))
            .or_else(|| compare("le", [true, true, false]))
            .or_else(|| compare("eq", EQUAL))
            .or_else(|| compare("ne", UNEQUAL))
            .or_else(|| compare("ge", [false, true, true]))
            .or_else(|| compare("gt", [false, false, true]))
            .or_else(|| Some(Self::Transition(Least(before("smaller")?))))
            .or_else(|| Some(Self::Transition(Greatest(before("larger")?))))
    }
}

fn index<T: Copy>(table: &[(T, &'static str)]) -> HashMap<&'static str, T> {
    let entries = table.iter().map(|&(kind, names)| names.split(' ').map(move |name| (name, kind)));
    entries.flatten().collect()
}

impl Accumulation {
    /// What one of the server's own aggregates does with each row.
    pub fn of(aggregate: Oid) -> Option<Self> {
        let definition =
            function::is_built_in(aggregate).then(|| AggregateDefinition::of(aggregate))??;
        match Builtin::of(definition.transition)? {
            Builtin::Transition(accumulation) => Some(accumulation),
            _ => None,
        }
    }
}
