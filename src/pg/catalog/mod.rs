//! What the system catalogs say.

pub mod aggregate;
pub mod function;
pub mod table;
pub mod types;
pub mod zone;
