//! One call of a SQL function: its arguments, its result and what it keeps between calls.

use std::cell::Cell;
use std::ptr;

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, FunctionCallInfo};

use super::call_site::CallSite;
use super::signature::{AggregateState, Declared, Signature, declared};
use crate::pg::{
    AggregateCall, Collation, Context, Datum, Error, Expr, IntoSql, Result, SqlState, Type, guard,
    version,
};

/// Runs an exported function.
///
/// # Safety
///
/// `info` must describe a call in progress, of a function that is declared as `signature` says.
/// The conditions of [`guard`] apply too.
#[inline(always)]
pub unsafe fn enter(
    info: FunctionCallInfo,
    signature: &'static Signature,
    function: impl FnOnce(&Call) -> Result<Option<Datum<'_>>>,
) -> pg_sys::Datum {
    // SAFETY: the server has made the call, with arguments as in `signature`.
    unsafe {
        guard(|| {
            let call = Call::new(info, signature);
            function(&call).map(|result| call.finish(result))
        })
    }
}

/// A call in progress. Its arguments and its memory are borrowed from it, so none can outlive it.
pub struct Call {
    info: FunctionCallInfo,
    signature: &'static Signature,
    /// Whether a `&mut` to the aggregate's state exists, of which there may be one.
    is_state_lent: Cell<bool>,
}

/// The aggregate that a transition or combine function is being called for.
pub struct Served {
    pub aggregate: pg_sys::Oid,
    /// The type that is aggregated.
    pub first_type: Option<Type>,
}

impl Call {
    /// # Safety
    ///
    /// `info` must describe a call that outlasts the result, with arguments as in `signature`.
    #[inline(always)]
    unsafe fn new(info: FunctionCallInfo, signature: &'static Signature) -> Self {
        Self { info, signature, is_state_lent: Cell::new(false) }
    }

    /// Runs `function`, and turns what it returns into a datum.
    #[inline(always)]
    pub fn apply<'c, T: IntoSql<'c>>(
        &'c self,
        function: impl FnOnce(&'c Self) -> Result<T>,
    ) -> Result<Option<Datum<'c>>> {
        Ok(function(self)?.into_sql(self.memory()))
    }

    #[inline(always)]
    fn finish(&self, result: Option<Datum<'_>>) -> pg_sys::Datum {
        let Some(result) = result else {
            // SAFETY: the call is in progress.
            unsafe { (*self.info).isnull = true };
            return pg_sys::Datum::null();
        };
        let is_as_declared = match self.signature.result {
            Declared::Value(ty) => ty.is_by_value() || ty == result.ty(),
            Declared::State(_) => result.ty() == Type::STATE,
            Declared::Any | Declared::Message => false,
        };
        assert!(is_as_declared, "the result has its declared type");
        result.raw()
    }

