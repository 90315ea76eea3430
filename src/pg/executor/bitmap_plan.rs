//! Runs the index scans under a bitmap, so that whether they fail does not depend on what they find.

use pgrx::pg_sys::{self, BitmapIndexScanState, NodeTag, PlanState, TIDBitmap};
use pgrx::{IntoDatum, PgMemoryContexts, pg_guard};

/// As `MultiExecProcNode`, except that an AND runs all its arms. Postgres's stops at an empty bitmap.
///
/// # Safety
/// The node must be a started tree of bitmap index scans. The caller takes the bitmap over.
pub unsafe fn run(node: *mut PlanState) -> *mut TIDBitmap {
    // SAFETY: the tag is checked before the node is cast, and AND and OR have at least one arm.
    unsafe {
        // Index scans keep what they allocate for later runs.
        let mut memory = PgMemoryContexts::For((*(*node).state).es_query_cxt);
        memory.switch_to(|_| {
            if !(*node).chgParam.is_null() {
                pg_sys::ExecReScan(node);
            }
            match (*node).type_ {
                NodeTag::T_BitmapAndState => {
                    let all = &*node.cast::<pg_sys::BitmapAndState>();
                    combine(node, all.bitmapplans, all.nplans, pg_sys::tbm_intersect)
                }
                NodeTag::T_BitmapOrState => {
                    let any = &*node.cast::<pg_sys::BitmapOrState>();
                    combine(node, any.bitmapplans, any.nplans, pg_sys::tbm_union)
                }
                _ => {
                    try_patterns(node.cast());
                    pg_sys::MultiExecProcNode(node).cast()
                }
            }
        })
    }
}

unsafe fn combine(
    node: *mut PlanState,
    arms: *mut *mut PlanState,
    count: i32,
    merge: unsafe fn(*mut TIDBitmap, *const TIDBitmap),
) -> *mut TIDBitmap {
    // SAFETY: there are that many arms, and each bitmap is freed once it has been merged.
    unsafe {
        let instrument = (*node).instrument;
        if !instrument.is_null() {
            pg_sys::InstrStartNode(instrument);
        }
        let result = run(*arms);
        for at in 1..count as usize {
            let other = run(*arms.add(at));
            merge(result, other);
            pg_sys::tbm_free(other);
        }
        if !instrument.is_null() {
            pg_sys::InstrStopNode(instrument, 0.0);
        }
        result
    }
}

/// For Postgres's own bitmap scan. `MultiExecBitmapAnd` stops at an empty bitmap, so whether a later arm's
/// values were worked out, and failed, would depend on the rows. This works them all out first.
#[pg_guard]
pub unsafe extern "C-unwind" fn compute_all_keys(
    node: *mut PlanState,
    _context: *mut std::ffi::c_void,
) -> bool {
    // SAFETY: the node is part of a started bitmap, or a subquery of one, and its tag is checked.
    unsafe {
        match (*node).type_ {
            NodeTag::T_BitmapIndexScanState => _ = compute_keys(node.cast()),
            NodeTag::T_BitmapAndState | NodeTag::T_BitmapOrState => {
                if !(*node).chgParam.is_null() {
                    pg_sys::ExecReScan(node);
                }
                pg_sys::planstate_tree_walker(node, Some(compute_all_keys), std::ptr::null_mut());
            }
            _ => {}
        }
        false
    }
}

/// Works out the values that an index scan compares to. False if one is an empty array.
///
/// # Safety
/// The node must be a started one, which has yet to give this run's bitmap.
unsafe fn compute_keys(node: *mut BitmapIndexScanState) -> bool {
    // SAFETY: the caller vouches for the node.
    unsafe {
        let is_ready = || {
            (*node).biss_RuntimeKeysReady
                || (*node).biss_NumRuntimeKeys + (*node).biss_NumArrayKeys == 0
        };
        if !is_ready() || !(*node).ss.ps.chgParam.is_null() {
            pg_sys::ExecReScan(node.cast());
        }
        is_ready()
    }
}

/// GiST reads a key only when an entry has passed the keys before it, so a malformed pattern would
/// fail only if there is such an entry. Each key on text is therefore first tried on the empty text.
unsafe fn try_patterns(node: *mut BitmapIndexScanState) {
    // SAFETY: the scan has as many keys as it says. Each is an operator with the index's column on its
    // left, and where that is one of these types, the empty text is a value of it.
    unsafe {
        let is_ready = compute_keys(node);
        let (scan, index) = (&*node, &*(*node).biss_RelationDesc);
        if !is_ready || (*index.rd_rel).relam == pg_sys::BTREE_AM_OID {
            return;
        }
        let arrays =
            || (0..scan.biss_NumArrayKeys as usize).map(|at| &*scan.biss_ArrayKeys.add(at));
        for key in (0..scan.biss_NumScanKeys as usize).map(|at| scan.biss_ScanKeys.add(at)) {
            let kind = *index.rd_opcintype.add((*key).sk_attno as usize - 1);
            if ![pg_sys::TEXTOID, pg_sys::VARCHAROID, pg_sys::BPCHAROID].contains(&kind) {
                continue;
            }
            let values: Vec<_> = match arrays().find(|array| array.scan_key == key) {
                Some(array) => (0..array.num_elems as usize)
                    .filter(|at| !*array.elem_nulls.add(*at))
                    .map(|at| *array.elem_values.add(at))
                    .collect(),
                None if (*key).sk_flags as u32 & pg_sys::SK_ISNULL != 0 => Vec::new(),
                None => vec![(*key).sk_argument],
            };
            crate::pg::with_passing_memory(|| {
                let empty = "".into_datum().unwrap_or(0.into());
                for value in values {
                    pg_sys::FunctionCall2Coll(
                        &mut (*key).sk_func,
                        (*key).sk_collation,
                        empty,
                        value,
                    );
                }
            });
        }
    }
}
