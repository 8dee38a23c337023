//! The server's lists and nodes, without their pointer arithmetic.

use std::ptr;

use pgrx::pg_sys::{self, List, Node, NodeTag};

use crate::pg::with_current;

/// The members of a list of pointers.
///
/// # Safety
///
/// `list` must be null or a list that does not change while the iterator lives.
pub unsafe fn members<T>(list: *mut List) -> impl Iterator<Item = *mut T> + Clone {
    // SAFETY: the list holds pointers, and does not change meanwhile.
    unsafe { cells(list).iter().map(|cell| cell.ptr_value.cast()) }
}

/// The members of a list of integers.
///
/// # Safety
///
/// `list` must be null or such a list.
pub unsafe fn integers(list: *mut List) -> Vec<usize> {
    // SAFETY: the list holds integers.
    unsafe { cells(list).iter().map(|cell| cell.int_value as usize).collect() }
}

pub(in crate::pg) unsafe fn cells<'l>(list: *mut List) -> &'l [pg_sys::ListCell] {
    // SAFETY: the callers pass null or a list.
    unsafe {
        list.as_ref()
            .map_or(&[], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    }
}

pub fn list_of<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: a list only stores its pointers.
    let append = |list, item: *mut T| unsafe { pg_sys::lappend(list, item.cast()) };
    items.into_iter().fold(ptr::null_mut(), append)
}

pub fn list_of_integers(items: impl IntoIterator<Item = usize>) -> *mut List {
    // SAFETY: the call takes null or a list that it made.
    let append = |list, item: usize| unsafe { pg_sys::lappend_int(list, item as i32) };
    items.into_iter().fold(ptr::null_mut(), append)
}

/// The node as a `T`, if it has `tag`.
///
/// # Safety
///
/// `node` must be null or a node that outlives `'n`, and `T` must be the struct for `tag`.
pub unsafe fn downcast<'n, T, N>(node: *mut N, tag: NodeTag) -> Option<&'n T> {
    // SAFETY: a node starts with its tag, and one with this tag is a `T`.
    unsafe {
        node.cast::<Node>().as_ref().filter(|found| found.type_ == tag).map(|_| &*node.cast::<T>())
    }
}

/// A new node in the current memory context.
pub fn allocate<T: 'static>(node: T) -> *mut T {
    with_current(|memory| ptr::from_mut(memory.leak(node)))
}
