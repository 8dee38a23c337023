//! The PostgreSQL side of hll. The sketches themselves are in the `hll-sketch` crate, and the SQL
//! that binds these functions is in `sql/`.
//!
//! Each module uses only those below it:
//!
//! ```text
//! planner      all planning: hooks, rewrites, which queries qualify, costs, paths
//! batch        all execution of the batch scan
//! functions    what SQL calls
//! sketch       an `hll` value in and out; what each aggregate builds
//! value        from a SQL value to its hash
//! settings, error
//! pg           the server behind safe types
//! ```

mod batch;
mod error;
mod functions;
#[allow(unsafe_code)]
mod pg;
#[allow(unsafe_code)]
mod planner;
mod settings;
mod sketch;
mod value;

/// Runs once, when the server loads the library.
fn init() {
    settings::define();
    planner::install_hooks();
    batch::register();
}

// With these, `cargo pgrx install` installs the same SQL as `make install`.
#[allow(unsafe_code)]
mod schema {
    pgrx::extension_sql_file!("../sql/hll--2.20.sql", name = "base", bootstrap);
    pgrx::extension_sql_file!("../sql/hll--2.20--3.0.0.sql", name = "additions");
    pgrx::extension_sql_file!("../sql/hll--3.0.0--3.1.0.sql", name = "latest", finalize);
}
