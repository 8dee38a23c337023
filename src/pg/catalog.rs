//! What the catalogs say about types, and calls of the functions that they name.

use std::ffi::CStr;
use std::fmt;

use pgrx::pg_sys::{self, Oid};

use super::Datum;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Type(pub Oid);

/// How a type's values are passed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    ByValue(usize),
    ByReference(usize),
    Varlena,
    CString,
}

impl Layout {
    /// The length as the catalogs have it.
    pub fn len(self) -> i32 {
        match self {
            Self::ByValue(len) | Self::ByReference(len) => len as i32,
            Self::Varlena => -1,
            Self::CString => -2,
        }
    }
}

/// What a type is made of.
pub enum Shape {
    Scalar,
    Enum,
    Row,
    Array(Type),
    /// A range or a multirange, with the type and collation of its bounds.
    Ranges(Type, Collation),
}

impl Type {
    /// For where the type makes no difference.
    pub const UNKNOWN: Self = Self(pg_sys::UNKNOWNOID);

    /// The type under any domains.
    pub fn base(self) -> Self {
        // SAFETY: it takes any OID.
        Self(unsafe { pg_sys::getBaseType(self.0) })
    }

    /// The server keeps an entry, once made, for the life of the backend.
    pub(super) fn cached(self, wanted: u32) -> &'static mut pg_sys::TypeCacheEntry {
        // SAFETY: it raises an error rather than return null.
        unsafe { &mut *pg_sys::lookup_type_cache(self.0, wanted as i32) }
    }

    pub fn layout(self) -> Layout {
        let entry = self.cached(0);
        Self::layout_of(entry.typlen, entry.typbyval)
    }

    /// From the two columns that the catalogs have for it.
    pub fn layout_of(len: i16, is_by_value: bool) -> Layout {
        match len {
            -1 => Layout::Varlena,
            -2 => Layout::CString,
            len if is_by_value => Layout::ByValue(len as usize),
            len => Layout::ByReference(len as usize),
        }
    }

    pub fn shape(self) -> Shape {
        // SAFETY: these take any OID.
        unsafe {
            let element = pg_sys::get_element_type(self.0);
            match self.cached(0).typtype as u8 {
                _ if element != pg_sys::InvalidOid => Shape::Array(Self(element)),
                _ if self.0 == pg_sys::RECORDOID => Shape::Row,
                b'c' => Shape::Row,
                b'e' => Shape::Enum,
                b'r' => {
                    let collation = Collation(pg_sys::get_range_collation(self.0));
                    Shape::Ranges(Self(pg_sys::get_range_subtype(self.0)), collation)
                }
                b'm' => super::version::range_of_multirange(self).shape(),
                _ => Shape::Scalar,
            }
        }
    }

    /// Whether DISTINCT works on the type.
    pub fn has_equality(self) -> bool {
        self.cached(pg_sys::TYPECACHE_EQ_OPR).eq_opr != pg_sys::InvalidOid
    }

    pub fn is_citext(self) -> bool {
        let function = self.cached(pg_sys::TYPECACHE_HASH_PROC).hash_proc;
        // SAFETY: it takes any OID, and gives null or a string.
        unsafe {
            pg_sys::get_func_name(function)
                .as_ref()
                .is_some_and(|name| CStr::from_ptr(name) == c"citext_hash")
        }
    }

    /// Whether the type has a 64-bit hash function that is not `bigint`'s, which folds to 32 bits.
    pub fn has_extended_hash(self) -> bool {
        let function =
            &self.cached(pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO).hash_extended_proc_finfo;
        let folding = &Self(pg_sys::INT8OID)
            .cached(pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO)
            .hash_extended_proc_finfo;
        function.fn_oid != pg_sys::InvalidOid
            && function.fn_addr.map(|f| f as usize) != folding.fn_addr.map(|f| f as usize)
    }

    pub fn extended_hash(self, value: Datum, collation: Collation) -> i64 {
        let function =
            &mut self.cached(pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO).hash_extended_proc_finfo;
        assert!(function.fn_oid != pg_sys::InvalidOid, "the type has no extended hash function");
        // SAFETY: the function takes a value of this type and a seed.
        Datum::from_raw(unsafe {
            pg_sys::FunctionCall2Coll(function, collation.0, value.raw(), 0.into())
        })
        .i64()
    }

    /// The function that gives a value's binary form, as a `bytea`.
    pub fn send_function(self) -> Builtin {
        let (mut function, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: both places can be written.
        unsafe { pg_sys::getTypeBinaryOutputInfo(self.0, &mut function, &mut is_varlena) };
        Builtin(function)
    }

    /// Whether this is one of the extension's own types, `hll` and `hll_hashval`.
    pub fn is_ours(self) -> bool {
        super::function::our_symbol(self.base().output_function().0).is_some()
    }

    /// Whether this is `hll_hashval`.
    pub fn is_hash(self) -> bool {
        self.is_ours() && matches!(self.layout(), Layout::ByValue(_))
    }

    /// The types of a named row type's fields. An anonymous row has none.
    pub fn fields(self) -> Option<Vec<Self>> {
        // SAFETY: it gives a descriptor that must be released, which the wrapper does.
        let described = (self.0 != pg_sys::RECORDOID).then(|| unsafe {
            pgrx::PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(self.0, -1))
        })?;
        Some(
            described
                .iter()
                .filter(|field| !field.attisdropped)
                .map(|field| Self(field.atttypid))
                .collect(),
        )
    }

    /// The function that gives a value's text form, as a `cstring`.
    pub fn output_function(self) -> Builtin {
        let (mut function, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: both places can be written.
        unsafe { pg_sys::getTypeOutputInfo(self.0, &mut function, &mut is_varlena) };
        Builtin(function)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: it gives a string, or raises an error.
        let name = unsafe { CStr::from_ptr(pg_sys::format_type_be(self.0)) }.to_bytes();
        match str::from_utf8(name) {
            Ok(name) => f.write_str(name),
            Err(_) => name.escape_ascii().fmt(f),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Collation(pub Oid);

impl Collation {
    pub const NONE: Self = Self(pg_sys::InvalidOid);

    /// Whether only the same bytes are equal under it.
    pub fn is_deterministic(self) -> bool {
        // SAFETY: it takes the OID of any collation.
        self == Self::NONE || unsafe { pg_sys::get_collation_isdeterministic(self.0) }
    }
}

/// A server function of one argument. The OIDs of built-in functions never change.
#[derive(Clone, Copy)]
pub struct Builtin(Oid);

impl Builtin {
    pub const BYTEA_OUT: Self = Self(Oid::from_u32(31));
    pub const INT8_IN: Self = Self(Oid::from_u32(460));
    pub const INT8_OUT: Self = Self(Oid::from_u32(461));
    pub const LOWER: Self = Self(Oid::from_u32(870));
    pub const NUMERIC_TO_FLOAT8: Self = Self(Oid::from_u32(1746));
    pub const JSONB_IN: Self = Self(Oid::from_u32(3806));

    /// Calls it under the database's default collation.
    pub fn call(self, argument: Datum) -> Datum {
        // SAFETY: the argument has the function's type.
        Datum::from_raw(unsafe {
            pg_sys::OidFunctionCall1Coll(self.0, pg_sys::DEFAULT_COLLATION_OID, argument.raw())
        })
    }
}

/// An enum value's label, as a `cstring`.
pub fn enum_label(value: Datum) -> Datum {
    const ENUM_OUT: Builtin = Builtin(Oid::from_u32(3507));
    ENUM_OUT.call(value)
}
