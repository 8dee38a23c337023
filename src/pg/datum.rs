//! Reading SQL values, and making them.

use std::ffi::CStr;
use std::slice;

use pgrx::{pg_sys, varlena};

use super::{Context, Layout};

const VARLENA_HEADER: usize = pg_sys::VARHDRSZ;

/// A SQL value that is not NULL. What it points to is valid for the call that it came from.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Datum(pg_sys::Datum);

impl Datum {
    #[inline(always)]
    pub fn from_raw(raw: pg_sys::Datum) -> Self {
        Self(raw)
    }

    #[inline(always)]
    pub(super) fn from_ref(raw: &pg_sys::Datum) -> &Self {
        // SAFETY: `Datum` is transparent.
        unsafe { &*std::ptr::from_ref(raw).cast() }
    }

    #[inline(always)]
    pub fn raw(self) -> pg_sys::Datum {
        self.0
    }

    /// A by-value datum. Only the low bytes of a narrower type are meaningful.
    #[inline(always)]
    pub fn i64(self) -> i64 {
        self.0.value() as i64
    }

    #[inline(always)]
    pub fn i32(self) -> i32 {
        self.i64() as i32
    }

    pub fn f64(self) -> f64 {
        f64::from_bits(self.i64() as u64)
    }

    pub fn f32(self) -> f32 {
        f32::from_bits(self.i64() as u32)
    }

    /// A value of a by-reference type whose length is `len`.
    #[inline(always)]
    pub fn fixed(&self, len: usize) -> &[u8] {
        // SAFETY: the type's length is `len`.
        unsafe { slice::from_raw_parts(self.0.cast_mut_ptr(), len) }
    }

    /// A `cstring` or a `name`, without its terminator.
    pub fn cstring(&self) -> &[u8] {
        // SAFETY: both types end in a zero byte.
        unsafe { CStr::from_ptr(self.0.cast_mut_ptr()).to_bytes() }
    }

    /// The payload of a varlena, in place unless it is compressed or out of line.
    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the type is a varlena, and its header says how long it is.
        unsafe {
            let mut value = self.0.cast_mut_ptr::<pg_sys::varlena>();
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

    /// A value's bytes as they are stored, with their header. One that is toasted stays so.
    #[inline(always)]
    pub fn stored(&self, layout: Layout) -> &[u8] {
        // SAFETY: the value has that layout.
        unsafe {
            let start = self.0.cast_mut_ptr::<u8>();
            let len = match layout {
                Layout::ByValue(_) => return &[],
                Layout::ByReference(len) => len,
                Layout::CString => self.cstring().len() + 1,
                Layout::Varlena => varlena::varsize_any(start.cast()),
            };
            slice::from_raw_parts(start, len)
        }
    }

    /// Whether a varlena has no payload. One that is toasted always has.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.stored(Layout::Varlena).len() <= VARLENA_HEADER && self.bytes().is_empty()
    }

