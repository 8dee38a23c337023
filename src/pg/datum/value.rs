//! Reading SQL values, and making them.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::slice;

use pgrx::pg_sys::{self, Oid};
use pgrx::varlena;

use crate::pg::{Collation, Context, Layout, Type, version, with_current};

const VARLENA_HEADER: usize = pg_sys::VARHDRSZ;
/// The longest varlena, with its header.
const LONGEST_VARLENA: usize = (1 << 30) - 1;

/// A SQL value that is not NULL, with its type. If it is a pointer, that is valid for `'m`.
///
/// Reading it as another type than its own is a bug, and panics.
#[derive(Clone, Copy)]
pub struct Datum<'m> {
    word: i64,
    ty: Type,
    memory: PhantomData<(&'m [u8], *const u8)>,
}

impl<'m> Datum<'m> {
    /// # Safety
    ///
    /// `word` must be a value of type `ty` that stays valid for `'m`. Reading a toasted value copies
    /// it to the current memory context, so such a copy must not be used after that context's reset.
    #[inline(always)]
    pub(in crate::pg) unsafe fn from_word(word: i64, ty: Type) -> Self {
        Self { word, ty, memory: PhantomData }
    }

    /// # Safety
    ///
    /// `raw` must be as [`Datum::from_word`] requires of its word.
    #[inline(always)]
    pub(in crate::pg) unsafe fn from_raw(raw: impl Into<pg_sys::Datum>, ty: Type) -> Self {
        Self { word: raw.into().value() as i64, ty, memory: PhantomData }
    }

    /// A value of a type that is passed by value.
    #[inline(always)]
    pub fn by_value(word: i64, ty: Type) -> Self {
        assert!(ty.is_by_value(), "the type is passed by value");
        Self { word, ty, memory: PhantomData }
    }

    #[inline(always)]
    pub(in crate::pg) fn raw(self) -> pg_sys::Datum {
        self.word.into()
    }

    #[inline(always)]
    pub fn ty(self) -> Type {
        self.ty
    }

    /// The datum's own 64 bits. Of a narrower type, only the low ones mean anything.
    #[inline(always)]
    pub fn i64(self) -> i64 {
        self.word
    }

    #[inline(always)]
    pub fn i32(self) -> i32 {
        self.word as i32
    }

    pub fn f64(self) -> f64 {
        f64::from_bits(self.word as u64)
    }

    pub fn f32(self) -> f32 {
        f32::from_bits(self.word as u32)
    }

    #[inline(always)]
    fn pointer<T>(self) -> *mut T {
        self.word as usize as *mut T
    }

    #[inline(always)]
    fn varlena(self) -> *mut pg_sys::varlena {
        assert!(self.ty.layout() == Layout::Varlena, "the value is a varlena");
        self.pointer()
    }

