//! The PostgreSQL side of hll. The sketches themselves are in the `hll-sketch` crate, and the SQL
//! that binds these functions is in `sql/`. docs/architecture.md says how the modules fit together.

mod analysis;
mod batch;
mod error;
mod functions;
#[allow(unsafe_code)]
mod pg;
mod planner;
mod rewrite;
mod settings;
mod sketch;
mod systems;
mod value;

/// What the server looks for when it loads the library.
#[allow(unsafe_code)]
mod module {
    use crate::{batch, pg, planner, rewrite, settings};

    pgrx::pg_module_magic!(name = c"hll", version = c"3.3.0");

    #[unsafe(no_mangle)]
    extern "C-unwind" fn _PG_init() {
        pg::skip_backtraces_of_server_errors();
        // SAFETY: the server calls this, once.
        unsafe {
            pg::guard(|| {
                settings::define();
                rewrite::install_hooks();
                planner::install_hook();
                batch::register();
                pg::exec::watch_written_tables();
                Ok(())
            })
        }
    }

    // With these, `cargo pgrx install` installs the same SQL as `make install`.
    pgrx::extension_sql_file!("../sql/hll--2.20.sql", name = "base", bootstrap);
    pgrx::extension_sql_file!("../sql/hll--2.20--3.0.0.sql", name = "v3_0");
    pgrx::extension_sql_file!("../sql/hll--3.0.0--3.1.0.sql", name = "v3_1", requires = ["v3_0"]);
    pgrx::extension_sql_file!("../sql/hll--3.1.0--3.2.0.sql", name = "v3_2", requires = ["v3_1"]);
    pgrx::extension_sql_file!("../sql/hll--3.2.0--3.3.0.sql", name = "latest", finalize);
}