    /// The memory context for the result, which the server keeps until it has used that result.
    #[inline(always)]
    pub fn memory(&self) -> Context<'_> {
        // SAFETY: the server does not reset the current context during a call.
        unsafe { Context::current() }
    }

    #[inline(always)]
    pub fn arg_count(&self) -> usize {
        // SAFETY: the call is in progress.
        unsafe { (*self.info).nargs as usize }
    }

    /// The 64 bits of an argument, unless it is NULL or was not passed.
    #[inline(always)]
    pub fn word(&self, index: usize) -> Option<i64> {
        // SAFETY: the arguments follow the header.
        let args = unsafe {
            let first = (&raw const (*self.info).args).cast::<pg_sys::NullableDatum>();
            std::slice::from_raw_parts(first, self.arg_count())
        };
        args.get(index).filter(|arg| !arg.isnull).map(|arg| arg.value.value() as i64)
    }

    /// An argument whose type is declared, unless it is NULL or was not passed.
    #[inline(always)]
    pub fn nullable(&self, index: usize) -> Option<Datum<'_>> {
        let Declared::Value(ty) = self.signature.arg(index) else {
            panic!("the argument has a declared type")
        };
        // SAFETY: the declaration gives the type.
        self.word(index).map(|word| unsafe { Datum::from_word(word, ty) })
    }

    /// An argument of a STRICT function.
    #[inline(always)]
    pub fn arg(&self, index: usize) -> Datum<'_> {
        self.nullable(index).expect("the SQL declaration is STRICT and has this argument")
    }

    /// An argument that may be polymorphic, unless it is NULL or was not passed.
    #[inline(always)]
    pub fn value(&self, index: usize) -> Result<Option<Datum<'_>>> {
        if self.signature.arg(index) != Declared::Any {
            return Ok(self.nullable(index));
        }
        let Some(word) = self.word(index) else { return Ok(None) };
        // SAFETY: the call site gives the type.
        Ok(Some(unsafe { Datum::from_word(word, self.arg_type(index)?) }))
    }

    /// The arguments from `first` on.
    pub fn args_from(&self, first: usize) -> Result<Vec<Option<Datum<'_>>>> {
        (first..self.arg_count()).map(|index| self.value(index)).collect()
    }

    /// The actual type of an argument. It is looked up once for each call site.
    #[inline(always)]
    pub fn arg_type(&self, index: usize) -> Result<Type> {
        let known = self.site().and_then(|site| site.types.get(index)?.get());
        known.map_or_else(|| self.look_up_type(index), Ok)
    }

    #[cold]
    #[inline(never)]
    fn look_up_type(&self, index: usize) -> Result<Type> {
        // SAFETY: the call is in progress, and the function accepts a null `flinfo`.
        let oid = unsafe { pg_sys::get_fn_expr_argtype((*self.info).flinfo, index as i32) };
        if oid == pg_sys::InvalidOid {
            return Err(Error::new(
                SqlState::ERRCODE_INDETERMINATE_DATATYPE,
                format!("could not determine the type of argument {}", index + 1),
                "Call the function from a SQL expression.",
            ));
        }
        let ty = Type::of(oid);
        if let Some(known) = self.site().and_then(|site| site.types.get(index)) {
            known.set(Some(ty));
        }
        Ok(ty)
    }

    pub fn collation(&self) -> Collation {
        // SAFETY: the call is in progress.
        Collation(unsafe { (*self.info).fncollation })
    }

    /// A direct call from C has no call site.
    #[inline(always)]
    fn site(&self) -> Option<&CallSite> {
        // SAFETY: the call is in progress, and it is one of our functions that is being called.
        unsafe { CallSite::of((*self.info).flinfo) }
    }

    /// Runs `body` on a value that the call site keeps, which `init` makes the first time.
    #[inline(always)]
    pub fn with_cache<T: Send + 'static, R>(
        &self,
        init: impl FnOnce() -> Result<T>,
        body: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        CallSite::with_cache(self.site(), init, body)
    }

    /// Runs `body` on the aggregate's state, the first argument. Gives `None` if that is NULL.
    #[inline(always)]
    pub fn with_state<S: AggregateState, R>(
        &self,
        body: impl for<'m> FnOnce(&mut S::In<'m>) -> R,
    ) -> Option<R> {
        assert!(self.signature.arg(0) == Declared::state::<S>(), "the state has its declared type");
        let state = self.word(0)? as usize as *mut S::In<'_>;
        assert!(!self.is_state_lent.replace(true), "the state is lent once at a time");
        // SAFETY: by the declaration, `new_state` made this state. `body` must accept any lifetime,
        // so it can put nothing into the state that the aggregate's memory would outlive.
        let result = body(unsafe { &mut *state });
        self.is_state_lent.set(false);
        Some(result)
    }

    /// The state that came in, as the result of a transition function.
    #[inline(always)]
    pub fn same_state(&self) -> Option<Datum<'_>> {
        assert!(self.signature.arg(0) == self.signature.result, "the function returns its state");
        // SAFETY: nothing can read a datum of this type.
        self.word(0).map(|state| unsafe { Datum::from_word(state, Type::STATE) })
    }

    /// A group's first state, which `make` builds in the calling aggregate's memory context.
    pub fn new_state<S: AggregateState>(
        &self,
        make: impl for<'m> FnOnce(Context<'m>) -> Result<S::In<'m>>,
    ) -> Result<Datum<'_>> {
        assert!(self.signature.result == Declared::state::<S>(), "the state has its declared type");
        let mut context = ptr::null_mut();
        // SAFETY: the call is in progress.
        if unsafe { pg_sys::AggCheckCallContext(self.info, &mut context) } == 0 {
            return Err(Error::new(
                SqlState::ERRCODE_FEATURE_NOT_SUPPORTED,
                "an hll support function was called outside an aggregate",
                "Call the aggregate itself, such as hll_add_agg or hll_union_agg.",
            ));
        }
        // SAFETY: the server keeps the context for as long as it passes the state on.
        unsafe {
            let memory = Context::from_raw(context);
            Ok(Datum::from_raw(ptr::from_mut(memory.leak(make(memory)?)), Type::STATE))
        }
    }

    /// An input function's result. An error is only recorded if the caller asked to go on after
    /// one, as `COPY … ON_ERROR ignore` does.
    pub fn softly<'c>(&self, result: Result<Datum<'c>>) -> Result<Option<Datum<'c>>> {
        match result {
            // SAFETY: the call is in progress.
            Err(error) if unsafe { version::save_soft_error((*self.info).context, &error) } => {
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    /// Hands this call of an input function to `bigint`'s, which also deals with soft errors.
    pub fn read_bigint(&self) -> i64 {
        assert!(self.arg(0).ty() == Type::CSTRING, "this is an input function");
        // SAFETY: the call is in progress, and its first argument is a `cstring`.
        unsafe { pg_sys::int8in(self.info).value() as i64 }
    }

    /// The aggregate that this function is being called for. `None` in a window function.
    pub fn served(&self) -> Option<Served> {
        // SAFETY: the call is in progress, and the server gives null or an expression.
        let AggregateCall { function, first_type, .. } =
            unsafe { Expr::new(pg_sys::AggGetAggref(self.info)) }.aggregate()?;
        Some(Served { aggregate: function, first_type })
    }

    /// For a final function: the aggregate's arguments after the first, if they can be known
    /// without a row. `could_be_it` picks the aggregate's calls out of a window's.
    pub fn fixed_options(
        &self,
        could_be_it: impl Fn(pg_sys::Oid) -> bool,
    ) -> Option<Vec<Option<Datum<'_>>>> {
        // SAFETY: the call is in progress, and the values last until it returns.
        unsafe { super::fixed_options::fixed_options(self.info, could_be_it) }
    }

    /// Consumes what is left of the message that a receive function was given.
    pub fn take_message(&self) -> &[u8] {
        assert!(self.signature.arg(0) == declared::MESSAGE, "this is a receive function");
        let Some(message) = self.word(0) else { return &[] };
        // SAFETY: by the declaration, the argument is a `StringInfo`.
        unsafe {
            let message = &mut *(message as usize as *mut pg_sys::StringInfoData);
            let start = std::mem::replace(&mut message.cursor, message.len);
            std::slice::from_raw_parts(
                message.data.add(start as usize).cast(),
                (message.len - start) as usize,
            )
        }
    }

    /// The row that a function with OUT parameters returns, all of which are passed by value.
    pub fn row<const N: usize>(&self, fields: [Datum<'_>; N]) -> Result<Datum<'_>> {
        let mut descriptor = ptr::null_mut();
        // SAFETY: the call is in progress. The row is built only if it has `N` fields, none of
        // which the server would follow as a pointer.
        unsafe {
            let class = pg_sys::get_call_result_type(self.info, ptr::null_mut(), &mut descriptor);
            let fits = class == pg_sys::TypeFuncClass::TYPEFUNC_COMPOSITE && {
                let described = PgTupleDesc::from_pg_unchecked(descriptor);
                described.len() == N && described.iter().all(|field| field.attbyval)
            };
            if !fits {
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
            Ok(Datum::from_raw(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data), Type::RECORD))
        }
    }
}