    /// The bytes of a value of a fixed length, such as the 16 of a `uuid`.
    #[inline(always)]
    pub fn fixed(self, len: usize) -> &'m [u8] {
        assert!(self.ty.layout() == Layout::ByReference(len), "the value has that length");
        // SAFETY: the type's length is `len`.
        unsafe { slice::from_raw_parts(self.pointer(), len) }
    }

    /// A `cstring` or a `name`, without its terminator.
    pub fn cstring(self) -> &'m [u8] {
        let bytes = self.stored();
        CStr::from_bytes_until_nul(bytes).map_or(bytes, CStr::to_bytes)
    }

    /// The payload of a varlena. One that is compressed or out of line is detoasted first.
    #[inline(always)]
    pub fn bytes(self) -> &'m [u8] {
        let mut value = self.varlena();
        // SAFETY: the value is a varlena, and its header says how long it is.
        unsafe {
            if varlena::varatt_is_1b_e(value) || varlena::varatt_is_4b_c(value) {
                value = detoast(value);
            }
            let (header, len) = match varlena::varatt_is_1b(value) {
                true => (1, varlena::varsize_1b(value)),
                false => (VARLENA_HEADER, varlena::varsize_4b(value)),
            };
            slice::from_raw_parts(value.cast::<u8>().add(header), len - header)
        }
    }

    /// The bytes that the datum points to, with any header, and without detoasting. A datum that
    /// is passed by value has none.
    #[inline(always)]
    pub fn stored(self) -> &'m [u8] {
        // SAFETY: the type says how to find the length.
        unsafe {
            let len = match self.ty.layout() {
                Layout::Varlena => varlena::varsize_any(self.pointer()),
                Layout::ByValue(_) => return &[],
                Layout::ByReference(len) => len,
                Layout::CString => CStr::from_ptr(self.pointer()).count_bytes() + 1,
            };
            slice::from_raw_parts(self.pointer(), len)
        }
    }

    /// Whether this is a varlena with no payload. A toasted one is known to have some.
    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.ty.layout() == Layout::Varlena
            && self.stored().len() <= VARLENA_HEADER
            && self.bytes().is_empty()
    }

    /// The same varlena as a `bytea`, which can have any payload.
    #[inline(always)]
    pub fn as_bytea(self) -> Self {
        self.varlena();
        Self { ty: Type::BYTEA, ..self }
    }

    /// The varlena with its payload in line and not compressed. Any copy that this takes is in `memory`.
    #[inline(always)]
    pub fn detoasted(self, memory: Context<'m>) -> Self {
        let value = self.varlena();
        // SAFETY: the value is a varlena, and the copy lasts as long as `memory`.
        unsafe {
            match varlena::varatt_is_1b_e(value) || varlena::varatt_is_4b_c(value) {
                true => Self::from_raw(memory.run(|| detoast(value)), self.ty),
                false => self,
            }
        }
    }

    /// The same value, but not as a pointer to an expanded object or to another value in memory. A
    /// copy of the bytes of such a pointer would not keep its target alive.
    #[inline(always)]
    pub(in crate::pg) fn flat(self, memory: Context<'m>) -> Self {
        // SAFETY: the value is a varlena, and one that is external has a tag.
        let points_to_memory = self.ty.layout() == Layout::Varlena
            && unsafe {
                varlena::varatt_is_1b_e(self.pointer())
                    && u32::from(varlena::vartag_1b_e(self.pointer()))
                        != pg_sys::vartag_external::VARTAG_ONDISK
            };
        if points_to_memory { self.detoasted(memory) } else { self }
    }

    /// About how long a varlena would be once detoasted. This does not detoast it.
    pub fn unpacked_len(self) -> usize {
        let value = self.varlena();
        // SAFETY: the value is a varlena.
        unsafe {
            match varlena::varatt_is_1b_e(value) || varlena::varatt_is_4b_c(value) {
                true => pg_sys::toast_raw_datum_size(self.raw()),
                false => varlena::varsize_any(value),
            }
        }
    }

    /// A `text` that should be one short word, without any spaces around it.
    pub fn keyword(self) -> String {
        short_string(self.bytes().trim_ascii())
    }

    /// The same with its spaces.
    pub fn untrimmed_keyword(self) -> String {
        short_string(self.bytes())
    }

    /// The varlena with a full, aligned header, as the server's structures have. Any copy that this
    /// takes is in the current memory context.
    pub(in crate::pg) fn unpacked<T>(self) -> *mut T {
        // SAFETY: the value is a varlena.
        unsafe { pg_sys::pg_detoast_datum(self.varlena()).cast() }
    }

    /// Makes a `text` in place. The first of the bytes, of which there are under 128, becomes its
    /// header.
    #[inline(always)]
    pub fn short_text(bytes: &'m mut [u8]) -> Self {
        assert!((1..128).contains(&bytes.len()), "the length fits a one-byte header");
        let len = bytes.len() as u8;
        bytes[0] = if cfg!(target_endian = "little") { len << 1 | 1 } else { len | 0x80 };
        // SAFETY: the bytes are now a varlena, and stay borrowed.
        unsafe { Self::from_raw(bytes.as_mut_ptr(), Type::TEXT) }
    }

    /// Makes a `text` in place, with the full header that a function's result has. That takes the
    /// first four of the bytes, which must be aligned for it.
    #[inline(always)]
    pub fn text_in(bytes: &'m mut [u8]) -> Self {
        let start = bytes.as_mut_ptr();
        let fits = (VARLENA_HEADER..=LONGEST_VARLENA).contains(&bytes.len());
        assert!(fits && start.cast::<u32>().is_aligned(), "the bytes can hold a header");
        // SAFETY: with that header the bytes are a varlena, and they stay borrowed.
        unsafe {
            varlena::set_varsize_4b(start.cast(), bytes.len() as i32);
            Self::from_raw(start, Type::TEXT)
        }
    }

    pub fn new_cstring(text: &[u8], memory: Context<'m>) -> Self {
        // SAFETY: the copy reads no more than `text`, adds the terminator, and is in `memory`.
        unsafe {
            let copy = memory.run(|| pg_sys::pnstrdup(text.as_ptr().cast(), text.len()));
            Self::from_raw(copy, Type::CSTRING)
        }
    }

    /// A `bytea` or an `hll`.
    pub fn new_bytes(payload: &[u8], memory: Context<'m>) -> Self {
        let mut value = Varlena::zeroed(payload.len(), memory);
        value.as_mut().copy_from_slice(payload);
        value.into()
    }

    pub fn new_text(text: &[u8], memory: Context<'m>) -> Self {
        Self { ty: Type::TEXT, ..Self::new_bytes(text, memory) }
    }

    /// The value that a type's input function reads from `text`.
    pub fn parse(text: &[u8], ty: Type, memory: Context<'m>) -> Self {
        let (mut function, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
        let text = Self::new_cstring(text, memory).pointer();
        // SAFETY: the function reads a C string, and makes a value of the type in `memory`.
        unsafe {
            pg_sys::getTypeInputInfo(ty.oid(), &mut function, &mut parameter);
            let value = memory.run(|| pg_sys::OidInputFunctionCall(function, text, parameter, -1));
            Self::from_raw(value, ty)
        }
    }

    /// The value's text form, as a `cstring`.
    pub fn print(self, memory: Context<'m>) -> Self {
        // SAFETY: the function is the output function of the value's own type.
        unsafe { self.convert(self.ty.output_function(), Type::CSTRING, memory) }
    }

    /// The value's binary form, as a `bytea`.
    pub fn send(self, memory: Context<'m>) -> Self {
        // SAFETY: the function is the send function of the value's own type.
        unsafe { self.convert(self.ty.send_function(), Type::BYTEA, memory) }
    }

    /// `lower()` of a varlena that holds text, under the database's default collation.
    pub fn lowercase(self, memory: Context<'m>) -> Self {
        self.varlena();
        // SAFETY: the function takes any varlena for text.
        unsafe { self.convert(version::LOWER, Type::TEXT, memory) }
    }

    /// A `numeric` as `double precision`. One that is too large is an error.
    pub fn numeric_to_f64(self) -> f64 {
        assert!(self.ty.base().oid() == pg_sys::NUMERICOID, "the value is a numeric");
        with_current(|memory| {
            // SAFETY: the function takes a numeric.
            unsafe { self.convert(version::NUMERIC_TO_FLOAT8, Type::FLOAT8, memory) }.f64()
        })
    }

    /// The 64-bit hash that the value's type has for hash partitioning, with seed 0.
    pub fn extended_hash(self, collation: Collation) -> i64 {
        let entry = self.ty.base().cached(pg_sys::TYPECACHE_HASH_EXTENDED_PROC_FINFO);
        // SAFETY: the entry is the type's, and its function takes a value of the type and a seed.
        unsafe {
            let function = &raw mut (*entry).hash_extended_proc_finfo;
            assert!((*function).fn_oid != pg_sys::InvalidOid, "the type has an extended hash");
            pg_sys::FunctionCall2Coll(function, collation.0, self.raw(), 0.into()).value() as i64
        }
    }

    /// # Safety
    ///
    /// `function` must take this value as its one argument, and return a new one of type `result`.
    unsafe fn convert<'c>(self, function: Oid, result: Type, memory: Context<'c>) -> Datum<'c> {
        // SAFETY: the function takes this value, and makes one of type `result` in `memory`.
        unsafe {
            let collation = pg_sys::DEFAULT_COLLATION_OID;
            let value =
                memory.run(|| pg_sys::OidFunctionCall1Coll(function, collation, self.raw()));
            Datum::from_raw(value, result)
        }
    }
}

