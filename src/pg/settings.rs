//! Settings: defining them late, reading Postgres's own, and one that SQL can't give a value.

use std::ffi::{CStr, CString, c_char, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pgrx::pg_sys::{self, GucAction, GucSource};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PgSqlErrorCode, pg_guard};

use super::moment;
use super::table::owned;

/// Runs `define`, and then refuses every other name that starts with `atomic.`.
pub fn define_all(define: impl FnOnce()) {
    // SAFETY: a backend has one thread, and each record is a setting's own. An error resets the count.
    unsafe {
        // A warning about a value would act on a waiting cancel, and a half-loaded library can't load again.
        pg_sys::InterruptHoldoffCount += 1;
        define();
        pg_sys::MarkGUCPrefixReserved(super::SCHEMA.as_ptr());
        for record in records() {
            if CStr::from_ptr((*record).name).to_bytes().starts_with(b"atomic.") {
                (*record).flags &= !(pg_sys::GUC_ALLOW_IN_PARALLEL as i32);
            }
        }
        pg_sys::InterruptHoldoffCount -= 1;
    }
}

/// The flags to define a setting with. If the library is loaded in parallel mode, Postgres would
/// otherwise drop a value that was set before. [`define_all`] takes the extra flag away again.
pub fn flags(own: GucFlags) -> GucFlags {
    own | GucFlags::from_bits_retain(pg_sys::GUC_ALLOW_IN_PARALLEL as i32)
}

/// Every setting's record. Those of defined settings live as long as the backend.
pub(super) fn records() -> Vec<*mut pg_sys::config_generic> {
    // SAFETY: the array has as many entries as Postgres says.
    unsafe {
        #[cfg(feature = "pg15")]
        let (all, count) = (pg_sys::get_guc_variables(), pg_sys::GetNumConfigOptions());
        #[cfg(not(feature = "pg15"))]
        let (all, count) = {
            let mut count = 0;
            (pg_sys::get_guc_variables(&mut count), count)
        };
        std::slice::from_raw_parts(all, count as usize).to_vec()
    }
}

/// Whether a setting has this value, as SHOW gives it.
pub fn is(name: &CStr, value: &CStr) -> bool {
    get(name).as_bytes() == value.to_bytes()
}

/// Empty if there is no such setting.
pub fn get(name: &CStr) -> String {
    // SAFETY: the name is a C string, and the result is one or is null.
    unsafe { owned(pg_sys::GetConfigOption(name.as_ptr(), true, false)) }
}

/// Sets anything, as a superuser could.
pub fn set(name: &CStr, value: &CStr, is_local: bool) {
    let action = if is_local { GucAction::GUC_ACTION_LOCAL } else { GucAction::GUC_ACTION_SET };
    apply(name, value, action);
}

/// Runs `work` as a function with these SET clauses would run.
pub fn with<T>(clauses: &[(&CStr, &CStr)], work: impl FnOnce() -> T) -> T {
    // SAFETY: the level is left here, or on an error by the abort.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        clauses.iter().for_each(|(name, value)| apply(name, value, GucAction::GUC_ACTION_SAVE));
        let result = work();
        pg_sys::AtEOXact_GUC(true, level);
        result
    }
}

/// The level at which settings are being saved.
pub(super) fn nesting_level() -> std::ffi::c_int {
    // SAFETY: the new level is left at once.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        pg_sys::AtEOXact_GUC(true, level);
        level - 1
    }
}

fn apply(name: &CStr, value: &CStr, action: GucAction::Type) {
    let (context, source) = (pg_sys::GucContext::PGC_SUSET, GucSource::PGC_S_SESSION);
    // SAFETY: both strings outlive the call, and Postgres copies the value.
    unsafe {
        pg_sys::set_config_option(
            name.as_ptr(),
            value.as_ptr(),
            context,
            source,
            action,
            true,
            0,
            false,
        )
    };
}

/// A setting that SQL can clear, and only [`Self::set`] can give a value.
pub struct Sealed {
    name: &'static CStr,
    value: GucSetting<Option<CString>>,
}

/// Lets exactly one value past the check.
static UNLOCKED: AtomicBool = AtomicBool::new(false);

impl Sealed {
    pub const fn new(name: &'static CStr) -> Self {
        Self { name, value: GucSetting::<Option<CString>>::new(None) }
    }

    pub fn define(&'static self, about: &'static CStr) {
        // SAFETY: both hooks are guarded, and live as long as the backend.
        unsafe {
            GucRegistry::define_string_guc_with_hooks(
                self.name,
                about,
                c"",
                &self.value,
                GucContext::Userset,
                flags(GucFlags::NO_SHOW_ALL | GucFlags::DISALLOW_IN_FILE),
                Some(check),
                Some(assign),
                None,
            );
        }
    }

    pub fn get(&self) -> Option<CString> {
        self.value.get()
    }

    pub fn set(&self, value: &CStr, is_local: bool) {
        struct Relock;
        impl Drop for Relock {
            fn drop(&mut self) {
                UNLOCKED.store(false, Relaxed);
            }
        }
        let _relock = Relock;
        UNLOCKED.store(true, Relaxed);
        set(self.name, value, is_local);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn check(
    value: *mut *mut c_char,
    _extra: *mut *mut c_void,
    _source: GucSource::Type,
) -> bool {
    // SAFETY: Postgres passes a pointer to a C string or to null. It formats the hint before it
    // next calls a hook, and never writes to it.
    unsafe {
        let is_empty = (*value).is_null() || **value == 0;
        // A worker is given what its leader has already checked.
        if is_empty || UNLOCKED.swap(false, Relaxed) || pg_sys::InitializingParallelWorker {
            return true;
        }
        pg_sys::GUC_check_errcode(PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE as i32);
        pg_sys::GUC_check_errhint_string =
            c"Use atomic_act_as() or atomic_login().".as_ptr().cast_mut();
        false
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn assign(_value: *const c_char, _extra: *mut c_void) {
    moment::advance();
}
