//! The PostgreSQL side of hll. The sketches themselves are in the `hll-sketch` crate, and the SQL
//! that binds these functions is in `sql/`.
//!
//! Only `pg`, which wraps the server's calling conventions, and `planner` and `scan`, which work
//! on its plan trees and heap pages, may use `unsafe`.

mod aggregate;
mod error;
mod estimate;
mod hashval;
mod inspect;
mod interop;
mod io;
mod operations;
#[allow(unsafe_code)]
mod pg;
#[allow(unsafe_code)]
mod planner;
#[allow(unsafe_code)]
mod scan;
mod settings;
mod typmod;
mod value;
mod window;

/// A sketch whose memory belongs to a PostgreSQL memory context.
type Sketch = hll_sketch::Sketch<pg::Context>;

/// Runs once, when the server loads the library.
fn init() {
    settings::define();
    planner::install_hook();
    scan::register();
}

// With these, `cargo pgrx install` installs the same SQL as `make install`.
#[allow(unsafe_code)]
mod schema {
    pgrx::extension_sql_file!("../sql/hll--2.20.sql", name = "base", bootstrap);
    pgrx::extension_sql_file!("../sql/hll--2.20--3.0.0.sql", name = "additions", finalize);
}