/// # Safety
///
/// `value` must be a varlena.
#[cold]
#[inline(never)]
unsafe fn detoast(value: *mut pg_sys::varlena) -> *mut pg_sys::varlena {
    // SAFETY: the value is a varlena.
    unsafe { pg_sys::pg_detoast_datum_packed(value) }
}

/// A new varlena, whose payload can still be written.
pub struct Varlena<'m>(&'m mut [u8]);

impl<'m> Varlena<'m> {
    pub fn zeroed(len: usize, memory: Context<'m>) -> Self {
        assert!(len <= LONGEST_VARLENA - VARLENA_HEADER, "the length fits the header");
        let total = VARLENA_HEADER + len;
        let start = memory.alloc(total);
        // SAFETY: `total` bytes were just allocated, and they last for `'m`.
        unsafe {
            start.write_bytes(0, total);
            varlena::set_varsize_4b(start.as_ptr().cast(), total as i32);
            Self(slice::from_raw_parts_mut(start.as_ptr(), total))
        }
    }
}

impl AsMut<[u8]> for Varlena<'_> {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.0[VARLENA_HEADER..]
    }
}

impl<'m> From<Varlena<'m>> for Datum<'m> {
    fn from(value: Varlena<'m>) -> Self {
        // SAFETY: any payload is a `bytea`.
        unsafe { Self::from_raw(value.0.as_mut_ptr(), Type::BYTEA) }
    }
}

