//! Which operators may meet hidden values, in an index or in the statistics.
//!
//! Postgres allows only leakproof ones, because its scans also run them on rows. Ours runs nothing on
//! a row before the policy has passed it. What is left is the index's own comparing, which is safe
//! when it is compiled code, on a type whose values can all be compared without an error. An
//! error that the searched-for value causes is left to `scan/search.rs`.

use pgrx::pg_sys::{self, IndexOptInfo, Node, NodeTag, Oid};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg::expression::{Expression, cast, items};
use crate::pg::settings;
use crate::pg::value::base_type;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);

/// Other kinds of index do more than compare. On geometry, for one, their arithmetic can overflow.
const SEARCHABLE: [Oid; 11] = [
    pg_sys::TEXTOID,
    pg_sys::VARCHAROID,
    pg_sys::BPCHAROID,
    pg_sys::TSVECTOROID,
    pg_sys::JSONBOID,
    pg_sys::ANYARRAYOID,
    pg_sys::ANYRANGEOID,
    pg_sys::ANYMULTIRANGEOID,
    pg_sys::NUMERICOID,
    pg_sys::ANYENUMOID,
    pg_sys::INETOID,
];

pub fn init() {
    extern "C-unwind" fn drop_plans(_: bool, _: *mut std::ffi::c_void) {
        // SAFETY: this only marks plans, and can't fail.
        unsafe { pg_sys::ResetPlanCache() }
    }
    // SAFETY: the hook lives as long as the backend.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            c"atomic.index_search",
            c"Lets operators that are not leakproof use a protected table's indexes and statistics.",
            c"With it on, timing and EXPLAIN can tell whether a hidden value exists.",
            &ENABLED,
            GucContext::Suset,
            settings::flags(GucFlags::default()),
            None,
            Some(drop_plans),
            None,
        );
    }
}

pub fn is_allowed() -> bool {
    ENABLED.get()
}

fn is_compiled(function: Oid) -> bool {
    // SAFETY: the row is one of pg_proc, and is released once it has been read.
    unsafe {
        let row =
            pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::PROCOID as i32, function.into());
        row.as_mut().is_some_and(|row| {
            let language = (*pg_sys::GETSTRUCT(row).cast::<pg_sys::FormData_pg_proc>()).prolang;
            pg_sys::ReleaseSysCache(row);
            [INTERNAL, C].contains(&language.to_u32())
        })
    }
}

const INTERNAL: u32 = 12;
const C: u32 = 13;

/// Whether comparing its values can't reach a user's function, or fail.
fn is_plain(kind: Oid) -> bool {
    let kind = base_type(kind);
    // SAFETY: any type may be asked about.
    unsafe {
        let element = pg_sys::get_element_type(kind);
        if element != Oid::INVALID {
            return is_plain(element);
        }
        match pg_sys::get_typtype(kind) as u8 {
            pg_sys::TYPTYPE_RANGE | pg_sys::TYPTYPE_MULTIRANGE => {
                kind.to_u32() < pg_sys::FirstNormalObjectId
            }
            pg_sys::TYPTYPE_BASE | pg_sys::TYPTYPE_ENUM => {
                let compare =
                    (*pg_sys::lookup_type_cache(kind, pg_sys::TYPECACHE_CMP_PROC as i32)).cmp_proc;
                compare == Oid::INVALID || is_compiled(compare)
            }
            _ => false,
        }
    }
}

/// Whether the index may apply the operator to one of its key columns.
pub fn may_search(index: &IndexOptInfo, column: usize, operator: Oid) -> bool {
    // SAFETY: the arrays and the list have an entry for each key column. The catalog's list holds
    // rows of pg_amproc, and is released once they have been read.
    unsafe {
        let Some(entry) = items::<pg_sys::TargetEntry>(index.indextlist).nth(column) else {
            return false;
        };
        let only_compares = [pg_sys::BTREE_AM_OID, pg_sys::HASH_AM_OID].contains(&index.relam);
        if !(only_compares || SEARCHABLE.contains(&*index.opcintype.add(column)))
            || !is_plain(pg_sys::exprType(entry.expr.cast()))
            || !is_compiled(pg_sys::get_opcode(operator))
        {
            return false;
        }
        let (cache, none) = (pg_sys::SysCacheIdentifier::AMPROCNUM as i32, pg_sys::Datum::null());
        let list =
            pg_sys::SearchSysCacheList(cache, 1, (*index.opfamily.add(column)).into(), none, none);
        let are_compiled =
            (*list).members.as_slice((*list).n_members as usize).iter().all(|member| {
                is_compiled(
                    (*pg_sys::GETSTRUCT(&raw mut (**member).tuple)
                        .cast::<pg_sys::FormData_pg_amproc>())
                    .amproc,
                )
            });
        pg_sys::ReleaseCatCacheList(list);
        are_compiled && is_allowed()
    }
}

/// Whether a clause's estimate runs nothing but Postgres's own operators on the statistics.
pub fn may_estimate(clause: *mut Node) -> bool {
    // SAFETY: callers pass an expression, and each tag is checked before it is cast.
    unsafe {
        let parts = Expression::new(clause).map_or(Vec::new(), Expression::operands);
        if !parts.is_empty() {
            return parts.into_iter().all(|part| may_estimate(part.as_ptr()));
        }
        let one =
            cast::<pg_sys::OpExpr>(clause, NodeTag::T_OpExpr).map(|test| (test.opno, test.args));
        let any = cast::<pg_sys::ScalarArrayOpExpr>(clause, NodeTag::T_ScalarArrayOpExpr);
        one.or(any.map(|test| (test.opno, test.args))).is_some_and(|(operator, operands)| {
            operator.to_u32() < pg_sys::FirstNormalObjectId
                && items::<Node>(operands).all(|operand| is_plain(pg_sys::exprType(operand)))
        })
    }
}
