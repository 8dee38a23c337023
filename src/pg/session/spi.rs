//! Running SQL from inside a function.

use std::ffi::CString;

use pgrx::pg_sys;

/// Runs statements that return nothing.
pub fn run_sql(statements: &str) {
    let statements = CString::new(statements).expect("SQL has no zero byte");
    // SAFETY: the calls are paired, and after an error the server disconnects by itself.
    unsafe {
        pg_sys::SPI_connect();
        pg_sys::SPI_execute(statements.as_ptr(), false, 0);
        pg_sys::SPI_finish();
    }
}
