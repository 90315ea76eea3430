//! Members, groups, roles and secure folders for Postgres, enforced by row-level security.
//!
//! Data goes one way: tables → `store` → `model` → answer.
//!
//! | Module | Job |
//! |---|---|
//! | `model` | The permission model, as plain Rust |
//! | `rule` | What a table's policy asks of each row, as plain Rust |
//! | `store` | Reads the tables under the statement's snapshot, and caches them |
//! | `identity` | Who is asking |
//! | `enforce` | The row predicate, and the triggers that judge writes |
//! | `scan` | Estimates, and the scan that reads only what the caller may see |
//! | `document` | Permissions as code |
//! | `citus` | Who is asking, and their permissions, on the workers of a Citus cluster |
//! | `cluster` | The seam that `citus` stands behind |
//! | `api` | The Rust half of the SQL functions |
//! | `compat` | What only earlier releases need |
//! | `pg` | Safe wrappers over Postgres |

mod api;
mod citus;
mod cluster;
mod compat;
mod document;
mod enforce;
mod identity;
mod model;
#[allow(unsafe_code)]
mod pg;
mod rule;
mod scan;
mod store;
#[cfg(any(test, feature = "pg_test"))]
mod tests;

use pgrx::pg_guard;

pgrx::pg_module_magic!(name, version);

#[pg_guard]
pub extern "C-unwind" fn _PG_init() {
    pg::relation::init();
    pg::statement::init();
    pg::transaction::init();
    pg::commands::init();
    pg::settings::define_all(|| {
        pg::trust::init();
        store::init();
        identity::init();
        enforce::guard::init();
        scan::init();
        citus::init();
    });
}

// build.rs assembles it from the files that sql/order.txt lists.
#[cfg(not(feature = "library_only"))]
pgrx::extension_sql_file!("../sql/install.sql", name = "install", bootstrap);

/// `cargo pgrx test` looks for this module.
#[cfg(test)]
pub mod pg_test {
    pub fn setup(_options: Vec<&str>) {}

    pub fn postgresql_conf_options() -> Vec<&'static str> {
        vec!["listen_addresses = 'localhost'", "fsync = off"]
    }
}
