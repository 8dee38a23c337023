//! Calling one of the server's own functions for each row of a batch, without its interpreter.

use pgrx::pg_sys::{self, FunctionCallInfo, NullableDatum};

use super::arena::finish_row;
use super::expr::{Expr, Form};
use super::{
    Arena, Column, Context, Evaluator, Row, Shape, boundary, function, keep_rows, try_raw,
};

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
    pub unsafe fn fill<'c>(
        &mut self,
        args: &[&'c Column],
        rows: &[Row],
        out: &mut Column,
        keep: &Arena<'_>,
        most_bytes: usize,
    ) -> bool {
        let memory = if out.ty().is_by_value() { self.row_memory } else { keep.0 };
        // SAFETY: the caller's promise. One `try_raw` serves all the rows.
        unsafe {
            let is_strict = (*(*self.info).flinfo).fn_strict;
            let mut present = Vec::new();
            let mut rows = rows;
            if is_strict && args.iter().any(|arg| arg.has_nulls()) {
                rows.clone_into(&mut present);
                for arg in args.iter().filter(|arg| arg.has_nulls()) {
                    out.set_null_if(rows, |row| arg.is_null(row));
                    keep_rows(&mut present, |row| !arg.is_null(row));
                }
                rows = &present;
            }
            let call = Loop { info: self.info, memory, most_bytes };
            let known =
                |column: &'c Column| move |row: Row| (column.words()[usize::from(row)], false);
            let nullable = |column: &'c Column| {
                move |row: Row| (column.words()[usize::from(row)], column.is_null(row))
            };
            let any: Vec<_> = args.iter().copied().map(nullable).collect();
            // With a fixed number of arguments, none of them NULL, the loop is far shorter.
            let each_row = || match *args {
                [a] if is_strict => call.run([known(a)], rows, out),
                [a, b] if is_strict => call.run([known(a), known(b)], rows, out),
                _ => call.run(&any[..], rows, out),
            };
            Context::from_raw(memory).run(|| try_raw(each_row))
        }
    }
}

/// The calls for one batch, which allocate in `memory`.
#[derive(Clone, Copy)]
struct Loop {
    info: FunctionCallInfo,
    memory: pg_sys::MemoryContext,
    most_bytes: usize,
}

impl Loop {
    /// Each of `args` gives a row's datum, and whether it is NULL.
    ///
    /// # Safety
    ///
    /// As for [`DirectCall::fill`], and the caller must be running under [`try_raw`].
    #[inline(never)]
    unsafe fn run<Arg: Fn(Row) -> (i64, bool)>(
        self,
        args: impl AsRef<[Arg]>,
        rows: &[Row],
        out: &mut Column,
    ) -> bool {
        let Self { info, memory, most_bytes } = self;
        let is_by_value = out.ty().is_by_value();
        // SAFETY: the caller's promise. The call has room for each argument.
        unsafe {
            let Some(function) = (*(*info).flinfo).fn_addr else { return true };
            let passed = (&raw mut (*info).args).cast::<NullableDatum>();
            (*info).isnull = false;
            for &row in rows {
                for (index, (word, isnull)) in args.as_ref().iter().map(|arg| arg(row)).enumerate()
                {
                    *passed.add(index) = NullableDatum { value: word.into(), isnull };
                }
                let result = function(info).value() as i64;
                if (*info).isnull {
                    (*info).isnull = false;
                    out.set(row, None);
                } else {
                    out.set(row, Some(result));
                }
                if is_by_value {
                    finish_row(memory);
                } else if (*memory).mem_allocated > most_bytes {
                    return false;
                } else {
                    boundary::check_for_interrupts_raw();
                }
            }
        }
        true
    }
}
