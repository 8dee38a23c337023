//! One call of a SQL function: its arguments, its result and what it keeps between calls.

use std::ptr;

use pgrx::{PgMemoryContexts, pg_sys};

use super::expr::{AggregateCall, Expr};
use super::{Collation, Context, Datum, Type, version};
use crate::error::{Error, Result, SqlState};

pub struct Call(pg_sys::FunctionCallInfo);

impl Call {
    /// # Safety
    ///
    /// `info` must describe a call that outlasts the result.
    pub(super) unsafe fn new(info: pg_sys::FunctionCallInfo) -> Self {
        Self(info)
    }

    #[inline(always)]
    pub(super) fn finish(&self, result: Option<Datum>) -> pg_sys::Datum {
        result.map_or_else(
            || {
                // SAFETY: the call is in progress.
                unsafe { (*self.0).isnull = true };
                pg_sys::Datum::null()
            },
            Datum::raw,
        )
    }

    #[inline(always)]
    pub fn arg_count(&self) -> usize {
        // SAFETY: the call is in progress.
        unsafe { (*self.0).nargs as usize }
    }

    /// An argument, unless it is NULL or was not passed.
    #[inline(always)]
    pub fn nullable(&self, index: usize) -> Option<&Datum> {
        // SAFETY: the arguments follow the header, and `Datum` is transparent.
        let args = unsafe {
            std::slice::from_raw_parts(
                (&raw const (*self.0).args).cast::<pg_sys::NullableDatum>(),
                self.arg_count(),
            )
        };
        args.get(index).filter(|arg| !arg.isnull).map(|arg| Datum::from_ref(&arg.value))
    }

    /// An argument of a STRICT function.
    #[inline(always)]
    pub fn arg(&self, index: usize) -> &Datum {
        self.nullable(index).expect("the SQL declaration is STRICT and has this argument")
    }

    /// The arguments from `first` on.
    pub fn args_from(&self, first: usize) -> Vec<Option<Datum>> {
        (first..self.arg_count()).map(|index| self.nullable(index).copied()).collect()
    }

    /// The actual type of a polymorphic argument.
    pub fn arg_type(&self, index: usize) -> Result<Type> {
        // SAFETY: the call is in progress, and the function accepts a null `flinfo`.
        match unsafe { pg_sys::get_fn_expr_argtype((*self.0).flinfo, index as i32) } {
            pg_sys::InvalidOid => Err(Error::new(
                SqlState::ERRCODE_INDETERMINATE_DATATYPE,
                format!("could not determine the type of argument {}", index + 1),
                "Call the function from a SQL expression.",
            )),
            oid => Ok(Type(oid)),
        }
    }

    pub fn collation(&self) -> Collation {
        // SAFETY: the call is in progress.
        Collation(unsafe { (*self.0).fncollation })
    }