impl From<i64> for Datum<'_> {
    #[inline(always)]
    fn from(value: i64) -> Self {
        Self::by_value(value, Type::BIGINT)
    }
}

impl From<i32> for Datum<'_> {
    fn from(value: i32) -> Self {
        Self::by_value(value.into(), Type::INTEGER)
    }
}

impl From<bool> for Datum<'_> {
    fn from(value: bool) -> Self {
        Self::by_value(value.into(), Type::BOOLEAN)
    }
}

impl From<f64> for Datum<'_> {
    fn from(value: f64) -> Self {
        Self::by_value(value.to_bits().cast_signed(), Type::FLOAT8)
    }
}

/// What a SQL function can return. `None` is NULL.
pub trait IntoSql<'m> {
    fn into_sql(self, memory: Context<'m>) -> Option<Datum<'m>>;
}

macro_rules! returned_as_they_are {
    ($($ty:ty),*) => {$(
        impl<'m> IntoSql<'m> for $ty {
            #[inline(always)]
            fn into_sql(self, _: Context<'m>) -> Option<Datum<'m>> {
                Some(self.into())
            }
        }
    )*};
}
returned_as_they_are!(Datum<'m>, i64, i32, bool, f64);

impl<'m, T: IntoSql<'m>> IntoSql<'m> for Option<T> {
    #[inline(always)]
    fn into_sql(self, memory: Context<'m>) -> Option<Datum<'m>> {
        self?.into_sql(memory)
    }
}

/// The start of a text. A long one is cut short, so that it costs no memory.
fn short_string(text: &[u8]) -> String {
    String::from_utf8_lossy(&text[..text.len().min(64)]).into()
}
