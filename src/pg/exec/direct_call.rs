//! Calling one of the server's own functions for each row of a batch, without its interpreter.

use pgrx::pg_sys::{self, FunctionCallInfo, NullableDatum};

use super::column::Column;
use super::executor::Executor;
use super::rows::{Row, keep_rows};
use crate::pg::boundary::{check_for_interrupts_raw, try_raw};
use crate::pg::memory::arena::finish_row;
use crate::pg::{Arena, Context, Expr, Form, Shape, Type, function};

/// A call such as `a * 1000`, whose arguments come in columns.
pub struct DirectCall<'q> {
    executor: Executor<'q>,
    info: FunctionCallInfo,
    argument_types: Vec<Type>,
    ty: Type,
}

impl<'q> DirectCall<'q> {
    /// The call and its arguments, if `expr` calls a built-in function whose result is a scalar.
    ///
    /// The results are not copied, which is safe only for such functions. Another could return a
    /// buffer that it uses again, and an array can be an expanded object that its next user changes.
    /// The caller must check the privilege to run the function.
    pub fn new(executor: Executor<'q>, expr: Expr<'q>) -> Option<(Self, Vec<Expr<'q>>)> {
        let (ty, Form::Call(called, args)) = (expr.ty().underlying(), expr.form()) else {
            return None;
        };
        let call = expr.unlabelled();
        (matches!(call.ty().base().shape(), Shape::Scalar) && !call.returns_set()).then_some(())?;
        function::built_in_symbol(called)?;
        let info = executor.new_call(called, call.raw(), args.len(), call.input_collation().0);
        let argument_types = args.iter().map(|arg| arg.ty().underlying()).collect();
        Some((Self { executor, info, argument_types, ty }, args))
    }

    /// Sets `out` for each of `rows`. A result that is passed by reference is made in `keep`, or is
    /// one of the arguments.
    ///
    /// Returns false if it stopped short, because `keep` had grown beyond `most_bytes`.
    pub fn fill<'c, 'b>(
        &self,
        args: &[&'c Column<'b>],
        rows: &[Row],
        out: &mut Column<'b>,
        keep: &'b Arena<'_>,
        most_bytes: usize,
    ) -> bool {
        assert!(args.len() == self.argument_types.len(), "each argument has a column");
        out.check_room(self.ty, rows);
        // SAFETY: the call was made with its `FmgrInfo`.
        let is_strict = unsafe { (*(*self.info).flinfo).fn_strict };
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
        let typed = args.iter().zip(&self.argument_types);
        let args: Vec<_> = typed.map(|(column, &ty)| column.as_argument(ty, rows)).collect();
        let known = |words: &'c [i64]| move |row: Row| (words[usize::from(row)], false);
        let nullable = |&(words, nulls): &(&'c [i64], &'c [bool])| {
            move |row: Row| (words[usize::from(row)], nulls[usize::from(row)])
        };
        let any: Vec<_> = args.iter().map(nullable).collect();
        let memory =
            if self.ty.is_by_value() { self.executor.row_memory() } else { keep.context().raw() };
        let call = CallLoop { info: self.info, memory, most_bytes };
        // SAFETY: the columns have been checked for these rows, so the loop cannot panic. One
        // `try_raw` serves all the rows.
        unsafe {
            // With a fixed number of arguments, none of them NULL, the loop is far shorter.
            let each_row = || match args[..] {
                [(a, _)] if is_strict => call.run([known(a)], rows, out),
                [(a, _), (b, _)] if is_strict => call.run([known(a), known(b)], rows, out),
                _ => call.run(&any[..], rows, out),
            };
            Context::from_raw(memory).run(|| try_raw(each_row))
        }
    }
}

/// The calls for one batch, which allocate in `memory`.
#[derive(Clone, Copy)]
struct CallLoop {
    info: FunctionCallInfo,
    memory: pg_sys::MemoryContext,
    most_bytes: usize,
}

impl CallLoop {
    /// Each of `args` gives a row's datum, and whether it is NULL.
    ///
    /// # Safety
    ///
    /// The datums must have the types of the call's arguments, and `out` that of its result. Both
    /// they and `memory` must last as long as `out`'s values. The caller must be under [`try_raw`].
    #[inline(never)]
    unsafe fn run<Arg: Fn(Row) -> (i64, bool)>(
        self,
        args: impl AsRef<[Arg]>,
        rows: &[Row],
        out: &mut Column<'_>,
    ) -> bool {
        let Self { info, memory, most_bytes } = self;
        let is_by_value = out.ty().is_by_value();
        // SAFETY: the call has room for each argument, and each has its type.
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
                    out.set_word(row, None);
                } else {
                    out.set_word(row, Some(result));
                }
                if is_by_value {
                    finish_row(memory);
                } else if (*memory).mem_allocated > most_bytes {
                    return false;
                } else {
                    check_for_interrupts_raw();
                }
            }
        }
        true
    }
}
