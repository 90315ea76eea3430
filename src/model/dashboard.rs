//! What the Action Flows page shows a member.

use super::catalogue::ACTION_FLOW;
use super::folders::AccessLists;
use super::grants::{Environment, Standing};
use super::id::FolderId;
use super::level::Level;
use super::writes::FolderChange;

pub struct Dashboard {
    pub show_uncategorized: bool,
    pub show_unfiled_banner: bool,
    /// `enabled`, `disabled` or `hidden`.
    pub create_folder: &'static str,
    pub show_stats: bool,
}

impl Dashboard {
    pub fn unrestricted(env: &Environment) -> Self {
        Self {
            show_uncategorized: true,
            show_unfiled_banner: env.secure_folders,
            create_folder: "enabled",
            show_stats: true,
        }
    }
}

impl Standing<'_> {
    /// The page at the top of the environment, or inside `folder`.
    pub fn dashboard(
        self,
        env: &Environment,
        folder: Option<FolderId>,
        lists: &dyn AccessLists,
    ) -> Dashboard {
        let may = |change| self.may_change_folder(change, env).is_ok();
        let can_create = match folder {
            None => may(FolderChange::CreateTopLevel),
            Some(_) => {
                may(FolderChange::CreateInside)
                    && self.folders_at(Level::Edit, env, lists).contains(folder)
            }
        };
        let flows = self.filed_rows(&ACTION_FLOW, Level::View, env, lists);
        Dashboard {
            show_uncategorized: flows.contains(None),
            show_unfiled_banner: env.secure_folders && self.is_folder_admin(env),
            create_folder: match (can_create, may(FolderChange::CreateInside)) {
                (true, _) => "enabled",
                (false, true) => "disabled",
                (false, false) => "hidden",
            },
            show_stats: flows.contains(folder),
        }
    }
}
