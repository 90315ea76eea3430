//! One organization in one state, read a piece at a time as questions need it.

use std::cell::{Cell, OnceCell};
use std::ffi::CStr;
use std::rc::Rc;

use super::folder_keys::FolderKeys;
use super::issuer::Issuer;
use super::memory::{BLOCK_OVERHEAD, Memo, Weight, table_bytes};
use super::tables::*;
use crate::model::catalogue::ROLE;
use crate::model::folders::AccessLists;
use crate::model::grants::{Environment, Group, Member, Membership, NEVER, Role, Status};
use crate::model::id::{
    EnvironmentId, FolderId, FolderIds, GroupId, Id, MemberId, OrganizationId, RoleId, TrustId,
};
use crate::model::level::Level;
use crate::model::names::could_be_a_name;
use crate::model::text::fold;
use crate::pg::moment::Moment;
use crate::pg::scan::{Index, Key};
use crate::pg::value::{LevelReader, Value};

/// What an `Rc` adds to its value.
const SHARED: usize = 2 * size_of::<usize>() + BLOCK_OVERHEAD;

/// Reading all of 10,000 folders costs about as much as looking up this many one by one.
const MAX_FOLDER_PROBES: usize = 500;

#[derive(Default)]
pub struct Organization {
    pub id: OrganizationId,
    pub environments: Vec<Environment>,
    members_by_name: Memo<Box<str>, Option<Rc<Member>>>,
    members_by_id: Memo<MemberId, Option<Rc<Member>>>,
    groups: Memo<GroupId, Option<Rc<Group>>>,
    roles: Memo<RoleId, Option<Rc<Role>>>,
    /// The key is an environment, a level, then groups.
    listings: Memo<Box<[i64]>, Rc<FolderIds>>,
    folder_ids: Memo<EnvironmentId, Rc<FolderIds>>,
    folder_probes: Cell<usize>,
    external_id: OnceCell<Option<String>>,
    pub(super) folder_keys: FolderKeys,
    trust: OnceCell<Option<TrustId>>,
    weight: Weight,
}

impl Organization {
    pub(super) fn load(id: OrganizationId) -> Self {
        let columns = [c"id", c"name", c"active", c"secure_folders", c"external_id"];
        let environments = ENVIRONMENTS_BY_ORGANIZATION.all(
            &[Key::id(id)],
            columns,
            |[id, name, active, secure, external_id]| Environment {
                external_id: external_id.optional_text().map(str::to_owned),
                id: id.id(),
                name: name.text().to_owned(),
                active: active.bool(),
                secure_folders: secure.bool(),
            },
        );
        let names: usize = environments
            .iter()
            .map(|env| {
                env.name.len()
                    + env.external_id.as_ref().map_or(0, String::len)
                    + 2 * BLOCK_OVERHEAD
            })
            .sum();
        let organization = Self { id, environments, ..Self::default() };
        organization
            .weight
            .add(SHARED + size_of::<Self>() + size_of_val(&*organization.environments) + names);
        organization
    }

    pub fn environment(&self, id: EnvironmentId) -> Option<&Environment> {
        self.environments.iter().find(|env| env.id == id)
    }

    pub fn environment_named(&self, name: &str) -> Option<&Environment> {
        let all = || self.environments.iter();
        let by_key = all().find(|env| env.external_id.as_deref() == Some(name));
        by_key.or_else(|| all().find(|env| env.name == name)).or_else(|| {
            let name = could_be_a_name(name).then(|| fold(name))?;
            all().find(|env| fold(&env.name) == name)
        })
    }

    /// By e-mail or external id.
    pub fn member_named(&self, name: &str) -> Option<Rc<Member>> {
        if !could_be_a_name(name) {
            return None;
        }
        self.members_by_name.get(name, || {
            let member = self.member_by_email(name).or_else(|| self.member_by_external_id(name));
            let bytes = name.len() + BLOCK_OVERHEAD + member.as_ref().map_or(0, member_bytes);
            (member.map(Rc::new), bytes)
        })
    }

    pub fn member(&self, id: MemberId) -> Option<Rc<Member>> {
        self.members_by_id.get(&id, || {
            let member = self.read_member(MEMBERS, &[Key::id(id)]);
            let bytes = member.as_ref().map_or(0, member_bytes);
            (member.map(Rc::new), bytes)
        })
    }

