//! What Postgres's caches know of functions, operators and types, after its `lsyscache.c`.
//!
//! Each takes any OID. One that names nothing gives `None`, or Postgres's own error.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use super::table::owned;

pub const LESS: u16 = pg_sys::BTLessStrategyNumber as u16;
pub const EQUAL: u16 = pg_sys::BTEqualStrategyNumber as u16;
pub const GREATER: u16 = pg_sys::BTGreaterStrategyNumber as u16;

fn valid(oid: Oid) -> Option<Oid> {
    Some(oid).filter(|oid| *oid != Oid::INVALID)
}

/// Whether Postgres itself defines it, and no user or extension.
pub fn is_built_in(oid: Oid) -> bool {
    oid.to_u32() < pg_sys::FirstNormalObjectId
}

/// Reads a row of a catalog by its OID.
///
/// # Safety
/// `Form` must be the row type of that cache's catalog.
pub(super) unsafe fn read_cached<Form, T>(
    cache: SysCacheIdentifier::Type,
    oid: Oid,
    read: impl FnOnce(&Form) -> T,
) -> Option<T> {
    // SAFETY: the caller vouches for the type, and the row is released once it has been read.
    unsafe {
        let row = pg_sys::SearchSysCache1(cache as i32, oid.into()).as_mut()?;
        let value = read(&*pg_sys::GETSTRUCT(row).cast());
        pg_sys::ReleaseSysCache(row);
        Some(value)
    }
}

/// A function of schema `atomic`, or the invalid OID.
pub fn function(name: &CStr, types: &[Oid]) -> Oid {
    // SAFETY: the keys have the types that this cache declares.
    unsafe {
        pg_sys::GetSysCacheOid(
            SysCacheIdentifier::PROCNAMEARGSNSP as i32,
            pg_sys::Anum_pg_proc_oid as i16,
            name.as_ptr().into(),
            pg_sys::buildoidvector(types.as_ptr(), types.len() as i32).into(),
            super::schema().into(),
            Datum::null(),
        )
    }
}

fn read_function<T>(function: Oid, read: fn(&pg_sys::FormData_pg_proc) -> T) -> Option<T> {
    // SAFETY: the cache is that of pg_proc.
    unsafe { read_cached(SysCacheIdentifier::PROCOID, function, read) }
}

pub fn is_leakproof(function: Oid) -> bool {
    read_function(function, |form| form.proleakproof) == Some(true)
}

pub fn is_immutable(function: Oid) -> bool {
    read_function(function, |form| form.provolatile as u8 == pg_sys::PROVOLATILE_IMMUTABLE)
        == Some(true)
}

/// Whether its language is `internal` or `c`.
pub fn is_compiled(function: Oid) -> bool {
    const LANGUAGES: [u32; 2] = [12, 13];
    read_function(function, |form| LANGUAGES.contains(&form.prolang.to_u32())) == Some(true)
}

pub(super) fn result_type(function: Oid) -> Option<Oid> {
    read_function(function, |form| form.prorettype)
}

pub struct Operator {
    pub function: Oid,
    pub left_type: Oid,
    pub right_type: Oid,
    /// The one that takes the operands the other way round, or the invalid OID.
    pub commutator: Oid,
}

pub fn operator(operator: Oid) -> Option<Operator> {
    let read = |form: &pg_sys::FormData_pg_operator| Operator {
        function: form.oprcode,
        left_type: form.oprleft,
        right_type: form.oprright,
        commutator: form.oprcom,
    };
    // SAFETY: the cache is that of pg_operator.
    unsafe { read_cached(SysCacheIdentifier::OPEROID, operator, read) }
}

/// As `OPERATOR(schema.=)`.
pub fn operator_in_sql(operator: Oid) -> Option<String> {
    // SAFETY: the cache is that of pg_operator, and a name ends with a NUL.
    unsafe {
        read_cached(SysCacheIdentifier::OPEROID, operator, |form: &pg_sys::FormData_pg_operator| {
            let schema =
                pgrx::spi::quote_identifier(owned(pg_sys::get_namespace_name(form.oprnamespace)));
            format!("OPERATOR({schema}.{})", owned(form.oprname.data.as_ptr()))
        })
    }
}

