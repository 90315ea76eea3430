//! Where the rows that a caller sees are, as values of the rule's columns.
//!
//! This is all that the scan knows of a rule, beside whether it admits a row. A reach may hold rows that
//! the rule then refuses, but never leaves out one that it admits.

use std::rc::Rc;

use pgrx::pg_sys;

use crate::model::id::{EnvironmentId, FolderId, FolderIds, MemberId};
use crate::model::key::KeyValue;
use crate::pg::relation;
use crate::store::{Organization, locations};

pub struct ScopeReach {
    pub scope: KeyValue,
    pub keys: Keys,
}

/// The keys whose rows are visible in one scope.
pub enum Keys {
    All,
    /// They are known without reading any table.
    Listed(ListedKeys),
    /// Another table gives them.
    FromTable(TableKeys),
}

impl Keys {
    pub fn is_all(&self) -> bool {
        matches!(self, Self::All)
    }

    /// How many keys, or batches of keys, there are to look up.
    pub fn lookups(&self) -> usize {
        match self {
            Self::All => 0,
            Self::Listed(keys) => keys.count(),
            Self::FromTable(keys) => keys.folders.len(),
        }
    }
}

pub enum ListedKeys {
    Member(MemberId),
    Folders {
        ids: Rc<FolderIds>,
        /// If the rows hold folders' external ids, whose folders they are.
        external_in: Option<Rc<Organization>>,
    },
}

impl ListedKeys {
    pub fn count(&self) -> usize {
        match self {
            Self::Member(_) => 1,
            Self::Folders { ids, .. } => ids.len(),
        }
    }

    pub fn sample(&self, count: usize) -> Vec<KeyValue> {
        self.values(|ids| ids.iter().copied().take(count).collect())
    }

    /// In the same order in every process.
    pub fn sorted(&self) -> Vec<KeyValue> {
        self.values(sorted)
    }

    /// A folder that has no external id has no rows in a table that holds those.
    fn values(&self, choose: impl FnOnce(&FolderIds) -> Vec<FolderId>) -> Vec<KeyValue> {
        match self {
            Self::Member(member) => vec![KeyValue::Id(member.0)],
            Self::Folders { ids, external_in: None } => {
                choose(ids).into_iter().map(|id| KeyValue::Id(id.0)).collect()
            }
            Self::Folders { ids, external_in: Some(organization) } => {
                let keys = choose(ids).into_iter().filter_map(|id| organization.key_of_folder(id));
                keys.map(KeyValue::External).collect()
            }
        }
    }
}

fn sorted(ids: &FolderIds) -> Vec<FolderId> {
    let mut ids: Vec<FolderId> = ids.iter().copied().collect();
    ids.sort_unstable();
    ids
}

/// Keys that are read a batch at a time, under the statement's snapshot: the flows of some folders.
pub struct TableKeys {
    pub(super) environment: EnvironmentId,
    pub(super) folders: Rc<FolderIds>,
}

pub struct KeyBatch {
    environment: EnvironmentId,
    folder: FolderId,
}

impl TableKeys {
    /// About how many there are, and their share of all the keys in that table.
    pub fn estimate(&self) -> (f64, f64) {
        let rows_of = |table| {
            relation::open(table, pg_sys::AccessShareLock)
                .reltuples()
                .map_or(1.0, f64::from)
                .max(1.0)
        };
        let share = (self.folders.len() as f64 / rows_of(c"folders")).min(1.0);
        (share * rows_of(c"action_flows"), share)
    }

    /// In the same order in every process. No key is in two of them.
    pub fn batches(&self) -> impl DoubleEndedIterator<Item = KeyBatch> {
        sorted(&self.folders)
            .into_iter()
            .map(|folder| KeyBatch { environment: self.environment, folder })
    }
}

impl KeyBatch {
    pub fn read(self) -> impl Iterator<Item = KeyValue> {
        locations::flows_in(self.environment, self.folder).into_iter().map(|id| KeyValue::Id(id.0))
    }
}
