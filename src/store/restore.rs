//! Tells a restore from other work, and stands the extension's triggers aside for it.
//!
//! A restore loads an extension's tables in any order, with their triggers and foreign keys already
//! in place, and must add no audit entry.

use std::cell::Cell;

use pgrx::pg_sys::Datum;

use crate::export;
use crate::pg::function::FunctionCall;
use crate::pg::settings;
use crate::pg::statement::Statement;
use crate::pg::trigger::Trigger;

thread_local!(static IS_STANDING_ASIDE: Cell<bool> = const { Cell::new(false) });

/// Every dump starts by setting these. Anyone can, so only a superuser's count. They stay for the
/// rest of the session, so they alone never excuse a statement from anything.
pub fn has_restore_settings() -> bool {
    settings::is(c"is_superuser", c"on") && settings::is(c"check_function_bodies", c"off")
}

/// A dump's rows come straight from the client, with a value for every column. The trigger's
/// argument, if any, is how many columns the table had in the first release.
fn is_loading_a_dump(trigger: Trigger<'_>) -> bool {
    let columns = || {
        let count = trigger.arguments().first().and_then(|count| count.to_str().ok()?.parse().ok());
        trigger.table().columns().take(count.unwrap_or(usize::MAX))
    };
    has_restore_settings()
        && settings::is(c"search_path", c"")
        && Statement::is_from_client(|statement| {
            let loaded = statement.loaded_columns(trigger.table());
            loaded.is_some_and(|loaded| columns().all(|column| loaded.contains(&column.attnum)))
        })
}

fn stand_aside_for_restore(call: FunctionCall<'_>) -> Datum {
    if is_loading_a_dump(Trigger::of(call)) {
        settings::set(c"session_replication_role", c"replica", true);
        IS_STANDING_ASIDE.set(true);
    }
    Datum::null()
}

fn resume_after_restore(_: FunctionCall<'_>) -> Datum {
    if IS_STANDING_ASIDE.take() {
        settings::set(c"session_replication_role", c"origin", true);
    }
    Datum::null()
}

/// A rollback has put the setting back.
pub(super) fn forget() {
    IS_STANDING_ASIDE.set(false);
}

export!(stand_aside_for_restore, resume_after_restore);
