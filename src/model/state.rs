//! An organization read whole, so that two states of it can be compared.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::folders::AccessLists;
use super::grants::{Environment, Member};
use super::id::{EnvironmentId, FolderId, FolderIds, GroupId, MemberId};
use super::level::Level;
use super::tree::Folder;

#[derive(Clone, Default)]
pub struct OrganizationState {
    pub environments: Vec<Environment>,
    pub members: FxHashMap<MemberId, Rc<Member>>,
    pub folders: FxHashMap<EnvironmentId, Vec<Folder>>,
    /// The folders that list a group with at least a level.
    lists: FxHashMap<(EnvironmentId, GroupId, Level), FolderIds>,
}

impl OrganizationState {
    pub fn environment(&self, id: EnvironmentId) -> Option<&Environment> {
        self.environments.iter().find(|env| env.id == id)
    }

    /// Puts a group on a folder's access list.
    pub fn list(&mut self, env: EnvironmentId, group: GroupId, folder: FolderId, entry: Level) {
        for level in [Level::View, Level::Edit].into_iter().filter(|level| *level <= entry) {
            self.lists.entry((env, group, level)).or_default().insert(folder);
        }
    }

    /// The folders that have a read-only entry.
    pub fn partly_read_only(&self, env: EnvironmentId) -> impl Iterator<Item = FolderId> {
        let lists = self
            .lists
            .iter()
            .filter(move |((own, _, level), _)| (*own, *level) == (env, Level::View));
        lists.flat_map(move |((_, group, _), folders)| {
            let writable = self.lists.get(&(env, *group, Level::Edit));
            folders
                .iter()
                .copied()
                .filter(move |folder| !writable.is_some_and(|all| all.contains(folder)))
        })
    }
}

impl AccessLists for OrganizationState {
    fn listing(&self, env: EnvironmentId, groups: &[GroupId], level: Level) -> Rc<FolderIds> {
        let lists = groups.iter().filter_map(|group| self.lists.get(&(env, *group, level)));
        Rc::new(lists.flatten().copied().collect())
    }
}
