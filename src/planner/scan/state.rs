//! One running scan.

use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, ExprContext, ExprState, ItemPointerData, Node, OpExpr, PlanState, TupleTableSlot,
};

use super::bitmap::Bitmap;
use super::cursor::Step;
use super::ordered::Ordered;
use super::ranges::Range;
use super::rows::Rows;
use super::sequence::Sequence;
use super::shared::Share;
use super::{recipe_in, search};
use crate::model::error::{Error, Kind};
use crate::pg::errors::raise;
use crate::pg::expression::{Expression, items};
use crate::planner::nodes;
use crate::planner::recipe::Strategy;
use crate::policy::call::Call;
use crate::policy::filter::RowFilter;

enum Source {
    Nothing,
    Ranges(Box<Sequence>),
    Bitmap(Bitmap),
    Ordered(Box<Ordered>),
}

/// The rows given so far, for a cursor that can go back.
#[derive(Default)]
struct History {
    rows: Vec<ItemPointerData>,
    /// 0 is before the first row.
    position: usize,
    is_whole: bool,
}

pub struct Scan {
    pub strategy: Strategy,
    pub rows: Rows,
    pub has_merged: bool,
    pub share: Option<Share>,
    source: Option<Source>,
    history: Option<History>,
    /// By clause, what each condition compares to, with whether that can be stored out of line.
    values: Vec<Option<(*mut ExprState, bool)>>,
    values_context: *mut ExprContext,
    /// The conditions that the indexes settle, for a row that was changed while it was being locked.
    settled: *mut ExprState,
    search: *mut PlanState,
    /// Open from the start, as `ExecInitIndexScan` has them, so that DROP INDEX sees their use.
    indexes: Vec<pg_sys::Relation>,
    /// What one run of the scan allocates. It is emptied before the next.
    memory: pg_sys::MemoryContext,
}

impl Scan {
    /// # Safety
    /// The node must be that of one of our plans, in the middle of being started.
    pub unsafe fn new(node: &mut pg_sys::CustomScanState, flags: i32) -> Self {
        // SAFETY: `paths::plan` made the plan: its expressions are the policy and then comparisons.
        unsafe {
            let (plan, executor) =
                (&*node.ss.ps.plan.cast::<pg_sys::CustomScan>(), node.ss.ps.state);
            let (mut recipe, parent) = (recipe_in(plan.custom_private), &raw mut node.ss.ps);
            let clauses: Vec<*mut Node> =
                items::<Node>(plan.custom_exprs).map(std::ptr::from_mut).collect();
            let Some(call) = Expression::new(clauses[0]).and_then(Call::recognize) else {
                raise(Error::new(Kind::WrongState, "the plan's policy can't be read"))
            };
            if !(*executor).es_epq_active.is_null() {
                accept_any_slot(node);
            }
            let lock =
                (*pg_sys::rt_fetch(plan.scan.scanrelid, (*executor).es_range_table)).rellockmode;
            let accesses = recipe.strategy.accesses();
            let indexes = accesses.iter().map(|own| pg_sys::index_open(own.index, lock)).collect();
            let mut values = vec![None; clauses.len()];
            for condition in accesses.into_iter().flat_map(|access| &access.conditions) {
                values[condition.clause].get_or_insert_with(|| {
                    let operands = (*clauses[condition.clause].cast::<OpExpr>()).args;
                    let value = pg_sys::list_nth(operands, condition.operand as i32);
                    (
                        pg_sys::ExecInitExpr(value.cast(), parent),
                        pg_sys::get_typlen(pg_sys::exprType(value.cast())) == -1,
                    )
                });
            }
            let settled =
                (1..clauses.len()).filter(|at| recipe.strategy.settles(*at)).map(|at| clauses[at]);
            let settled = pg_sys::ExecInitQual(nodes::list(settled), parent);

            let goes_back = flags & pg_sys::EXEC_FLAG_BACKWARD as i32 != 0;
            // Going back needs each row's own location, which only the table knows.
            if let Strategy::Ranges(indexes) = &mut recipe.strategy {
                indexes.open.covers &= !goes_back;
                indexes.listed.covers &= !goes_back;
            }
            let forwards = flags & !(pg_sys::EXEC_FLAG_BACKWARD as i32);
            let search = items::<pg_sys::Plan>(plan.custom_plans)
                .next()
                .map(|child| pg_sys::ExecInitNode(child, executor, forwards));
            node.custom_ps = nodes::list(search);
            Self {
                rows: Rows::new(&mut node.ss, &call, recipe.columns),
                strategy: recipe.strategy,
                has_merged: false,
                share: None,
                source: None,
                history: goes_back.then(History::default),
                values,
                values_context: pg_sys::CreateExprContext(executor),
                settled,
                search: search.unwrap_or(null_mut()),
                indexes,
                memory: pg_sys::AllocSetContextCreateInternal(
                    (*executor).es_query_cxt,
                    super::NAME.as_ptr(),
                    pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
                    pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                    pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
                ),
            }
        }
    }

