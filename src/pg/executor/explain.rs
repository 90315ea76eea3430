//! What EXPLAIN prints for a custom scan.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, ExplainState, List};

use crate::pg::expression::Expression;

pub struct Explain {
    pub(super) plan: *mut pg_sys::CustomScan,
    pub(super) ancestors: *mut List,
    pub(super) output: *mut ExplainState,
}

impl Explain {
    /// Whether the scan has run.
    pub fn is_analyzed(&self) -> bool {
        // SAFETY: this exists only while EXPLAIN is printing the node.
        unsafe { (*self.output).analyze }
    }

    pub fn text(&mut self, label: &CStr, text: &str) {
        let text = CString::new(text.replace('\0', "")).unwrap_or_default();
        // SAFETY: as above.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), text.as_ptr(), self.output) }
    }

    pub fn count(&mut self, label: &CStr, count: u64) {
        // SAFETY: as above.
        unsafe {
            pg_sys::ExplainPropertyInteger(
                label.as_ptr(),
                std::ptr::null(),
                count as i64,
                self.output,
            )
        }
    }

    /// Prints those of the scan's clauses that are wanted, by their places, as `show_scan_qual` does.
    pub fn clauses(&mut self, label: &CStr, is_wanted: impl Fn(usize) -> bool) {
        // SAFETY: as above, and the clauses are the plan's.
        unsafe {
            let all = Expression::all_in((*self.plan).custom_exprs).into_iter().enumerate();
            let wanted: Vec<_> =
                all.filter(|(at, _)| is_wanted(*at)).map(|(_, clause)| clause).collect();
            if wanted.is_empty() {
                return;
            }
            let names = pg_sys::set_deparse_context_plan(
                (*self.output).deparse_cxt,
                self.plan.cast(),
                self.ancestors,
            );
            let clause = pg_sys::make_ands_explicit(Expression::list(&wanted));
            let text =
                pg_sys::deparse_expression(clause.cast(), names, (*self.output).verbose, false);
            pg_sys::ExplainPropertyText(label.as_ptr(), text, self.output);
        }
    }
}