    /// A copy of what [`Datum::stored`] gives. The value must not be an expanded one.
    pub fn copy_to(self, memory: Context, layout: Layout) -> Self {
        if let Layout::ByValue(_) = layout {
            return self;
        }
        let bytes = self.stored(layout);
        let copy = memory.alloc(bytes.len()).as_ptr();
        // SAFETY: the room was just allocated.
        unsafe { copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Self(copy.into())
    }

    /// Gives back a copy's memory.
    pub fn free(self) {
        if let Some(copy) = std::ptr::NonNull::new(self.0.cast_mut_ptr()) {
            // SAFETY: a copy is a block of some context.
            unsafe { super::memory::pfree(copy) }
        }
    }

    /// About how long a varlena is once it has been fetched and decompressed, without doing either.
    pub fn unpacked_len(self) -> usize {
        // SAFETY: the type is a varlena.
        unsafe {
            let value = self.0.cast_mut_ptr::<pg_sys::varlena>();
            match varlena::varatt_is_1b_e(value) || varlena::varatt_is_4b_c(value) {
                true => pg_sys::toast_raw_datum_size(self.0),
                false => varlena::varsize_any(value),
            }
        }
    }

    /// Makes a varlena of under 128 bytes, by writing its header to the first of them.
    #[inline(always)]
    pub fn short_varlena(bytes: &'static mut [u8]) -> Self {
        let len = bytes.len() as u8;
        bytes[0] = if cfg!(target_endian = "little") { len << 1 | 1 } else { len | 0x80 };
        Self(bytes.as_mut_ptr().into())
    }

    /// A `text` that should be one short word, cut short so that a long one costs no memory.
    pub fn keyword(&self) -> String {
        let text = self.bytes().trim_ascii();
        String::from_utf8_lossy(&text[..text.len().min(64)]).into()
    }

    /// A varlena with a full, aligned header, as the server's structures have.
    pub(super) fn unpacked<T>(self) -> *mut T {
        // SAFETY: the type is a varlena.
        unsafe { pg_sys::pg_detoast_datum(self.0.cast_mut_ptr()).cast() }
    }

    /// A datum of type `internal`.
    #[inline(always)]
    pub fn internal<T>(state: &mut T) -> Self {
        Self(std::ptr::from_mut(state).into())
    }

    pub fn new_cstring(text: &[u8]) -> Self {
        // SAFETY: the copy reads no more than `text`, and adds the terminator.
        Self(unsafe { pg_sys::pnstrdup(text.as_ptr().cast(), text.len()) }.into())
    }

    pub fn new_varlena(payload: &[u8]) -> Self {
        let mut value = Varlena::zeroed(payload.len());
        value.as_mut().copy_from_slice(payload);
        value.into()
    }
}

/// # Safety
///
/// `value` must be a varlena.
#[cold]
#[inline(never)]
unsafe fn detoast(value: *mut pg_sys::varlena) -> *mut pg_sys::varlena {
    // SAFETY: the caller's promise.
    unsafe { pg_sys::pg_detoast_datum_packed(value) }
}

/// A new varlena in the current memory context, whose payload can be written.
pub struct Varlena(&'static mut [u8]);

impl Varlena {
    pub fn zeroed(len: usize) -> Self {
        let total = VARLENA_HEADER + len;
        let start = Context::current().alloc(total);
        // SAFETY: `total` bytes were just allocated, and they outlast the call.
        unsafe {
            start.write_bytes(0, total);
            varlena::set_varsize_4b(start.as_ptr().cast(), total as i32);
            Self(slice::from_raw_parts_mut(start.as_ptr(), total))
        }
    }
}

impl AsMut<[u8]> for Varlena {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.0[VARLENA_HEADER..]
    }
}

impl From<Varlena> for Datum {
    fn from(value: Varlena) -> Self {
        Self(value.0.as_mut_ptr().into())
    }
}

impl From<i64> for Datum {
    #[inline(always)]
    fn from(value: i64) -> Self {
        Self(value.into())
    }
}

impl From<i32> for Datum {
    fn from(value: i32) -> Self {
        i64::from(value).into()
    }
}

impl From<bool> for Datum {
    fn from(value: bool) -> Self {
        i64::from(value).into()
    }
}

impl From<f64> for Datum {
    fn from(value: f64) -> Self {
        value.to_bits().cast_signed().into()
    }
}

/// What a SQL function can return. `None` is NULL.
pub trait IntoSql {
    fn into_sql(self) -> Option<Datum>;
}

impl<T: Into<Datum>> IntoSql for T {
    #[inline(always)]
    fn into_sql(self) -> Option<Datum> {
        Some(self.into())
    }
}

impl<T: Into<Datum>> IntoSql for Option<T> {
    #[inline(always)]
    fn into_sql(self) -> Option<Datum> {
        self.map(Into::into)
    }
}
