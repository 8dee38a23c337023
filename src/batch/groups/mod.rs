//! From the rows' keys to the numbers of their groups.
//!
//! Keys are compared as they are stored. That can split a group, such as 1.0 from 1.00, or two
//! copies of a text that is out of line, but it never joins two. Finalize Aggregate puts the parts
//! together by the type's own equality.

mod groupers;
mod strings;
mod table;
mod words;

pub use self::groupers::{EachRow, Grouper, Hashed};
pub use self::table::{Group, grow_gently};
