//! Copying a value into an arena. The copy of a toasted value is still toasted.

use std::marker::PhantomData;
use std::ptr::NonNull;

use pgrx::pg_sys::Oid;

use super::value::Datum;
use crate::pg::{Arena, Type, raw};

impl Arena<'_> {
    /// A copy that lasts until the arena is reset.
    #[inline(always)]
    pub fn copy<'m>(&'m self, value: Datum<'_>) -> Datum<'m> {
        match value.ty().is_by_value() {
            true => Datum::by_value(value.i64(), value.ty()),
            false => DatumBox::new(value, self).leak(value.ty()),
        }
    }
}

/// A copy of a value that is passed by reference. Dropping it gives its memory back to the arena.
///
/// A hash table has one for each key, so it is kept small: it has only the OID of its type, and the
/// type itself must be given to read it.
pub struct DatumBox<'m> {
    start: NonNull<u8>,
    len: u32,
    ty: Oid,
    arena: PhantomData<&'m [u8]>,
}

impl<'m> DatumBox<'m> {
    pub fn new(value: Datum<'_>, arena: &'m Arena<'_>) -> Self {
        assert!(!value.ty().is_by_value(), "the value is passed by reference");
        let bytes = value.flat(arena.context()).stored();
        let start = arena.context().alloc(bytes.len());
        // SAFETY: the room is new, and as long as the bytes.
        unsafe { start.as_ptr().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Self { start, len: bytes.len() as u32, ty: value.ty().oid(), arena: PhantomData }
    }

    #[inline(always)]
    pub fn get(&self, ty: Type) -> Datum<'_> {
        assert!(ty.oid() == self.ty, "the value has that type");
        // SAFETY: the copy is a whole value of that type, and lasts as long as the box.
        unsafe { Datum::from_raw(self.start.as_ptr(), ty) }
    }

    /// The value, which then stays until the arena is reset.
    pub fn leak(self, ty: Type) -> Datum<'m> {
        let word = std::mem::ManuallyDrop::new(self).get(ty).i64();
        // SAFETY: the copy is a whole value of that type, and nothing frees it during `'m`.
        unsafe { Datum::from_word(word, ty) }
    }
}

/// The same bytes as [`Datum::stored`] gives.
impl AsRef<[u8]> for DatumBox<'_> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the copy has that length, and lasts as long as the box.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len as usize) }
    }
}

impl Drop for DatumBox<'_> {
    fn drop(&mut self) {
        // SAFETY: the block is the arena's, and nothing borrows from it, so `pfree` cannot fail.
        unsafe { raw::pfree(self.start.as_ptr().cast()) }
    }
}
