//! Being called by the function manager.

pub mod call;
mod call_site;
mod fixed_options;
pub mod signature;