    pub fn member_by_email(&self, email: &str) -> Option<Member> {
        self.read_member(MEMBERS_BY_EMAIL, &[Key::id(self.id), Key::Text(&fold(email))])
    }

    pub fn member_by_external_id(&self, external_id: &str) -> Option<Member> {
        self.read_member(MEMBERS_BY_EXTERNAL_ID, &[Key::id(self.id), Key::Text(external_id)])
    }

    /// Everyone, by e-mail. They are not kept, so that one report can't fill the cache.
    pub fn all_members(&self) -> impl Iterator<Item = Member> {
        let rows =
            MEMBERS_BY_EMAIL.all(&[Key::id(self.id)], MEMBER_COLUMNS, |row| self.bare_member(row));
        rows.into_iter().flatten().map(|member| self.with_memberships(member))
    }

    fn read_member(&self, index: Index<'_>, keys: &[Key<'_>]) -> Option<Member> {
        index
            .find(keys, MEMBER_COLUMNS, |row| self.bare_member(row))
            .map(|member| self.with_memberships(member))
    }

    fn bare_member(
        &self,
        [id, organization, email, status, external_id]: [Value<'_>; 5],
    ) -> Option<Member> {
        (self.id == organization.id()).then(|| Member {
            id: id.id(),
            email: email.text().into(),
            external_id: external_id.optional_text().map(Into::into),
            status: Status::parse(status.text()),
            memberships: Box::default(),
        })
    }

    fn with_memberships(&self, member: Member) -> Member {
        let rows = GROUPS_BY_MEMBER.all(
            &[Key::id(member.id)],
            [c"group_id", c"expires_at"],
            |[group, expires_at]| (group.id(), expires_at.optional_int().unwrap_or(NEVER)),
        );
        let memberships = rows.into_iter().filter_map(|(group, expires_at)| {
            Some(Membership { group: self.group(group)?, expires_at })
        });
        Member { memberships: memberships.collect(), ..member }
    }

    pub(super) fn group_ids(&self) -> Vec<GroupId> {
        linked_ids(GROUPS_BY_NAME, self.id, c"id")
    }

    fn group(&self, id: GroupId) -> Option<Rc<Group>> {
        self.groups.get(&id, || {
            let columns = [c"organization_id", c"name", c"all_environments"];
            let row = GROUPS.find(&[Key::id(id)], columns, |[organization, name, all]| {
                (self.id == organization.id()).then(|| (name.text().to_owned(), all.bool()))
            });
            let Some((name, all_environments)) = row else { return (None, 0) };
            let environments = if all_environments {
                Vec::new()
            } else {
                linked_ids(ENVIRONMENTS_BY_GROUP, id, c"environment_id")
            };
            let roles: Vec<_> = linked_ids(ROLES_BY_GROUP, id, c"role_id")
                .into_iter()
                .filter_map(|role| self.role(role))
                .collect();
            let bytes = SHARED
                + size_of::<Group>()
                + name.len()
                + 3 * BLOCK_OVERHEAD
                + 8 * (environments.capacity() + roles.capacity());
            (Some(Rc::new(Group { id, name, all_environments, environments, roles })), bytes)
        })
    }

    fn role(&self, id: RoleId) -> Option<Rc<Role>> {
        self.roles.get(&id, || {
            let name = ROLES.find(
                &[Key::id(id)],
                [c"organization_id", c"name"],
                |[organization, name]| {
                    (self.id == organization.id()).then(|| name.text().to_owned())
                },
            );
            let Some(name) = name else { return (None, 0) };
            let levels = PERMISSIONS_BY_ROLE.all(
                &[Key::id(id)],
                [c"resource", c"level"],
                |[resource, level]| {
                    (resource.text().to_owned(), level.level().unwrap_or(Level::View))
                },
            );
            let role = Role { name, levels: levels.into_iter().collect() };
            let keys: usize = role.levels.keys().map(|key| key.len() + BLOCK_OVERHEAD).sum();
            let bytes = SHARED
                + size_of::<Role>()
                + role.name.len()
                + keys
                + table_bytes::<(String, Level)>(role.levels.capacity());
            (Some(Rc::new(role)), bytes)
        })
    }

    /// The id of every folder of an environment. Until this has been asked often, it gives `None`,
    /// and the caller looks up the one folder that it needs.
    pub fn folder_ids_once_worthwhile(&self, env: EnvironmentId) -> Option<Rc<FolderIds>> {
        self.folder_probes.update(|probes| probes + 1);
        let load = || weighed(linked_ids(FOLDERS_BY_ENVIRONMENT, env, c"id").into_iter().collect());
        (self.folder_probes.get() > MAX_FOLDER_PROBES).then(|| self.folder_ids.get(&env, load))
    }

    pub fn external_id(&self) -> Option<&str> {
        let read = || {
            ORGANIZATIONS.find(&[Key::id(self.id)], [c"external_id"], |[id]| {
                id.optional_text().map(str::to_owned)
            })
        };
        self.external_id.get_or_init(read).as_deref()
    }

    pub fn prevents_escalation(&self) -> bool {
        ORGANIZATIONS
            .find(&[Key::id(self.id)], [c"prevent_escalation"], |[on]| Some(on.bool()))
            .unwrap_or(false)
    }

    pub fn issuer(&self) -> Option<Issuer> {
        Issuer::of(self.id)
    }

    pub fn trust(&self) -> Option<TrustId> {
        *self.trust.get_or_init(|| self.issuer().map(|issuer| issuer.trust))
    }

    /// Looks only at members who have a role that can edit roles, and stops at the first.
    pub fn has_administrator(&self) -> bool {
        let now = Moment::now().statement_time;
        let keys = [Key::id(self.id), Key::Text(&ROLE.key)];
        let roles = PERMISSIONS_BY_RESOURCE.all(&keys, [c"role_id", c"level"], |[role, level]| {
            (role.id::<RoleId>(), level.level())
        });
        let editing = roles.into_iter().filter(|(_, level)| *level > Some(Level::View));
        editing.flat_map(|(role, _)| linked_ids(GROUPS_BY_ROLE, role, c"group_id")).any(
            |group: GroupId| {
                let administrator =
                    |id| self.member(id).filter(|member| member.at(now).is_administrator());
                MEMBERS_BY_GROUP
                    .find(&[Key::id(group)], [c"member_id"], |[id]| administrator(id.id()))
                    .is_some()
            },
        )
    }
}

