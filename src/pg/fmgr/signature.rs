//! Exporting a function under a C symbol, with the types that its SQL declaration has.

use std::any::TypeId;

use crate::pg::Type;

/// Exports Rust functions as version-1 C functions.
///
/// Each line has the symbol, the types of its arguments and result, and the function to run if that
/// has another name:
///
/// ```ignore
/// export! {
///     hll_union(BYTES, BYTES) -> BYTES;
///     hll_eq(BYTES, BYTES) -> WORD = |call| Ok(call.arg(0).bytes() == call.arg(1).bytes());
/// }
/// ```
///
/// As with an `extern` block, the types are a promise, and a test compares them with the catalog.
/// The last argument's type also stands for any arguments after it if it is `ANY`. Otherwise
/// arguments that are left out are `WORD`s.
///
/// `#[pg_extern]` would export `name_wrapper`, where existing catalogs ask for `name`.
macro_rules! export {
    (@function $symbol:ident) => { $symbol };
    (@function $symbol:ident $function:expr) => { $function };
    ($($symbol:ident($($argument:ident),*) -> $result:ident $(= $function:expr)?;)+) => {$(
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(export_name = stringify!($symbol))]
            unsafe extern "C-unwind" fn entry(
                info: pgrx::pg_sys::FunctionCallInfo,
            ) -> pgrx::pg_sys::Datum {
                const SIGNATURE: $crate::pg::signature::Signature = {
                    #[allow(unused_imports)]
                    use $crate::pg::signature::declared::*;
                    $crate::pg::signature::Signature { args: &[$($argument),*], result: $result }
                };
                #[inline(always)]
                fn run(call: &$crate::pg::Call) -> $crate::pg::Result<Option<$crate::pg::Datum<'_>>> {
                    call.apply($crate::pg::export!(@function $symbol $($function)?))
                }
                // SAFETY: only the function manager calls this symbol, as its declaration says.
                unsafe { $crate::pg::enter(info, &SIGNATURE, run) }
            }

            #[unsafe(export_name = concat!("pg_finfo_", stringify!($symbol)))]
            extern "C" fn version() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
        };
    )+};
}
pub(crate) use export;

pub struct Signature {
    pub args: &'static [Declared],
    pub result: Declared,
}

/// What the SQL declaration says of an argument or a result.
#[derive(Clone, Copy, PartialEq)]
pub enum Declared {
    Value(Type),
    /// A polymorphic type, which the call site decides.
    Any,
    /// The `StringInfo` that a type's receive function gets.
    Message,
    /// An aggregate's state, of SQL type `internal`. The id is that of an [`AggregateState`].
    State(TypeId),
}

/// A kind of state that an aggregate's functions pass to each other.
pub trait AggregateState: 'static {
    /// The state's type, when the aggregate's memory context lives for `'m`. The server frees that
    /// context without dropping the state, so the state should own nothing outside it.
    type In<'m>;
}

impl Declared {
    pub const fn state<S: AggregateState>() -> Self {
        Self::State(TypeId::of::<S>())
    }
}

impl Signature {
    #[inline(always)]
    pub(super) fn arg(&self, index: usize) -> Declared {
        match self.args {
            _ if index < self.args.len() => self.args[index],
            [.., Declared::Any] => Declared::Any,
            _ => declared::WORD,
        }
    }
}

/// The names that [`export!`] knows. A module adds one for each state of its own.
pub mod declared {
    use super::Declared;
    use crate::pg::Type;

    /// Any type that is passed by value, such as `integer`, `double precision` or `hll_hashval`.
    pub const WORD: Declared = Declared::Value(Type::BIGINT);
    /// A varlena that is only a run of bytes: `hll`, `bytea` or `text`.
    pub const BYTES: Declared = Declared::Value(Type::BYTEA);
    pub const CSTRING: Declared = Declared::Value(Type::CSTRING);
    /// An array of any type, as an argument.
    pub const ARRAY: Declared = Declared::Value(Type::ANY_ARRAY);
    pub const SMALLINTS: Declared = Declared::Value(Type::SMALLINT_ARRAY);
    pub const JSONB: Declared = Declared::Value(Type::JSONB);
    /// The result of a function with OUT parameters.
    pub const ROW: Declared = Declared::Value(Type::RECORD);
    pub const ANY: Declared = Declared::Any;
    pub const MESSAGE: Declared = Declared::Message;
}
