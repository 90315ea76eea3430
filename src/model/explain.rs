//! Decisions in plain words, from the same paths that make them.

use std::rc::Rc;

use super::catalogue::FOLDER;
use super::error::Error;
use super::folders::{AccessLists, FolderSet, bypass_permissions};
use super::grants::{Environment, Group, Obstacle, Path, Standing, Status, place};
use super::id::{EnvironmentId, FolderId, FolderIds, GroupId};
use super::level::Level;
use super::resource::Resource;
use super::text::quoted;

pub struct Reason {
    pub granted: bool,
    pub group: Option<String>,
    pub role: Option<String>,
    pub text: String,
}

impl Reason {
    pub fn refusal(text: impl Into<String>) -> Self {
        Self { granted: false, group: None, role: None, text: text.into() }
    }

    fn of_group(granted: bool, group: &Group, text: String) -> Self {
        Self { granted, group: Some(group.name.clone()), role: None, text }
    }

    fn of_path(granted: bool, path: &Path<'_>, text: String) -> Self {
        Self { role: Some(path.role.name.clone()), ..Self::of_group(granted, path.group, text) }
    }
}

impl<'a> Standing<'a> {
    /// Every path that grants the level. If none does, every near miss.
    pub fn explain(
        self,
        resource: &Resource,
        level: Level,
        env: Option<&Environment>,
    ) -> Vec<Reason> {
        let granted = self.holds(resource, level, env);
        let reason = |path: Path<'_>| {
            let gives =
                format!("role {} gives {} {}", quoted(&path.role.name), resource.key, path.level);
            let text = match path.obstacle {
                Some(obstacle) => {
                    format!("{gives}, but {}", self.describe(obstacle, path.group, env))
                }
                None if granted => format!("{gives}{}", place(resource, env)),
                None => format!("{gives}, which is too low: {level} is needed"),
            };
            Reason::of_path(granted, &path, text)
        };
        let mut reasons: Vec<Reason> = self
            .paths(resource, env)
            .filter(|path| path.grants(level) == granted)
            .map(reason)
            .collect();
        if reasons.is_empty() {
            reasons.push(Reason::refusal(match self.member.status {
                Status::Active => {
                    format!("no role of any of the member's groups gives {}", resource.key)
                }
                _ => self.describe_status(),
            }));
        }
        reasons
    }

    /// Why the member sees a folder of `env`, or doesn't. It names no folder.
    pub fn explain_folder(
        self,
        folder: FolderId,
        env: &Environment,
        lists: &dyn AccessLists,
    ) -> Vec<Reason> {
        let visible = self.folders(env, lists);
        let granted = visible.contains(Some(folder));
        let mut reasons = Vec::new();
        if visible.is_everything() || !env.secure_folders {
            let why = if env.secure_folders {
                "folder admins see every folder"
            } else {
                "secure folder mode is off"
            };
            for (resource, level) in bypass_permissions(env) {
                let found = self.explain(resource, level, Some(env)).into_iter();
                reasons.extend(
                    found
                        .map(|reason| Reason { text: format!("{why}: {}", reason.text), ..reason }),
                );
            }
        } else {
            reasons.extend(self.explain(&FOLDER, Level::View, Some(env)));
            reasons.extend(self.explain_listing(folder, env, lists));
        }
        reasons.retain(|reason| reason.granted == granted);
        reasons
    }

    /// The groups that give the member a folder of `env`: none if they don't see it.
    pub fn groups_showing(
        self,
        folder: FolderId,
        env: &Environment,
        lists: &dyn AccessLists,
    ) -> Vec<&'a Group> {
        match self.folders(env, &OneFolder(folder, lists)) {
            FolderSet::Nothing => Vec::new(),
            FolderSet::Only(_) => self
                .groups(&FOLDER, Some(env))
                .filter(|group| is_listed(group, folder, env, lists))
                .collect(),
            FolderSet::Everything => bypass_permissions(env)
                .into_iter()
                .flat_map(|(resource, level)| self.groups_granting(resource, level, Some(env)))
                .collect(),
        }
    }

    /// Refuses a change in a folder that the member sees through read-only entries alone.
    pub fn read_only(
        self,
        deed: &str,
        folder: FolderId,
        env: &Environment,
        lists: &dyn AccessLists,
    ) -> Error {
        let groups: Vec<_> = self
            .groups_showing(folder, env, lists)
            .iter()
            .map(|group| quoted(&group.name))
            .collect();
        let detail = format!(
            "Folder {folder} is read-only for member {}: its access list has group {} with level view.",
            quoted(&self.member.email),
            groups.join(" and group ")
        );
        Error::denied(deed, detail)
            .hint("A folder admin changes that with atomic_set_folder_level().")
    }

    pub fn groups_granting(
        self,
        resource: &Resource,
        level: Level,
        env: Option<&Environment>,
    ) -> Vec<&'a Group> {
        self.paths(resource, env).filter(|path| path.grants(level)).map(|path| path.group).collect()
    }

    fn explain_listing(
        self,
        folder: FolderId,
        env: &Environment,
        lists: &dyn AccessLists,
    ) -> Vec<Reason> {
        let mut reasons = Vec::new();
        for membership in
            self.member.memberships.iter().filter(|own| is_listed(&own.group, folder, env, lists))
        {
            let group = &membership.group;
            let is_writable = lists.listing(env.id, &[group.id], Level::Edit).contains(&folder);
            let how =
                if is_writable { "" } else { " with level view, which allows no change there" };
            let listed =
                format!("group {} is on the folder's access list{how}", quoted(&group.name));
            reasons.push(match self.obstacle(membership, &FOLDER, Some(env)) {
                None => Reason::of_group(true, group, listed),
                Some(obstacle) => Reason::of_group(
                    false,
                    group,
                    format!("{listed}, but {}", self.describe(obstacle, group, Some(env))),
                ),
            });
        }
        if reasons.is_empty() {
            reasons.push(Reason::refusal("no group of the member is on the folder's access list"));
        }
        reasons
    }

    fn describe(self, obstacle: Obstacle, group: &Group, env: Option<&Environment>) -> String {
        let group = quoted(&group.name);
        let env = quoted(env.map_or("", |env| &env.name));
        match obstacle {
            Obstacle::NotActive => self.describe_status(),
            Obstacle::Deactivated => format!("environment {env} is deactivated"),
            Obstacle::Expired => format!("the membership of group {group} has expired"),
            Obstacle::OrganizationWide => {
                format!(
                    "the resource is organization-wide and group {group} is scoped to some environments"
                )
            }
            Obstacle::NoEnvironmentNamed => {
                format!("no environment was named and group {group} is scoped to some environments")
            }
            Obstacle::OtherEnvironment => {
                format!("group {group} is scoped to other environments than {env}")
            }
        }
    }

    fn describe_status(self) -> String {
        let status = match self.member.status {
            Status::Invited => "is invited and has not accepted",
            Status::Active => "is active",
            Status::Disabled => "is disabled",
            Status::Removed => "was removed",
        };
        format!("the member {status}")
    }
}

fn is_listed(group: &Group, folder: FolderId, env: &Environment, lists: &dyn AccessLists) -> bool {
    lists.listing(env.id, &[group.id], Level::View).contains(&folder)
}

/// The access lists of one folder, so that asking about each member merges no whole lists.
struct OneFolder<'a>(FolderId, &'a dyn AccessLists);

impl AccessLists for OneFolder<'_> {
    fn listing(&self, env: EnvironmentId, groups: &[GroupId], level: Level) -> Rc<FolderIds> {
        let Self(folder, lists) = self;
        let is_listed =
            groups.iter().any(|group| lists.listing(env, &[*group], level).contains(folder));
        Rc::new(is_listed.then_some(*folder).into_iter().collect())
    }
}
