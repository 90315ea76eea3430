//! Evaluates an organization's rows as they were at some time.

use std::rc::Rc;

use pgrx::datum::TimestampWithTimeZone;
use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};
use rustc_hash::FxHashMap;
use serde::Deserialize;

use crate::model::error::{Error, Result};
use crate::model::grants::{Environment, Group, Member, Membership, NEVER, Role, Status};
use crate::model::id::{EnvironmentId, FolderId, GroupId, Id, MemberId, RoleId};
use crate::model::level::Level;
use crate::model::preview::Preview;
use crate::model::resource::{Resource, Scope};
use crate::model::resources::Resources;
use crate::model::state::OrganizationState;
use crate::model::tree::Folder;
use crate::pg::Text;
use crate::pg::errors::answer;
use crate::pg::moment;
use crate::pg::value::SqlLevel;

/// Declares the tables that the rules read, each with the columns that they read of it.
macro_rules! tables {
    ($($table:ident: $row:ident { $($column:ident: $kind:ty),* }),* $(,)?) => {
        #[derive(Deserialize, Default)]
        #[serde(default)]
        struct Tables { $($table: Vec<$row>),* }
        $(#[derive(Deserialize)] struct $row { $($column: $kind),* })*
    };
}

tables! {
    environments: EnvironmentRow { id: EnvironmentId, name: String, active: bool, secure_folders: bool },
    members: MemberRow { id: MemberId, email: String, status: String },
    roles: RoleRow { id: RoleId, name: String },
    role_permissions: PermissionRow { role_id: RoleId, resource: String, level: Level },
    groups: GroupRow { id: GroupId, name: String, all_environments: bool },
    group_roles: GroupRoleRow { group_id: GroupId, role_id: RoleId },
    group_environments: GroupEnvironmentRow { group_id: GroupId, environment_id: EnvironmentId },
    group_members: MembershipRow { group_id: GroupId, member_id: MemberId, expires_at: Option<String> },
    folders: FolderRow { id: FolderId, environment_id: EnvironmentId, parent_id: Option<FolderId>, name: String },
    folder_access: AccessRow { folder_id: FolderId, group_id: GroupId, environment_id: EnvironmentId, level: Option<Level> },
    custom_resources: ResourceRow { key: String, scope: String, levels: Vec<Level> },
}

fn grouped<K: Id, T>(pairs: impl IntoIterator<Item = (K, T)>) -> FxHashMap<K, Vec<T>> {
    let mut groups: FxHashMap<K, Vec<T>> = FxHashMap::default();
    pairs.into_iter().for_each(|(id, item)| groups.entry(id).or_default().push(item));
    groups
}

fn read(json: &str) -> Result<(OrganizationState, Resources)> {
    let tables: Tables = serde_json::from_str(json).map_err(|error| {
        Error::bad_value(format!("the audit log holds a row that can't be read: {error}"))
    })?;

    let mut levels = grouped(
        tables.role_permissions.into_iter().map(|row| (row.role_id, (row.resource, row.level))),
    );
    let roles: FxHashMap<RoleId, Rc<Role>> =
        FxHashMap::from_iter(tables.roles.into_iter().map(|row| {
            let levels = levels.remove(&row.id).into_iter().flatten().collect();
            (row.id, Rc::new(Role { name: row.name, levels }))
        }));
    let mut roles = grouped(
        tables
            .group_roles
            .iter()
            .filter_map(|row| Some((row.group_id, roles.get(&row.role_id)?.clone()))),
    );
    let mut scopes =
        grouped(tables.group_environments.iter().map(|row| (row.group_id, row.environment_id)));
    let groups: FxHashMap<GroupId, Rc<Group>> =
        FxHashMap::from_iter(tables.groups.into_iter().map(|row| {
            let GroupRow { id, name, all_environments } = row;
            let (environments, roles) =
                (scopes.remove(&id).unwrap_or_default(), roles.remove(&id).unwrap_or_default());
            (id, Rc::new(Group { id, name, all_environments, environments, roles }))
        }));
    let mut memberships = grouped(tables.group_members.iter().filter_map(|row| {
        let expires_at = row.expires_at.as_deref().map_or(NEVER, moment::parse_time);
        Some((row.member_id, Membership { group: groups.get(&row.group_id)?.clone(), expires_at }))
    }));

    let mut state = OrganizationState::default();
    for EnvironmentRow { id, name, active, secure_folders } in tables.environments {
        state.environments.push(Environment {
            id,
            name,
            external_id: None,
            active,
            secure_folders,
        });
    }
    for MemberRow { id, email, status } in tables.members {
        let memberships = memberships.remove(&id).unwrap_or_default().into();
        let member = Member {
            id,
            email: email.into(),
            external_id: None,
            status: Status::parse(&status),
            memberships,
        };
        state.members.insert(id, Rc::new(member));
    }
    state.folders = grouped(tables.folders.into_iter().map(|row| {
        (row.environment_id, Folder { id: row.id, parent: row.parent_id, name: row.name })
    }));
    for row in tables.folder_access {
        state.list(
            row.environment_id,
            row.group_id,
            row.folder_id,
            row.level.unwrap_or(Level::Edit),
        );
    }
    let custom = tables
        .custom_resources
        .into_iter()
        .map(|row| Ok(Resource::custom(row.key, Scope::parse(&row.scope)?, &row.levels)));
    Ok((state, Resources::new(custom.collect::<Result<Vec<_>>>()?)))
}

/// What everyone holds is what they would gain over an organization with nothing in it.
#[pg_extern(sql = false)]
fn holdings(
    state: Text<'_>,
    at: TimestampWithTimeZone,
    only_folder: Option<i64>,
) -> TableIterator<
    'static,
    (
        name!(member, String),
        name!(environment, Option<String>),
        name!(target, String),
        name!(level, Option<SqlLevel>),
        name!(environment_id, Option<i64>),
        name!(folder_id, Option<i64>),
    ),
> {
    let (state, resources) = answer(|| read(&state));
    let preview =
        Preview::new([OrganizationState::default(), state], Rc::new(resources), at.into());
    TableIterator::new(preview.only(only_folder.map(FolderId)).differences().map(|row| {
        let (target, (env, name)) = (row.target(), row.environment.unzip());
        (
            row.member,
            name,
            target,
            row.after.map(Into::into),
            env.map(i64::from),
            row.folder.map(|(id, _)| id.0),
        )
    }))
}
