//! Looking inside a sketch.

use std::io::Write;

use allocator_api2::vec::Vec;
use hll_sketch::compact::{Compact, CompactRef};
use hll_sketch::{AnyRef, Kind, Params, SketchRef, kernels};

use crate::error::Result;
use crate::pg::{self, Array, Call, Context, Datum, Type, export};
use crate::sketch;

export! {
    hll_schema_version(BYTES) -> WORD = |call| Ok(i32::from(sketch::view(call.arg(0))?.params().version()));
    hll_type(BYTES) -> WORD = |call| Ok(i32::from(sketch::view(call.arg(0))?.kind_code()));
    hll_log2m(BYTES) -> WORD = |call| Ok(i32::from(params(call)?.size.log2m()));
    hll_regwidth(BYTES) -> WORD = |call| Ok(i32::from(params(call)?.size.regwidth()));
    hll_sparseon(BYTES) -> WORD = |call| Ok(i32::from(params(call)?.allows_sparse()));
    hll_expthresh(BYTES) -> ROW;
    hll_print(BYTES) -> CSTRING;
    hll_info(BYTES) -> JSONB;
    hll_registers(BYTES) -> SMALLINTS;
}

fn params(call: &Call) -> Result<Params> {
    Ok(sketch::view(call.arg(0))?.params().reduced())
}

fn hll_expthresh(call: &Call) -> Result<Datum<'_>> {
    let params = params(call)?;
    call.row([params.threshold().expthresh(), params.exact_limit() as i64].map(Datum::from))
}

fn hll_info(call: &Call) -> Result<Datum<'_>> {
    let info = sketch::view(call.arg(0))?.info_in(call.memory());
    let json = serde_json::to_vec(&info).expect("a struct of numbers and names is valid JSON");
    Ok(Datum::parse(&json, Type::JSONB, call.memory()))
}

fn hll_registers(call: &Call) -> Result<Option<Datum<'_>>> {
    let registers = sketch::load(call.arg(0), call.memory())?.reduce().into_registers();
    Ok(registers.map(|registers| {
        Array::of_smallints(registers.iter().map(|&value| value.into()), call.memory())
    }))
}

fn hll_print(call: &Call) -> Result<Datum<'_>> {
    let mut text = Vec::new_in(call.memory());
    let printed = match sketch::view(call.arg(0))? {
        AnyRef::Compact(stored) => print_compact(stored, call.memory(), &mut text),
        other => other
            .with_reduced(call.memory(), |stored| Ok(print(stored, call.memory(), &mut text)))?,
    };
    printed.expect("writing to memory does not fail");
    Ok(Datum::new_cstring(&text, call.memory()))
}

/// Scripts parse postgresql-hll's layout, so this keeps it to the last space.
fn print(sketch: SketchRef<'_>, memory: Context<'_>, out: &mut impl Write) -> std::io::Result<()> {
    let summary = summary(sketch.params());
    match sketch.kind() {
        Kind::Undefined => write!(out, "UNDEFINED {summary}"),
        Kind::Empty => write!(out, "EMPTY, {summary}"),
        kind @ (Kind::Explicit | Kind::Tokens) => {
            let name = if kind == Kind::Explicit { "EXPLICIT" } else { "TOKENS" };
            print_elements(name, &summary, || sketch.elements(), out)
        }
        Kind::Sparse | Kind::Full => {
            let registers = hll_sketch::Sketch::load_in(sketch, memory).into_registers();
            let registers = registers.as_deref().unwrap_or_default();
            write!(out, "COMPRESSED, {} filled {summary}:", kernels::count_nonzero(registers))?;
            registers.chunks_exact(32).enumerate().try_for_each(|(row, values)| {
                pg::check_for_interrupts();
                write!(out, "\n{:4}: ", row * 32)?;
                values.iter().try_for_each(|value| write!(out, "{value:2} "))
            })
        }
    }
}

fn print_compact(
    sketch: CompactRef<'_>,
    memory: Context<'_>,
    out: &mut impl Write,
) -> std::io::Result<()> {
    let (name, summary) = (sketch.kind_name(), summary(sketch.params()) + ", compact");
    if sketch.elements().next().is_some() {
        return print_elements(name, &summary, || sketch.elements(), out);
    }
    let tally = Compact::load_in(sketch, memory).tally();
    write!(out, "{name}, {summary}")?;
    tally
        .cells()
        .iter()
        .zip(1..)
        .try_for_each(|(set, rank)| write!(out, "\nrank {rank}: {set} set"))
}

fn print_elements<I: Iterator<Item = i64>>(
    name: &str,
    summary: &str,
    elements: impl Fn() -> I,
    out: &mut impl Write,
) -> std::io::Result<()> {
    write!(out, "{name}, {} elements, {summary}:", elements().count())?;
    elements().enumerate().try_for_each(|(index, element)| {
        pg::check_for_interrupts();
        write!(out, "\n{index}: {element:20} ")
    })
}

fn summary(params: Params) -> String {
    let size = format!("nregs={}, nbits={}", params.size.registers(), params.size.regwidth());
    let sparseon = u8::from(params.allows_sparse());
    match (params.format.hash(), params.threshold().expthresh()) {
        (Some(hash), _) => format!("{size}, hash={}", hash.name()),
        (None, -1) => {
            format!("{size}, expthresh=-1({}), sparseon={sparseon}", params.exact_limit())
        }
        (None, fixed) => format!("{size}, expthresh={fixed}, sparseon={sparseon}"),
    }
}
