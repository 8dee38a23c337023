//! Expression trees and queries.

pub mod aggregate;
mod build;
pub mod by_content;
pub mod expr;
pub mod form;
pub mod list;
pub mod query;
mod walk;
