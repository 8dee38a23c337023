//! What is known of the client, and of the statement that it has sent.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys;

/// Tells one copy of a statement's text from any other, even from one with the same characters.
#[derive(Clone, Copy, PartialEq)]
pub struct TextId(usize);

impl TextId {
    pub(in crate::pg) fn of(text: *const c_char) -> Option<Self> {
        (!text.is_null()).then(|| Self(text.addr()))
    }
}

/// The text that the client has sent, unless a statement has started to run.
pub fn text_from_client() -> Option<TextId> {
    // SAFETY: both are plain variables, and the backend has one thread.
    unsafe { TextId::of(pg_sys::debug_query_string).filter(|_| pg_sys::ActivePortal.is_null()) }
}

pub fn application_name() -> Vec<u8> {
    // SAFETY: the setting is always a string.
    unsafe { CStr::from_ptr(pg_sys::application_name) }.to_bytes().to_vec()
}

pub fn search_path() -> Vec<u8> {
    // SAFETY: the setting is always a string.
    unsafe { CStr::from_ptr(pg_sys::namespace_search_path) }.to_bytes().to_vec()
}
