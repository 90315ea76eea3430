//! Questions about database roles.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Oid};
use pgrx::{IntoDatum, direct_function_call};

use super::table::owned;

/// Whether the role, or one that it inherits from, has USAGE on a type in schema `atomic`.
pub fn may_use_type(role: Oid, name: &CStr) -> bool {
    let arguments = [Some(role.into()), Some(super::type_named(name).into()), "USAGE".into_datum()];
    // SAFETY: the arguments and the result have the types that the function declares.
    unsafe { direct_function_call(pg_sys::has_type_privilege_id_id, &arguments) }.unwrap_or(false)
}

pub fn bypasses_row_security(role: Oid) -> bool {
    // SAFETY: any OID may be asked about.
    unsafe { pg_sys::has_bypassrls_privilege(role) }
}

/// Follows SET ROLE and SECURITY DEFINER.
pub fn current() -> Oid {
    // SAFETY: this reads a variable.
    unsafe { pg_sys::GetUserId() }
}

pub fn login() -> Oid {
    // SAFETY: this reads a variable.
    unsafe { pg_sys::GetSessionUserId() }
}

/// Empty if there is no such role.
pub fn name(role: Oid) -> String {
    // SAFETY: any OID may be asked about.
    unsafe { owned(pg_sys::GetUserNameFromId(role, true)) }
}

/// The invalid OID, which has no access, if there is no such role.
pub fn named(name: &str) -> Oid {
    // SAFETY: the name is a C string.
    unsafe { pg_sys::get_role_oid(CString::new(name).unwrap_or_default().as_ptr(), true) }
}

/// Whether the current role is that one, or inherits from it.
pub fn has_rights_of(role: Oid) -> bool {
    // SAFETY: any two roles may be asked about.
    unsafe { pg_sys::has_privs_of_role(current(), role) }
}

/// Whether row security applies to a role on a table. The invalid OID stands for the current role.
pub fn is_filtered(table: Oid, role: Oid) -> bool {
    const RLS_ENABLED: i32 = 2;
    // SAFETY: any table and role may be asked about.
    unsafe { pg_sys::check_enable_rls(table, role, true) == RLS_ENABLED }
}

/// Whether the current role could select a column by its name.
pub fn may_select(table: Oid, column: i16) -> bool {
    // SAFETY: each function gets the types that it declares.
    unsafe {
        let schema = [pg_sys::get_rel_namespace(table).into_datum(), "USAGE".into_datum()];
        let column = [table.into_datum(), column.into_datum(), "SELECT".into_datum()];
        direct_function_call(pg_sys::has_schema_privilege_id, &schema) == Some(true)
            && direct_function_call(pg_sys::has_column_privilege_id_attnum, &column) == Some(true)
    }
}
