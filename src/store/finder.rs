//! Finds where each of a scan's folders or flows is: one by one at first, and in bulk once that pays.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::tables::FLOW_IDS;
use super::{Organization, locations};
use crate::model::folders::FolderSet;
use crate::model::id::{EnvironmentId, FlowId, FolderId, FolderIds, Id};
use crate::pg::entries::Bound::{Above, Below, Equal};
use crate::pg::relation;

/// Bounds the memory of a scan over many flows.
const MAX_REMEMBERED: usize = 100_000;

/// About this many index entries can be read in the time of one lookup.
const ENTRIES_PER_LOOKUP: usize = 100;

#[derive(Default)]
struct Answers<T>(FxHashMap<T, bool>);

impl<T: Id> Answers<T> {
    fn get(&mut self, key: T, look_up: impl FnOnce() -> bool) -> bool {
        if self.0.len() >= MAX_REMEMBERED {
            self.0.clear();
        }
        *self.0.entry(key).or_insert_with(look_up)
    }
}

#[derive(Default)]
pub struct FolderFinder {
    own: Option<Rc<FolderIds>>,
    answers: Answers<FolderId>,
}

impl FolderFinder {
    /// Whether the folder exists, in another environment.
    #[inline]
    pub fn is_elsewhere(
        &mut self,
        organization: &Organization,
        env: EnvironmentId,
        folder: FolderId,
    ) -> bool {
        let is_own = self.own.as_ref().is_some_and(|own| own.contains(&folder));
        !is_own
            && self.answers.get(folder, || {
                self.own = self.own.take().or_else(|| organization.folder_ids_once_worthwhile(env));
                locations::folder_location(folder).is_some_and(|found| found.environment != env)
            })
    }
}

/// A set that takes a bit for each id where they are close together, as a sequence's are.
#[derive(Default)]
struct Bits(FxHashMap<i64, u64>);

impl Bits {
    fn insert(&mut self, FlowId(id): FlowId) {
        *self.0.entry(id >> 6).or_default() |= 1 << (id & 63);
    }

    #[inline]
    fn contains(&self, FlowId(id): FlowId) -> bool {
        self.0.get(&(id >> 6)).is_some_and(|word| word >> (id & 63) & 1 == 1)
    }
}

#[derive(Default)]
enum Flows {
    #[default]
    Unread,
    /// Those in the listed folders.
    Listed(Bits),
    /// Those of the environment. Any other may be gone, or elsewhere.
    Own(Bits),
    /// Those of all other environments.
    Foreign(Bits),
}

#[derive(Default)]
pub struct FlowFinder {
    flows: Flows,
    answers: Answers<FlowId>,
    lookups: usize,
}

impl FlowFinder {
    /// Whether the flow is in the environment and among `folders`, which `has` tests. One that is
    /// gone counts as unfiled there.
    #[inline]
    pub fn is_in(
        &mut self,
        env: EnvironmentId,
        folders: &FolderSet,
        flow: FlowId,
        has: impl FnOnce(Option<FolderId>) -> bool,
    ) -> bool {
        match &self.flows {
            Flows::Listed(own) | Flows::Own(own) if own.contains(flow) => return true,
            Flows::Listed(_) if !locations::may_be_new_flow(flow) => return false,
            Flows::Foreign(foreign) if !locations::may_be_new_flow(flow) => {
                return !foreign.contains(flow);
            }
            Flows::Unread | Flows::Listed(_) | Flows::Own(_) | Flows::Foreign(_) => {}
        }
        self.answers.get(flow, || {
            self.lookups += 1;
            // Each try may take as long as the lookups so far, so neither way costs much over the best.
            if self.lookups >= 16
                && self.lookups.is_power_of_two()
                && matches!(self.flows, Flows::Unread)
            {
                self.flows =
                    read(env, folders, self.lookups * ENTRIES_PER_LOOKUP).unwrap_or_default();
            }
            match locations::flow(flow) {
                Some(found) => found.environment == env && has(found.folder),
                None => has(None),
            }
        })
    }
}

/// `None` if that would take more than `budget` index entries.
fn read(env: EnvironmentId, folders: &FolderSet, budget: usize) -> Option<Flows> {
    if relation::awaits_update() {
        return None;
    }
    let within = |ranges: &mut dyn Iterator<Item = Vec<_>>| {
        let (mut ids, mut left) = (Bits::default(), budget);
        let is_whole = FLOW_IDS.each_id(ranges, |id| {
            ids.insert(FlowId(id));
            left -= 1;
            left > 0 && ids.0.len() < 10 * MAX_REMEMBERED
        });
        is_whole.then_some(ids)
    };
    match folders {
        FolderSet::Nothing => None,
        FolderSet::Only(listed) if listed.len() * ENTRIES_PER_LOOKUP > budget => None,
        FolderSet::Only(listed) => {
            within(&mut listed.iter().map(|folder| vec![Equal(env.0), Equal(folder.0)]))
                .map(Flows::Listed)
        }
        FolderSet::Everything => within(&mut [vec![Below(env.0)], vec![Above(env.0)]].into_iter())
            .map(Flows::Foreign)
            .or_else(|| within(&mut [vec![Equal(env.0)]].into_iter()).map(Flows::Own)),
    }
}
