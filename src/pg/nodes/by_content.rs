//! Expressions as the keys of a hash table.

use std::hash::{Hash, Hasher};

use pgrx::pg_sys::{self, NodeTag};

use super::expr::Expr;
use super::list::downcast;

/// Two of these are the same key if the server finds their expressions equal.
pub struct ByContent<'n>(pub Expr<'n>);

impl PartialEq for ByContent<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(other.0)
    }
}

impl Eq for ByContent<'_> {}

impl Hash for ByContent<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.walk(|node| {
            (node.tag(), node.column()).hash(state);
            // SAFETY: the tag is paired with its struct.
            let parameter = unsafe { downcast::<pg_sys::Param, _>(node.0, NodeTag::T_Param) };
            parameter.map(|parameter| parameter.paramid).hash(state);
            match node.constant() {
                Some(value) if value.ty().is_by_value() => value.i64().hash(state),
                Some(value) => value.stored().hash(state),
                None => {}
            }
            true
        });
    }
}
