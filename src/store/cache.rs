//! One connection's memory of what it has read.
//!
//! An entry fills lazily and never changes what it holds. It is used again only at the same moment
//! or the same revision, so all of it describes one state.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::globals::Globals;
use super::revision::{self, GLOBALS, Revision};
use super::{Organization, memory};
use crate::model::id::OrganizationId;
use crate::pg::moment::{self, Moment};
use crate::pg::relation;

struct Entry<T> {
    value: Rc<T>,
    revision: Option<Revision>,
    checked: Moment,
}

type Entries<T> = RefCell<FxHashMap<OrganizationId, Entry<T>>>;

thread_local! {
    static ORGANIZATIONS: Entries<Organization> = RefCell::default();
    static GLOBAL_ENTRIES: Entries<Globals> = RefCell::default();
}

/// An organization that does not exist is an empty one.
pub fn organization(id: OrganizationId) -> Rc<Organization> {
    ORGANIZATIONS.with(|entries| fresh(entries, id, || Organization::load(id)))
}

pub fn globals() -> Rc<Globals> {
    GLOBAL_ENTRIES.with(|entries| fresh(entries, GLOBALS, Globals::default))
}

pub fn forget(organization: OrganizationId) {
    if organization == GLOBALS {
        GLOBAL_ENTRIES.take();
    }
    ORGANIZATIONS.with_borrow_mut(|entries| entries.remove(&organization));
    moment::advance();
}

fn forget_all() {
    ORGANIZATIONS.take();
    GLOBAL_ENTRIES.take();
}

fn fresh<T>(entries: &Entries<T>, id: OrganizationId, load: impl FnOnce() -> T) -> Rc<T> {
    // The moment goes on, so that a running scan keeps what it has worked out.
    if memory::is_full() {
        forget_all();
    }
    let now = Moment::now();
    if let Some(entry) = entries.borrow().get(&id).filter(|entry| entry.checked == now) {
        return entry.value.clone();
    }
    if relation::take_altered() {
        forget_all();
        revision::distrust_triggers();
        moment::advance();
    }
    let checked = Moment::now();
    let revision = revision::current(id);
    let kept = entries
        .borrow_mut()
        .remove(&id)
        .filter(|entry| revision.is_some() && entry.revision == revision);
    let value = kept.map_or_else(|| Rc::new(load()), |entry| entry.value);
    entries.borrow_mut().insert(id, Entry { value: value.clone(), revision, checked });
    value
}
