//! Calling one of the server's own functions for each row of a batch, without its interpreter.

use pgrx::pg_sys::{self, FunctionCallInfo, NullableDatum};

use super::arena::finish_row;
use super::expr::{Expr, Form};
use super::{Arena, Column, Context, Evaluator, Row, Shape, boundary, function, try_raw};

/// A call such as `a * 1000`, whose arguments come in columns.
pub struct DirectCall {
    info: FunctionCallInfo,
    row_memory: pg_sys::MemoryContext,
}

impl DirectCall {
    /// The call and its arguments, if `expr` calls a built-in function whose result is a scalar.
    ///
    /// The results are not copied, which is safe only for such functions. Another could return a
    /// buffer that it uses again, and an array can be an expanded object that its next user changes.
    /// The caller must check the privilege to run the function.
    pub fn new(evaluator: Evaluator, expr: Expr) -> Option<(Self, Vec<Expr>)> {
        let (expr, Form::Call(called, args)) = (expr.unlabelled(), expr.form()) else {
            return None;
        };
        if !matches!(expr.ty().base().shape(), Shape::Scalar) {
            return None;
        }
        function::built_in_symbol(called)?;
        let collation = expr.input_collation().0;
        // SAFETY: all that is allocated is in the query's memory, which outlasts the evaluator.
        let info = unsafe {
            evaluator
                .query_memory()
                .run(|| function::new_call(called, expr.copy().raw(), args.len(), collation))
        };
        Some((Self { info, row_memory: evaluator.row_memory() }, args))
    }

    /// Sets `out` for each of `rows`. Results that are passed by reference are made in `keep`.
    ///
    /// Returns false if it stopped short, because `keep` had grown beyond `most_bytes`.
    ///
    /// # Safety
    ///
    /// The columns must have the types of the call's arguments and result, and must be filled for
    /// `rows`. `out` must not be read after `keep` is reset or an argument's value is gone, until
    /// its own next reset.
    pub unsafe fn fill(
        &mut self,
        args: &[&Column],
        rows: &[Row],
        out: &mut Column,
        keep: &Arena<'_>,
        most_bytes: usize,
    ) -> bool {
        // SAFETY: the caller's promise. With a fixed number of arguments the inner loop unrolls.
        unsafe {
            match *args {
                [a] => self.fill_from([a], rows, out, keep.0, most_bytes),
                [a, b] => self.fill_from([a, b], rows, out, keep.0, most_bytes),
                _ => self.fill_from(args, rows, out, keep.0, most_bytes),
            }
        }
    }

    #[inline(never)]
    unsafe fn fill_from<'c>(
        &mut self,
        args: impl AsRef<[&'c Column]>,
        rows: &[Row],
        out: &mut Column,
        keep: pg_sys::MemoryContext,
        most_bytes: usize,
    ) -> bool {
        let (info, args, is_by_value) = (self.info, args.as_ref(), out.ty().is_by_value());
        let memory = if is_by_value { self.row_memory } else { keep };
        // SAFETY: as for `fill`. The call has room for each argument, and one `try_raw` serves all
        // the rows.
        unsafe {
            let site = &*(*info).flinfo;
            let (Some(function), is_strict) = (site.fn_addr, site.fn_strict) else { return true };
            let passed = (&raw mut (*info).args).cast::<NullableDatum>();
            let each_row = || {
                for &row in rows {
                    let mut has_null = false;
                    for (index, column) in args.iter().enumerate() {
                        let value = column.words()[usize::from(row)].into();
                        let isnull = column.word(row).is_none();
                        *passed.add(index) = NullableDatum { value, isnull };
                        has_null |= isnull;
                    }
                    if has_null && is_strict {
                        out.set_null(row);
                        continue;
                    }
                    (*info).isnull = false;
                    let result = function(info).value() as i64;
                    out.set(row, (!(*info).isnull).then_some(result));
                    if is_by_value {
                        finish_row(memory);
                    } else if (*memory).mem_allocated > most_bytes {
                        return false;
                    } else {
                        boundary::check_for_interrupts_raw();
                    }
                }
                true
            };
            Context::from_raw(memory).run(|| try_raw(each_row))
        }
    }
}