    /// The next row, if it differs from the last only in its location. This can't fail.
    #[inline]
    pub fn repeat(&mut self) -> Option<*mut TupleTableSlot> {
        let Some(Source::Ranges(ranges)) = &mut self.source else { return None };
        let location = self.rows.is_intact().then(|| ranges.repeat())??;
        // SAFETY: the slot is the scan's.
        unsafe { (*self.rows.current).tts_tid = location };
        Some(self.rows.current)
    }

    #[inline]
    pub fn next(&mut self, is_forward: bool) -> *mut TupleTableSlot {
        // SAFETY: a backend has one thread. After an error, its handler chooses the context.
        let outer =
            unsafe { std::ptr::replace(&raw mut pg_sys::CurrentMemoryContext, self.memory) };
        let is_found = match self.history.take() {
            None => self.next_new(),
            Some(mut history) => {
                let is_found = self.next_in(&mut history, is_forward);
                self.history = Some(history);
                is_found
            }
        };
        // SAFETY: as above.
        unsafe { pg_sys::CurrentMemoryContext = outer };
        self.rows.give(is_found)
    }

    fn next_in(&mut self, history: &mut History, is_forward: bool) -> bool {
        loop {
            let end = history.rows.len() + 1;
            history.position = if is_forward {
                end.min(history.position + 1)
            } else {
                history.position.saturating_sub(1)
            };
            if history.position == end && !history.is_whole {
                history.is_whole = !self.next_new();
                history.rows.extend((!history.is_whole).then(|| self.rows.location()));
                return !history.is_whole;
            }
            let Some(location) =
                history.position.checked_sub(1).and_then(|at| history.rows.get(at))
            else {
                return false;
            };
            self.rows.refresh();
            if self.rows.fetch(*location) {
                return true;
            }
        }
    }

    #[inline]
    fn next_new(&mut self) -> bool {
        let mut is_stale = self.rows.refresh();
        if self.source.is_none() {
            self.source = Some(self.start());
        }
        loop {
            let step = match (&mut self.source, &self.strategy) {
                (Some(Source::Ranges(ranges)), Strategy::Ranges(indexes)) => {
                    ranges.step(&mut self.rows, indexes, is_stale)
                }
                (Some(Source::Bitmap(bitmap)), _) => bitmap.step(&mut self.rows),
                (Some(Source::Ordered(ordered)), Strategy::Ordered { order, ranges, .. }) => {
                    self.has_merged |= ordered.has_merged();
                    ordered.step(&mut self.rows, order, ranges.as_ref())
                }
                _ => Step::End,
            };
            match step {
                Step::Found => return true,
                Step::End => return false,
                Step::Hidden(_) => is_stale = false,
            }
        }
    }

