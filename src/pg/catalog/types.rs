//! What the catalogs say about types and collations.

use std::ffi::CStr;
use std::fmt;

use pgrx::pg_sys::{self, Oid};

use super::function;

/// A SQL type, with the way that its values are passed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Type {
    oid: Oid,
    /// `pg_type.typlen` and `pg_type.typbyval`.
    len: i16,
    is_by_value: bool,
}

/// How a type's values are passed. The numbers are lengths in bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    ByValue(usize),
    ByReference(usize),
    Varlena,
    CString,
}

impl Layout {
    /// From the two columns that `pg_type` and `pg_attribute` have for it.
    #[inline(always)]
    pub fn new(len: i16, is_by_value: bool) -> Self {
        match len {
            -1 => Self::Varlena,
            -2 => Self::CString,
            len if is_by_value => Self::ByValue(len as usize),
            len => Self::ByReference(len as usize),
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
    pub const BOOLEAN: Self = Self::built_in(pg_sys::BOOLOID, 1);
    pub const INTEGER: Self = Self::built_in(pg_sys::INT4OID, 4);
    pub const BIGINT: Self = Self::built_in(pg_sys::INT8OID, 8);
    pub const FLOAT8: Self = Self::built_in(pg_sys::FLOAT8OID, 8);
    pub const BYTEA: Self = Self::built_in(pg_sys::BYTEAOID, -1);
    pub const TEXT: Self = Self::built_in(pg_sys::TEXTOID, -1);
    pub const NUMERIC: Self = Self::built_in(pg_sys::NUMERICOID, -1);
    pub const JSONB: Self = Self::built_in(pg_sys::JSONBOID, -1);
    pub const RECORD: Self = Self::built_in(pg_sys::RECORDOID, -1);
    pub const ANY_ARRAY: Self = Self::built_in(pg_sys::ANYARRAYOID, -1);
    pub const SMALLINT_ARRAY: Self = Self::built_in(pg_sys::INT2ARRAYOID, -1);
    pub const BIGINT_ARRAY: Self = Self::built_in(pg_sys::INT8ARRAYOID, -1);
    pub const CSTRING: Self = Self::built_in(pg_sys::CSTRINGOID, -2);
    /// Marks the datum of an aggregate's state. No type in the catalog equals it.
    pub(in crate::pg) const STATE: Self =
        Self { oid: pg_sys::InvalidOid, len: 0, is_by_value: false };

    const fn built_in(oid: Oid, len: i16) -> Self {
        Self { oid, len, is_by_value: len > 0 }
    }

    /// Looks a type up. An OID that names none is an error.
    pub fn of(oid: Oid) -> Self {
        // SAFETY: the call takes any OID, and raises an error rather than return null.
        let entry = unsafe { &*pg_sys::lookup_type_cache(oid, 0) };
        Self { oid, len: entry.typlen, is_by_value: entry.typbyval }
    }

    #[inline(always)]
    pub fn oid(self) -> Oid {
        self.oid
    }

    #[inline(always)]
    pub fn layout(self) -> Layout {
        Layout::new(self.len, self.is_by_value)
    }

    #[inline(always)]
    pub fn is_by_value(self) -> bool {
        self.is_by_value
    }

    /// `pg_type.typlen`.
    #[inline(always)]
    pub fn len(self) -> i32 {
        self.len.into()
    }

    pub fn is_built_in(self) -> bool {
        self.oid.to_u32() < pg_sys::FirstGenbkiObjectId
    }

    /// The type under any domains.
    pub fn base(self) -> Self {
        // SAFETY: the call takes any OID.
        if self.is_built_in() { self } else { Self::of(unsafe { pg_sys::getBaseType(self.oid) }) }
    }

    /// The type under any domains, with `varchar` as `text`. Two types for which this is the same
    /// have the same values, which are read, hashed and printed alike.
    pub fn underlying(self) -> Self {
        match self.base() {
            base if base.oid == pg_sys::VARCHAROID => Self::TEXT,
            base => base,
        }
    }

    /// Whether this is a pseudo-type such as `internal`, whose datums can be pointers to anything.
    pub(in crate::pg) fn is_pseudo(self) -> bool {
        // SAFETY: the cache's entry is live.
        unsafe { (*self.cached(0)).typtype as u8 == pg_sys::TYPTYPE_PSEUDO }
    }

    /// The type's entry in the type cache, which the server keeps for the life of the backend.
    pub(in crate::pg) fn cached(self, wanted: u32) -> *mut pg_sys::TypeCacheEntry {
        // SAFETY: the call raises an error rather than return null.
        unsafe { pg_sys::lookup_type_cache(self.oid, wanted as i32) }
    }

    pub fn shape(self) -> Shape {
        // SAFETY: these calls take any OID, and the cache's entry is live.
        unsafe {
            let element = pg_sys::get_element_type(self.oid);
            match (*self.cached(0)).typtype as u8 {
                _ if element != pg_sys::InvalidOid => Shape::Array(Self::of(element)),
                _ if self == Self::RECORD => Shape::Row,
                b'c' => Shape::Row,
                b'e' => Shape::Enum,
                b'r' => {
                    let collation = Collation(pg_sys::get_range_collation(self.oid));
                    Shape::Ranges(Self::of(pg_sys::get_range_subtype(self.oid)), collation)
                }
                b'm' => Self::of(crate::pg::version::range_of_multirange(self.oid)).shape(),
                _ => Shape::Scalar,
            }
        }
    }

    /// Whether DISTINCT works on the type.
    pub fn has_equality(self) -> bool {
        // SAFETY: the cache's entry is live.
        unsafe { (*self.cached(pg_sys::TYPECACHE_EQ_OPR)).eq_opr != pg_sys::InvalidOid }
    }

    /// Whether a comparison of the type's values needs a collation.
    pub fn is_collatable(self) -> bool {
        // SAFETY: the cache's entry is live.
        unsafe { (*self.cached(0)).typcollation != pg_sys::InvalidOid }
    }

    pub fn is_citext(self) -> bool {
        // SAFETY: the cache's entry is live. The call takes any OID, and gives null or a string.
        unsafe {
            let name = pg_sys::get_func_name((*self.cached(pg_sys::TYPECACHE_HASH_PROC)).hash_proc);
            !name.is_null() && CStr::from_ptr(name) == c"citext_hash"
        }
    }

    /// Whether the type has a 64-bit hash function that is not `bigint`'s, which folds to 32 bits.
    pub fn has_extended_hash(self) -> bool {
        let [own, folding] = [self, Self::BIGINT].map(|ty| {
            let entry = ty.cached(pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO);
            // SAFETY: the cache's entry is live.
            unsafe { (*entry).hash_extended_proc_finfo }
        });
        own.fn_oid != pg_sys::InvalidOid
            && own.fn_addr.map(|f| f as usize) != folding.fn_addr.map(|f| f as usize)
    }

    /// The function that gives a value's binary form. A type that has none is an error.
    pub fn send_function(self) -> Oid {
        let (mut function, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: both results can be written.
        unsafe { pg_sys::getTypeBinaryOutputInfo(self.oid, &mut function, &mut is_varlena) };
        function
    }

    /// The function that gives a value's text form.
    pub(in crate::pg) fn output_function(self) -> Oid {
        let (mut function, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: both results can be written.
        unsafe { pg_sys::getTypeOutputInfo(self.oid, &mut function, &mut is_varlena) };
        function
    }

    /// Whether this is one of the extension's own types, `hll` and `hll_hashval`.
    pub fn is_ours(self) -> bool {
        !self.is_built_in() && function::our_symbol(self.base().output_function()).is_some()
    }

    /// Whether this is `hll_hashval`.
    pub fn is_hash(self) -> bool {
        self.is_ours() && self.is_by_value
    }

    /// The types of a named row type's fields. `None` for `record`, which does not name them.
    pub fn fields(self) -> Option<Vec<Self>> {
        // SAFETY: the call gives a descriptor that must be released, which the wrapper does.
        let described = (self != Self::RECORD).then(|| unsafe {
            pgrx::PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(self.oid, -1))
        })?;
        let kept = described.iter().filter(|field| !field.attisdropped);
        Some(kept.map(|field| Self::of(field.atttypid)).collect())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: the call gives a string, or raises an error.
        let name = unsafe { CStr::from_ptr(pg_sys::format_type_be(self.oid)) }.to_bytes();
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

    /// Whether strings are equal under this collation only if their bytes are.
    pub fn is_deterministic(self) -> bool {
        // SAFETY: the call takes any OID.
        self == Self::NONE || unsafe { pg_sys::get_collation_isdeterministic(self.0) }
    }
}
