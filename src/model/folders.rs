//! Which folders a member sees, and which of the rows filed in them.

use std::rc::Rc;

use super::catalogue::{ACTION_FLOW, FOLDER};
use super::grants::{Environment, Standing};
use super::id::{EnvironmentId, FolderId, FolderIds, GroupId};
use super::level::Level;
use super::resource::Resource;

/// Where the rules get access lists from.
pub trait AccessLists {
    /// The folders of the environment that list any of the groups, at that level or above.
    fn listing(&self, env: EnvironmentId, groups: &[GroupId], level: Level) -> Rc<FolderIds>;
}

/// Some of one environment's folders.
#[derive(Clone, Debug)]
pub enum FolderSet {
    Nothing,
    Only(Rc<FolderIds>),
    /// Every folder, and what is in no folder.
    Everything,
}

impl FolderSet {
    pub fn is_everything(&self) -> bool {
        matches!(self, Self::Everything)
    }

    /// `None` stands for the unfiled rows.
    pub fn contains(&self, folder: Option<FolderId>) -> bool {
        match self {
            Self::Nothing => false,
            Self::Only(folders) => folder.is_some_and(|folder| folders.contains(&folder)),
            Self::Everything => true,
        }
    }

    /// The folders that are visible by being listed.
    pub fn listed(&self) -> impl Iterator<Item = FolderId> {
        let folders = if let Self::Only(folders) = self { Some(folders.iter()) } else { None };
        folders.into_iter().flatten().copied()
    }
}

/// The permissions that show every folder of the environment. Any one is enough.
pub fn bypass_permissions(env: &Environment) -> Vec<(&'static Resource, Level)> {
    if env.secure_folders {
        vec![(&FOLDER, Level::Admin)]
    } else {
        vec![(&ACTION_FLOW, Level::View), (&FOLDER, Level::View)]
    }
}

impl Standing<'_> {
    pub fn is_folder_admin(self, env: &Environment) -> bool {
        self.holds(&FOLDER, Level::Admin, Some(env))
    }

    pub fn folders(self, env: &Environment, lists: &dyn AccessLists) -> FolderSet {
        self.folders_at(Level::View, env, lists)
    }

    /// With `edit`, those that are not read-only for the member, whose roles say what they may do there.
    pub fn folders_at(self, entry: Level, env: &Environment, lists: &dyn AccessLists) -> FolderSet {
        if bypass_permissions(env)
            .into_iter()
            .any(|(resource, level)| self.holds(resource, level, Some(env)))
        {
            FolderSet::Everything
        } else if self.holds(&FOLDER, Level::View, Some(env)) {
            let groups: Vec<GroupId> =
                self.groups(&FOLDER, Some(env)).map(|group| group.id).collect();
            FolderSet::Only(lists.listing(env.id, &groups, entry))
        } else {
            FolderSet::Nothing
        }
    }

    /// The folders whose contents secure folder mode leaves to the member. With it off, it hides none.
    pub fn contents(self, env: &Environment, lists: &dyn AccessLists) -> FolderSet {
        if env.secure_folders { self.folders(env, lists) } else { FolderSet::Everything }
    }

    /// Where the member sees rows that are filed as flows are.
    pub fn filed_rows(
        self,
        resource: &Resource,
        level: Level,
        env: &Environment,
        lists: &dyn AccessLists,
    ) -> FolderSet {
        if self.holds(resource, level, Some(env)) {
            self.contents(env, lists)
        } else {
            FolderSet::Nothing
        }
    }
}
