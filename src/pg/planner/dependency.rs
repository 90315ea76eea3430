//! Marks plans, so that this connection can drop them from its cache.

use std::ffi::{CStr, c_void};

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use super::BaseRelation;
use crate::pg::node::pointers;
use crate::pg::settings;

const FUNCTIONS: i32 = pg_sys::SysCacheIdentifier::PROCOID as i32;

/// What the plan cache knows a function by.
fn hash_of(function: Oid) -> u32 {
    let none = Datum::null();
    // SAFETY: the key has the type that this cache declares.
    unsafe { pg_sys::GetSysCacheHashValue(FUNCTIONS, function.into(), none, none, none) }
}

impl BaseRelation<'_> {
    pub fn add_dependency(self, function: Oid) {
        // SAFETY: this adds to a list of the running planner.
        unsafe { pg_sys::record_plan_function_dependency(self.root, function) }
    }

    /// Takes back one call of [`Self::add_dependency`].
    pub fn remove_dependency(self, function: Oid) {
        let wanted = (FUNCTIONS, hash_of(function));
        // SAFETY: the list is the running planner's, and holds its dependencies.
        unsafe {
            let list = &raw mut (*self.query().glob).invalItems;
            let mut all = pointers::<pg_sys::PlanInvalItem>(*list);
            if let Some(item) = all.find(|item| ((**item).cacheId, (**item).hashValue) == wanted) {
                *list = pg_sys::list_delete_ptr(*list, item.cast());
            }
        }
    }
}

/// Tells this connection's caches, and no other's, that the function has changed.
pub fn drop_plans_that_depend_on(function: Oid) {
    // SAFETY: plans that are running stay as they are, as with any invalidation.
    unsafe { pg_sys::CallSyscacheCallbacks(FUNCTIONS, hash_of(function)) }
}

/// Defines a setting for superusers that plans depend on. Changing it drops them all.
pub fn define_switch(
    name: &'static CStr,
    about: &'static CStr,
    more: &'static CStr,
    value: &'static GucSetting<bool>,
) {
    extern "C-unwind" fn drop_plans(_: bool, _: *mut c_void) {
        // SAFETY: this only marks plans, and can't fail.
        unsafe { pg_sys::ResetPlanCache() }
    }
    let (context, flags) = (GucContext::Suset, settings::flags(GucFlags::default()));
    // SAFETY: the hook lives as long as the backend.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            name,
            about,
            more,
            value,
            context,
            flags,
            None,
            Some(drop_plans),
            None,
        )
    }
}