impl AccessLists for Organization {
    fn listing(&self, env: EnvironmentId, groups: &[GroupId], level: Level) -> Rc<FolderIds> {
        let key: Vec<i64> =
            [env.0, level as i64].into_iter().chain(groups.iter().map(|id| id.0)).collect();
        self.listings.get(&*key, || {
            let (folders, bytes) = weighed(match groups {
                [group] => entries(env, *group)
                    .into_iter()
                    .filter(|(_, own)| *own >= level)
                    .map(|(folder, _)| folder)
                    .collect(),
                _ => {
                    let lists: Vec<_> =
                        groups.iter().map(|group| self.listing(env, &[*group], level)).collect();
                    lists.iter().flat_map(|list| list.iter().copied()).collect()
                }
            });
            (folders, bytes + size_of_val(groups) + BLOCK_OVERHEAD)
        })
    }
}

const MEMBER_COLUMNS: [&CStr; 5] = [c"id", c"organization_id", c"email", c"status", c"external_id"];

/// The folders that list a group, with the level of each entry.
pub(super) fn entries(env: EnvironmentId, group: GroupId) -> Vec<(FolderId, Level)> {
    let mut levels = LevelReader::default();
    ACCESS_BY_GROUP.all(
        &[Key::id(group), Key::id(env)],
        [c"folder_id", c"level"],
        |[folder, level]| (folder.id(), levels.read(level).unwrap_or(Level::Edit)),
    )
}

fn linked_ids<T: Id>(index: Index<'_>, key: impl Id, column: &CStr) -> Vec<T> {
    index.all(&[Key::id(key)], [column], |[id]| id.id())
}

fn weighed(ids: FolderIds) -> (Rc<FolderIds>, usize) {
    let bytes =
        SHARED + size_of::<FolderIds>() + BLOCK_OVERHEAD + table_bytes::<FolderId>(ids.capacity());
    (Rc::new(ids), bytes)
}

fn member_bytes(member: &Member) -> usize {
    SHARED
        + size_of::<Member>()
        + member.email.len()
        + member.external_id.as_ref().map_or(0, |id| id.len() + BLOCK_OVERHEAD)
        + size_of_val(&*member.memberships)
        + 2 * BLOCK_OVERHEAD
}
