//! The setting that carries a ticket, and how Citus is made to send it.

use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, GucSource};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_guard};

use super::hooks;
use crate::pg::{moment, settings};

pub(super) const NAME: &CStr = c"atomic.ticket";

static VALUE: GucSetting<Option<CString>> = GucSetting::<Option<CString>>::new(None);
static ON_ARRIVAL: OnceLock<fn(&CStr)> = OnceLock::new();
static ON_CHANGE: OnceLock<fn()> = OnceLock::new();

pub fn define(on_arrival: fn(&CStr), on_change: fn()) {
    ON_ARRIVAL.get_or_init(|| on_arrival);
    ON_CHANGE.get_or_init(|| on_change);
    // SAFETY: both hooks are guarded, and live as long as the backend.
    unsafe {
        GucRegistry::define_string_guc_with_hooks(
            NAME,
            c"Tells a Citus worker who is acting. Only a value that the coordinator has signed counts.",
            c"",
            &VALUE,
            GucContext::Userset,
            settings::flags(GucFlags::NO_SHOW_ALL | GucFlags::DISALLOW_IN_FILE | GucFlags::SUPERUSER_ONLY),
            Some(check),
            Some(assign),
            None,
        );
    }
}

pub fn get() -> Option<CString> {
    VALUE.get()
}

/// Sets it on this transaction's connections to workers, those yet to be opened too, and not here.
/// The value must need no quoting.
pub fn propagate(value: &str) {
    // Sessions of one role can read the start of each other's statements.
    // SAFETY: this reads a variable.
    let hidden = unsafe { pg_sys::pgstat_track_activity_query_size } as usize;
    let statement =
        format!("SET LOCAL {} = {}'{value}'", NAME.to_string_lossy(), " ".repeat(hidden));
    let own = get().unwrap_or_default();
    settings::with(&[(c"citus.propagate_set_commands", c"local")], || {
        hooks::run_through_citus(&CString::new(statement).unwrap_or_default());
    });
    settings::set(NAME, &own, true);
}

#[pg_guard]
unsafe extern "C-unwind" fn check(
    value: *mut *mut c_char,
    _extra: *mut *mut c_void,
    _source: GucSource::Type,
) -> bool {
    // SAFETY: Postgres passes a pointer to a C string or to null.
    unsafe {
        let is_given = !(*value).is_null() && **value != 0;
        let can_read = pg_sys::IsTransactionState() && !pg_sys::InitializingParallelWorker;
        if let Some(on_arrival) = ON_ARRIVAL.get().filter(|_| is_given && can_read) {
            on_arrival(CStr::from_ptr(*value));
        }
    }
    true
}

#[pg_guard]
unsafe extern "C-unwind" fn assign(_value: *const c_char, _extra: *mut c_void) {
    moment::advance();
    ON_CHANGE.get().inspect(|on_change| on_change());
}
