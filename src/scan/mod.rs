//! Makes reading a protected table fast, and keeps the outcome from depending on hidden rows.
//!
//! `README.md`, beside this file, has the invariants.

mod builtin;
mod execution;
mod plan;
mod planning;

pub use self::planning::drop_plans_unless_for;

pub fn init() {
    crate::pg::executor::register::<execution::PermittedRows>();
    planning::init();
    builtin::init();
}