/// `None` unless the family searches by the operator.
pub fn strategy_in_family(operator: Oid, family: Oid) -> Option<u16> {
    // SAFETY: any OIDs may be asked about.
    let strategy = unsafe { pg_sys::get_op_opfamily_strategy(operator, family) };
    Some(strategy as u16).filter(|strategy| *strategy != 0)
}

pub fn operator_in_family(family: Oid, [left, right]: [Oid; 2], strategy: u16) -> Option<Oid> {
    // SAFETY: any OIDs may be asked about.
    valid(unsafe { pg_sys::get_opfamily_member(family, left, right, strategy as i16) })
}

/// The functions that an index calls on the values of such a column.
pub fn support_functions(family: Oid) -> Vec<Oid> {
    let (cache, none) = (SysCacheIdentifier::AMPROCNUM as i32, Datum::null());
    // SAFETY: the list holds rows of pg_amproc, and is released once they have been read.
    unsafe {
        let list = pg_sys::SearchSysCacheList(cache, 1, family.into(), none, none);
        let members = (*list).members.as_slice((*list).n_members as usize).iter();
        let forms = members.map(|member| pg_sys::GETSTRUCT(&raw mut (**member).tuple));
        let functions =
            forms.map(|form| (*form.cast::<pg_sys::FormData_pg_amproc>()).amproc).collect();
        pg_sys::ReleaseCatCacheList(list);
        functions
    }
}

pub enum TypeClass {
    Array {
        element: Oid,
    },
    Range,
    /// A base type or an enum, with the function that orders its values, if there is one.
    Scalar {
        comparison: Option<Oid>,
    },
    Other,
}

pub fn type_class(kind: Oid) -> TypeClass {
    // SAFETY: any type may be asked about, and its cache entry lives as long as the backend.
    unsafe {
        if let Some(element) = valid(pg_sys::get_element_type(kind)) {
            return TypeClass::Array { element };
        }
        match pg_sys::get_typtype(kind) as u8 {
            pg_sys::TYPTYPE_RANGE | pg_sys::TYPTYPE_MULTIRANGE => TypeClass::Range,
            pg_sys::TYPTYPE_BASE | pg_sys::TYPTYPE_ENUM => {
                let entry = pg_sys::lookup_type_cache(kind, pg_sys::TYPECACHE_CMP_PROC as i32);
                TypeClass::Scalar { comparison: valid((*entry).cmp_proc) }
            }
            _ => TypeClass::Other,
        }
    }
}

/// An array has none, and nor has a pseudo-type.
pub fn has_array_type(kind: Oid) -> bool {
    // SAFETY: any type may be asked about.
    valid(unsafe { pg_sys::get_array_type(kind) }).is_some()
}

pub fn is_collatable(kind: Oid) -> bool {
    // SAFETY: any type may be asked about.
    unsafe { pg_sys::type_is_collatable(kind) }
}

/// Whether a value of one type can be read as the other, which may be polymorphic.
pub(super) fn can_pass_as(kind: Oid, wanted: Oid) -> bool {
    unsafe extern "C-unwind" {
        fn IsBinaryCoercible(source: Oid, target: Oid) -> bool;
    }
    // SAFETY: any types may be asked about, and the guard catches any error.
    kind == wanted
        || unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| IsBinaryCoercible(kind, wanted)) }
}

pub struct ColumnType {
    pub kind: Oid,
    pub modifier: i32,
    pub collation: Oid,
}

pub fn column_type(table: Oid, number: i16) -> ColumnType {
    let (mut kind, mut modifier, mut collation) = (Oid::INVALID, 0, Oid::INVALID);
    // SAFETY: any column may be asked about.
    unsafe {
        pg_sys::get_atttypetypmodcoll(table, number, &mut kind, &mut modifier, &mut collation)
    };
    ColumnType { kind, modifier, collation }
}

/// Empty if there is no such relation.
pub fn relation_name(relation: Oid) -> String {
    // SAFETY: any OID may be asked about.
    unsafe { owned(pg_sys::get_rel_name(relation)) }
}
