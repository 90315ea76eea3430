//! Offers the planner the custom scan, and turns the path that it chooses into a plan.
//!
//! A path's private list has the scan's own plan as JSON, and then its clauses. The `CustomScan` keeps the
//! JSON there, and has the clauses in `custom_exprs`, where `setrefs.c` brings them up to date.

use std::ffi::CString;
use std::sync::OnceLock;

use pgrx::pg_guard;
use pgrx::pg_sys::{self, List, Node, NodeTag, Plan, PlannerInfo, RelOptInfo};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::index_path::conditions_of;
use super::{BaseRelation, BitmapPath, Cost, Filter};
use crate::pg::errors::{internal, raise};
use crate::pg::executor::custom_scan::{self, Methods};
use crate::pg::expression::Expression;
use crate::pg::node::{self, new_node, pointers};

/// Gives the filters that Postgres is to run on the scan's rows, in their order.
type Listener = for<'plan> fn(&ChosenPath<'plan>) -> Vec<Expression<'plan>>;

static LISTENER: OnceLock<Listener> = OnceLock::new();

/// Postgres reads the name only to copy or print a path.
static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: c"atomic_permissions".as_ptr(),
    PlanCustomPath: Some(plan),
    ReparameterizeCustomPathByChild: None,
});

pub fn on_chosen_path(listener: Listener) {
    LISTENER.get_or_init(|| listener);
}

/// A path that has yet to be offered. It can run backwards, and gives the relation's expected rows.
pub struct CustomPath<'plan> {
    relation: BaseRelation<'plan>,
    node: pg_sys::CustomPath,
}

impl<'plan> CustomPath<'plan> {
    pub fn new(
        relation: BaseRelation<'plan>,
        plan: &impl Serialize,
        clauses: &[Filter<'plan>],
    ) -> Self {
        let json = serde_json::to_vec(plan).ok().and_then(|json| CString::new(json).ok());
        let json = json.unwrap_or_else(|| raise(internal("the scan's plan")));
        // SAFETY: the text is copied into the planner's memory.
        let json = unsafe { pg_sys::makeString(pg_sys::pstrdup(json.as_ptr())) };
        let clauses = clauses.iter().map(|filter| filter.clause().as_ptr());
        let rel = relation.info();
        let node = pg_sys::CustomPath {
            path: pg_sys::Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: relation.rel,
                pathtarget: rel.reltarget,
                rows: rel.rows,
                parallel_safe: rel.consider_parallel,
                ..Default::default()
            },
            flags: pg_sys::CUSTOMPATH_SUPPORT_BACKWARD_SCAN | pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
            custom_private: node::list::<Node>([json.cast()].into_iter().chain(clauses)),
            methods: &METHODS.0,
            ..Default::default()
        };
        Self { relation, node }
    }

    pub fn costing(mut self, cost: Cost) -> Self {
        (self.node.path.startup_cost, self.node.path.total_cost) = (cost.startup, cost.total());
        self
    }

    /// Its rows come in the order of so many of the keys that the query wants.
    pub fn ordered_by(mut self, keys: usize) -> Self {
        // SAFETY: the list is the query's.
        self.node.path.pathkeys =
            unsafe { pg_sys::list_copy_head(self.relation.query().query_pathkeys, keys as i32) };
        self
    }

    /// It reads the rows of that path's bitmap, and has that path's cost and parameters.
    pub fn reading(mut self, bitmap: BitmapPath<'plan>) -> Self {
        // SAFETY: nothing has freed a path that was never offered.
        let child = unsafe { (*bitmap.node).path };
        (self.node.path.rows, self.node.path.param_info) = (child.rows, child.param_info);
        self.node.path.parallel_safe &= child.parallel_safe;
        self.node.custom_paths = node::list([bitmap.node]);
        self.costing(Cost::of(&child))
    }

    pub fn offer(self) {
        // SAFETY: the path is complete, and of this relation.
        unsafe { pg_sys::add_path(self.relation.rel, self.allocate()) }
    }

    /// Offers it as one process's part of a parallel scan, which gives that share of the rows.
    pub fn offer_in_parallel(mut self, workers: i32, share: f64) {
        let path = &mut self.node.path;
        (path.parallel_aware, path.parallel_workers, path.rows) =
            (true, workers, (path.rows * share).ceil());
        if path.parallel_safe {
            // SAFETY: the path is complete, and of this relation.
            unsafe { pg_sys::add_partial_path(self.relation.rel, self.allocate()) }
        }
    }

    fn allocate(&self) -> *mut pg_sys::Path {
        // SAFETY: the tag is the type's.
        unsafe {
            let path = new_node::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
            path.write(self.node);
            path.cast()
        }
    }
}

/// The path that the planner has chosen.
pub struct ChosenPath<'plan> {
    pub relation: BaseRelation<'plan>,
    /// Those that [`CustomPath::new`] was given.
    pub clauses: Vec<Expression<'plan>>,
    /// All that its rows must pass, in the order in which Postgres would run them.
    pub filters: Vec<Filter<'plan>>,
    /// What its bitmap's rows are found by, if it reads one.
    pub bitmap_conditions: Option<Vec<Expression<'plan>>>,
    private: *mut List,
}

impl ChosenPath<'_> {
    pub fn plan<P: DeserializeOwned>(&self) -> P {
        // SAFETY: the list is one that `CustomPath::new` made.
        unsafe { custom_scan::plan_in(self.private) }
    }
}

/// Takes the place of `create_seqscan_plan` and its kin.
#[pg_guard]
unsafe extern "C-unwind" fn plan(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    output: *mut List,
    filters: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the path is one that `CustomPath` made, and the rest is the planner's.
    unsafe {
        let (relation, private) = (BaseRelation::new(root, rel), (*path).custom_private);
        let bitmap = pointers::<pg_sys::BitmapHeapPath>((*path).custom_paths).next();
        let clauses = pg_sys::list_copy_tail(private, 1);
        let chosen = ChosenPath {
            relation,
            clauses: Expression::all_in(clauses),
            filters: Filter::all_in(relation, filters),
            bitmap_conditions: bitmap.map(|bitmap| conditions_of((*bitmap).bitmapqual)),
            private,
        };
        let listener = LISTENER.get().unwrap_or_else(|| raise(internal("the scan's plan")));
        let filters = Expression::list(&listener(&chosen));

        let plan = &mut *new_node::<pg_sys::CustomScan>(NodeTag::T_CustomScan);
        (plan.scan.scanrelid, plan.flags) = ((*rel).relid, (*path).flags);
        (plan.scan.plan.targetlist, plan.scan.plan.qual) = (output, filters);
        (plan.custom_private, plan.custom_exprs) = (pg_sys::list_copy_head(private, 1), clauses);
        plan.custom_plans = node::list(pointers(children).map(|child| index_scans_under(child)));
        plan.methods = custom_scan::plan_methods();
        &mut plan.scan.plan
    }
}

/// # Safety
/// `plan` must be a bitmap heap scan, or a node that gates one.
unsafe fn index_scans_under(plan: *mut Plan) -> *mut Plan {
    // SAFETY: the caller vouches for it.
    unsafe {
        let below = (*plan).lefttree;
        if (*plan).type_ == NodeTag::T_BitmapHeapScan { below } else { index_scans_under(below) }
    }
}