    #[cold]
    fn start(&mut self) -> Source {
        if matches!(self.rows.filter(), RowFilter::Member(filter) if filter.scopes.is_empty() && !filter.sees_shared_rows())
        {
            return Source::Nothing;
        }
        // SAFETY: the expressions read no column, and their results stay until the next start. The
        // search's plan gives a bitmap of this table.
        unsafe {
            let context = self.values_context;
            pg_sys::ReScanExprContext(context);
            let evaluate = |value: &Option<(*mut ExprState, bool)>| {
                let ((expression, may_be_toasted), mut is_null) = ((*value)?, true);
                let mut memory = pgrx::PgMemoryContexts::For((*context).ecxt_per_tuple_memory);
                let datum = pg_sys::ExecEvalExprSwitchContext(expression, context, &mut is_null);
                let whole = |datum: pg_sys::Datum| {
                    memory.switch_to(|_| pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).into())
                };
                let value = (!is_null).then_some(datum);
                if may_be_toasted { value.map(whole) } else { value }
            };
            self.rows.values = self.values.iter().map(evaluate).collect();
            let rows = &mut self.rows;
            match &self.strategy {
                Strategy::Ranges(indexes) => {
                    let mut ranges = Sequence::of_all(rows, indexes);
                    ranges.share = self.share;
                    Source::Ranges(Box::new(ranges))
                }
                Strategy::Bitmap(indexes) => Source::Bitmap(Bitmap::of_ranges(rows, indexes)),
                Strategy::Ordered { walk, ranges, .. } => {
                    Source::Ordered(Box::new(Ordered::new(rows, walk.as_ref(), ranges.as_ref())))
                }
                Strategy::Search => {
                    Source::Bitmap(Bitmap::new(rows, search::bitmap_of(self.search)))
                }
            }
        }
    }

    /// Judges the new version of a row that another transaction has changed.
    ///
    /// # Safety
    /// The slot must hold a row of the table, and the context be the scan's.
    pub unsafe fn recheck(&mut self, slot: *mut TupleTableSlot, context: *mut ExprContext) -> bool {
        self.rows.refresh();
        // SAFETY: the caller vouches for the slot, whose columns are all read first.
        unsafe {
            pg_sys::slot_getallattrs(slot);
            (*context).ecxt_scantuple = slot;
            self.rows.admits(slot, &Range::default()) && pg_sys::ExecQual(self.settled, context)
        }
    }

    /// Lets go of all that it holds, and starts again if it is asked for another row.
    pub fn stop(&mut self) {
        match self.source.take() {
            Some(Source::Ranges(ranges)) => ranges.close(),
            Some(Source::Bitmap(bitmap)) => bitmap.close(),
            Some(Source::Ordered(ordered)) => ordered.close(),
            Some(Source::Nothing) | None => {}
        }
        self.history = self.history.as_ref().map(|_| History::default());
        self.rows.give(false);
        // SAFETY: all that lived in this memory has just been closed.
        unsafe { pg_sys::MemoryContextReset(self.memory) };
    }

    pub fn close(&mut self) {
        self.stop();
        for index in self.indexes.drain(..) {
            // SAFETY: `new` has opened it. The lock stays until the transaction ends.
            unsafe { pg_sys::index_close(index, pg_sys::NoLock as pg_sys::LOCKMODE) };
        }
    }

    pub fn search(&self) -> Option<*mut PlanState> {
        Some(self.search).filter(|search| !search.is_null())
    }
}

/// `ExecInitCustomScan` has built the node's expressions for a virtual slot. But under EvalPlanQual,
/// `ExecScanFetch` hands them heap tuples, so they are built again with no such assumption.
///
/// # Safety
/// The node must be in the middle of being started.
unsafe fn accept_any_slot(node: &mut pg_sys::CustomScanState) {
    node.ss.ps.scanopsfixed = false;
    // SAFETY: the caller vouches for the node.
    unsafe {
        pg_sys::ExecAssignScanProjectionInfo(&mut node.ss);
        node.ss.ps.qual = pg_sys::ExecInitQual((*node.ss.ps.plan).qual, &mut node.ss.ps);
    }
}
