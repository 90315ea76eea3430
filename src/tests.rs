//! Tests that run inside Postgres, for what SQL alone can't observe. `tests/` has the behaviour.

#[pgrx::pg_schema]
#[allow(clippy::module_inception, clippy::unwrap_used, unsafe_code)]
mod tests {
    use std::rc::Rc;

    use pgrx::prelude::*;

    use crate::identity::{Access, Authority, Caller};
    use crate::model::error::Kind;
    use crate::model::id::OrganizationId;
    use crate::pg::moment::{self, Moment};
    use crate::pg::value::Value;
    use crate::store::{self, revision};

    /// Runs SQL, and lets the Rust that follows see what it did.
    fn run(sql: &str) {
        Spi::run(sql).unwrap();
        // SAFETY: the test function's own snapshot is replaced by another, which its caller pops.
        unsafe {
            pg_sys::CommandCounterIncrement();
            pg_sys::PopActiveSnapshot();
            pg_sys::PushActiveSnapshot(pg_sys::GetTransactionSnapshot());
        }
    }

    /// The tests run side by side, so each has an organization and a database role of its own.
    fn organization(name: &str) -> OrganizationId {
        run(&format!(
            "SELECT atomic_create_organization('{name}', 'olivia@example.com'); SET LOCAL atomic.organization = {name}; \
             SELECT atomic_add_member('ana@example.com', '{{Editor}}')"
        ));
        store::globals().organization_named(name).unwrap()
    }

    fn act_as_ana(name: &str) {
        organization(name);
        run(&format!(
            "CREATE ROLE {name}; SELECT atomic_grant_access('{name}', 'application'); \
             SET LOCAL ROLE {name}; SELECT atomic_act_as('ana@example.com')"
        ));
    }

    #[pg_test]
    fn one_statement_reads_an_organization_once() {
        let id = organization("once");
        let first = store::organization(id);
        assert!(Rc::ptr_eq(&first, &store::organization(id)));
        run("SELECT atomic_disable_member('ana@example.com')");
        assert!(!Rc::ptr_eq(&first, &store::organization(id)));
    }

    #[pg_test]
    fn many_changes_leave_one_stamp_that_vouches_for_nothing_yet() {
        let id = organization("stamped");
        run("SELECT atomic_create_group('group ' || n) FROM generate_series(1, 50) n");
        let stamps = format!("SELECT count(*) FROM atomic.revisions WHERE organization_id = {id}");
        assert_eq!(Spi::get_one::<i64>(&stamps), Ok(Some(1)));
        assert_eq!(revision::current(id), None);
    }

    #[pg_test]
    fn an_earlier_command_can_be_read_again() {
        let id = organization("earlier");
        let before = Moment::now().command;
        run("SELECT atomic_remove_member('ana@example.com')");
        let has_ana = || store::organization(id).member_named("ana@example.com").is_some();
        assert_eq!([has_ana(), moment::as_of(before, has_ana), has_ana()], [false, true, false]);
    }

    #[pg_test]
    fn the_caller_follows_set_role() {
        act_as_ana("followed");
        assert!(Caller::now().access == Access::Application);
        assert_eq!(Caller::now().member().unwrap().email(), "ana@example.com");
        run("RESET ROLE");
        assert!(matches!(Caller::now().authority(), Ok(Authority::Operator)));
        run("SET LOCAL ROLE followed; SELECT atomic_logout()");
        assert_eq!(Caller::now().authority().err().map(|error| error.kind), Some(Kind::NoIdentity));
    }

    #[pg_test(error = "a column that permissions depend on has the wrong type")]
    fn an_integer_cannot_be_read_as_text() {
        // SAFETY: the datum is an integer, as its type says.
        let value = unsafe { Value::new(7_i64.into(), false, pg_sys::INT8OID) };
        assert_eq!(value.int(), 7);
        value.text();
    }

    #[pg_test(error = "permission denied to create a role")]
    fn an_editor_cannot_create_a_role() {
        act_as_ana("refused");
        run(
            "INSERT INTO atomic.action_flows (environment_id, name) VALUES (atomic_environment_id('production'), 'Allowed')",
        );
        run("SELECT atomic_create_role('Mine', '{}')");
    }
}