    /// Runs `body` on what this call site keeps in `fn_extra`, which `init` makes the first time.
    ///
    /// A function must always ask for the same `T`.
    #[inline(always)]
    pub fn with_cache<T: 'static, R>(
        &self,
        init: impl FnOnce() -> Result<T>,
        body: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        // SAFETY: `fn_extra` is this function's alone, and lives as long as `fn_mcxt`.
        unsafe {
            let site = (*self.0).flinfo;
            if site.is_null() || (*site).fn_extra.is_null() {
                return self.fill_cache(init, body);
            }
            body(&mut *(*site).fn_extra.cast::<T>())
        }
    }

    #[cold]
    #[inline(never)]
    fn fill_cache<T: 'static, R>(
        &self,
        init: impl FnOnce() -> Result<T>,
        body: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        let mut fresh = init()?;
        // SAFETY: as in `with_cache`. A direct call from C has no call site to keep anything in.
        unsafe {
            let Some(site) = (*self.0).flinfo.as_mut() else { return body(&mut fresh) };
            let kept = PgMemoryContexts::For(site.fn_mcxt).leak_and_drop_on_delete(fresh);
            site.fn_extra = kept.cast();
            body(&mut *kept)
        }
    }

    /// The context in which the calling aggregate keeps its states.
    pub fn aggregate_context(&self) -> Result<Context> {
        let mut context = ptr::null_mut();
        // SAFETY: the call is in progress, and the context outlives every state made in it.
        unsafe {
            if pg_sys::AggCheckCallContext(self.0, &mut context) != 0 {
                return Ok(Context::from_raw(context));
            }
        }
        Err(Error::new(
            SqlState::ERRCODE_FEATURE_NOT_SUPPORTED,
            "an hll support function was called outside an aggregate",
            "Call the aggregate itself, such as hll_add_agg or hll_union_agg.",
        ))
    }

    /// The state in an argument of type `internal`, which [`Context::keep`] made from a `T`.
    #[inline(always)]
    #[allow(clippy::mut_from_ref, reason = "the state is not part of the call")]
    pub fn state<T>(&self, index: usize) -> Option<&mut T> {
        // SAFETY: the aggregate's declaration pairs functions that agree on `T`, and the executor
        // never passes one state as two arguments.
        self.nullable(index).and_then(|state| unsafe { state.raw().cast_mut_ptr::<T>().as_mut() })
    }

    /// An input function's result. An error is only recorded if the caller asked to go on.
    pub fn softly(&self, result: Result<Datum>) -> Result<Datum> {
        match result {
            // SAFETY: the call is in progress.
            Err(error) if unsafe { version::save_soft_error((*self.0).context, &error) } => {
                Ok(0.into())
            }
            result => result,
        }
    }

    /// Hands this call of an input function to `bigint`'s, soft errors and all.
    pub fn read_bigint(&self) -> Datum {
        // SAFETY: the call is in progress, and its first argument is a `cstring`.
        Datum::from_raw(unsafe { pg_sys::int8in(self.0) })
    }

    /// The call of the aggregate that this function serves, unless that is a window function.
    pub fn aggregate(&self) -> Option<AggregateCall> {
        // SAFETY: the call is in progress, and the server gives null or an expression.
        unsafe { Expr::new(pg_sys::AggGetAggref(self.0)) }.aggregate()
    }

    /// For a final function: the aggregate's arguments after the first, if they can be known.
    pub fn fixed_options(
        &self,
        could_be_it: impl Fn(pg_sys::Oid) -> bool,
    ) -> Option<Vec<Option<Datum>>> {
        // SAFETY: the call is in progress.
        unsafe { super::call_site::fixed_options(self.0, could_be_it) }
    }

    /// Consumes what is left of the message that a receive function was given.
    pub fn take_message(&self) -> &[u8] {
        // SAFETY: a receive function's first argument is a `StringInfo`.
        unsafe {
            let message = &mut *self.arg(0).raw().cast_mut_ptr::<pg_sys::StringInfoData>();
            let start = std::mem::replace(&mut message.cursor, message.len);
            std::slice::from_raw_parts(
                message.data.add(start as usize).cast(),
                (message.len - start) as usize,
            )
        }
    }

    /// The row that a function with OUT parameters returns. The fields have the declared types.
    pub fn row<const N: usize>(&self, fields: [Datum; N]) -> Result<Datum> {
        let mut descriptor = ptr::null_mut();
        // SAFETY: the call is in progress, and the row is built only if it has `N` fields.
        unsafe {
            let class = pg_sys::get_call_result_type(self.0, ptr::null_mut(), &mut descriptor);
            if class != pg_sys::TypeFuncClass::TYPEFUNC_COMPOSITE || (*descriptor).natts != N as i32
            {
                return Err(Error::new(
                    SqlState::ERRCODE_FEATURE_NOT_SUPPORTED,
                    format!("the function is not declared to return a row of {N} fields"),
                    "Use the declaration that CREATE EXTENSION hll makes.",
                ));
            }
            let (mut values, mut nulls) = (fields.map(Datum::raw), [false; N]);
            let descriptor = pg_sys::BlessTupleDesc(descriptor);
            let tuple =
                pg_sys::heap_form_tuple(descriptor, values.as_mut_ptr(), nulls.as_mut_ptr());
            Ok(Datum::from_raw(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data)))
        }
    }
}

/// A call of `site`, in the current memory context, with room for `count` arguments.
pub(super) fn new_info(site: *mut pg_sys::FmgrInfo, count: usize) -> pg_sys::FunctionCallInfo {
    let size =
        size_of::<pg_sys::FunctionCallInfoBaseData>() + count * size_of::<pg_sys::NullableDatum>();
    // SAFETY: zeros are a call with nothing filled in.
    unsafe {
        let info: pg_sys::FunctionCallInfo = pg_sys::palloc0(size).cast();
        ((*info).flinfo, (*info).nargs) = (site, count as i16);
        info
    }
}
