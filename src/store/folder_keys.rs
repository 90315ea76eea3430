//! Between folders and the external ids that an application's rows know them by.

use std::rc::Rc;

use super::memory::{BLOCK_OVERHEAD, Memo};
use super::tables::{FOLDERS, FOLDERS_BY_EXTERNAL_ID};
use super::{Organization, locations};
use crate::model::id::{EnvironmentId, FolderId};
use crate::model::key::{ExternalId, RowKey};
use crate::model::names::could_be_a_name;
use crate::pg::scan::Key;

#[derive(Default)]
pub struct FolderKeys {
    /// By environment, whether it is a uuid, and its number.
    by_number: Memo<(EnvironmentId, bool, u128), Option<FolderId>>,
    /// The key is the environment's id, and then the text.
    by_text: Memo<Box<[u8]>, Option<FolderId>>,
    by_folder: Memo<FolderId, Option<Rc<ExternalId>>>,
}

impl Organization {
    pub fn folder_with_key(&self, env: EnvironmentId, key: RowKey<'_>) -> Option<FolderId> {
        let find = || {
            FOLDERS_BY_EXTERNAL_ID.find(
                &[Key::id(env), Key::Text(&key.to_string())],
                [c"id"],
                |[id]| id.optional_id(),
            )
        };
        let keys = &self.folder_keys;
        let found = match key {
            RowKey::Int(number) => {
                keys.by_number.get(&(env, false, number as u128), || (find(), 0))
            }
            RowKey::Uuid(uuid) => keys.by_number.get(&(env, true, uuid.as_u128()), || (find(), 0)),
            RowKey::Text(text) if !could_be_a_name(text) => None,
            RowKey::Text(text) => {
                let bytes = [&env.0.to_ne_bytes(), text.as_bytes()].concat();
                keys.by_text.get(&*bytes, || (find(), bytes.len() + BLOCK_OVERHEAD))
            }
        };
        found.or_else(|| locations::new_folder_with_key(env, key))
    }

    pub fn key_of_folder(&self, folder: FolderId) -> Option<Rc<ExternalId>> {
        self.folder_keys.by_folder.get(&folder, || {
            let key = FOLDERS.find(&[Key::id(folder)], [c"external_id"], |[id]| {
                id.optional_text().map(ExternalId::new)
            });
            let bytes = key
                .as_ref()
                .map_or(0, |key| size_of::<ExternalId>() + key.text.len() + 3 * BLOCK_OVERHEAD);
            (key.map(Rc::new), bytes)
        })
    }
}
