//! Looking inside a sketch.

use std::io::Write;

use allocator_api2::vec::Vec;
use hll_sketch::{Kind, Params, SketchRef, kernels};

use crate::error::Result;
use crate::pg::{self, Array, Builtin, Call, Context, Datum, export};
use crate::sketch::{self, Sketch};

export!(
    hll_schema_version = |call| Ok(i32::from(params(call)?.format.version())),
    hll_type = |call| Ok(i32::from(sketch::view(call.arg(0))?.kind().code())),
    hll_log2m = |call| Ok(i32::from(params(call)?.size.log2m())),
    hll_regwidth = |call| Ok(i32::from(params(call)?.size.regwidth())),
    hll_sparseon = |call| Ok(i32::from(params(call)?.allows_sparse())),
    hll_expthresh,
    hll_print,
    hll_info,
    hll_registers,
);

fn params(call: &Call) -> Result<Params> {
    Ok(sketch::view(call.arg(0))?.params())
}

fn hll_expthresh(call: &Call) -> Result<Datum> {
    let params = params(call)?;
    call.row([params.threshold().expthresh(), params.exact_limit() as i64].map(Datum::from))
}

fn hll_info(call: &Call) -> Result<Datum> {
    let info = sketch::view(call.arg(0))?.info_in(Context::current());
    let json = serde_json::to_vec(&info).expect("a struct of numbers and names is valid JSON");
    Ok(Builtin::JSONB_IN.call(Datum::new_cstring(&json)))
}

fn hll_registers(call: &Call) -> Result<Option<Datum>> {
    let registers = sketch::load(call.arg(0))?.into_registers();
    Ok(registers.map(|registers| Array::of_smallints(registers.iter().map(|&value| value.into()))))
}

fn hll_print(call: &Call) -> Result<Datum> {
    let mut text = Vec::new_in(Context::current());
    print(sketch::view(call.arg(0))?, &mut text).expect("writing to memory does not fail");
    Ok(Datum::new_cstring(&text))
}

/// Scripts parse postgresql-hll's layout, so this keeps it to the last space.
fn print(sketch: SketchRef<'_>, out: &mut impl Write) -> std::io::Result<()> {
    let summary = summary(sketch.params());
    match sketch.kind() {
        Kind::Undefined => write!(out, "UNDEFINED {summary}"),
        Kind::Empty => write!(out, "EMPTY, {summary}"),
        kind @ (Kind::Explicit | Kind::Tokens) => {
            let name = if kind == Kind::Explicit { "EXPLICIT" } else { "TOKENS" };
            write!(out, "{name}, {} elements, {summary}:", sketch.elements().count())?;
            sketch.elements().enumerate().try_for_each(|(index, element)| {
                pg::check_for_interrupts();
                write!(out, "\n{index}: {element:20} ")
            })
        }
        Kind::Sparse | Kind::Full => {
            let registers = Sketch::load_in(sketch, Context::current()).into_registers();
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
