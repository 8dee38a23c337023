//! The manual's recipes, on the input that people really have.

mod current;
mod files;
mod guide;
mod personal_data;
