//! The session: its settings, its client, and the statements that it runs.

mod client;
pub mod guc;
mod spi;
mod utility;

pub use self::client::{TextId, application_name, search_path, text_from_client};
pub use self::spi::run_sql;
pub use self::utility::{RowUse, UtilityStatement, around_utility_statements};
