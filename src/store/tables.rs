//! The indexes that the store reads. `sql/tables` creates them under these names.

use std::ffi::CStr;

use crate::pg::scan::Index;

const fn index(table: &'static CStr, name: &'static CStr) -> Index<'static> {
    Index { table, name }
}

pub const ORGANIZATIONS: Index = index(c"organizations", c"organizations_pkey");
pub const ORGANIZATIONS_BY_NAME: Index = index(c"organizations", c"organizations_name");
pub const CUSTOM_RESOURCES: Index = index(c"custom_resources", c"custom_resources_pkey");
pub const LINKED_LOGINS: Index = index(c"linked_logins", c"linked_logins_pkey");
pub const ISSUERS: Index = index(c"issuers", c"issuers_pkey");
pub const FORMER_SUBJECTS: Index = index(c"former_subjects", c"former_subjects_pkey");
pub const SIGN_IN_OPTIONS: Index = index(c"sign_in_options", c"sign_in_options_pkey");
pub const ORGANIZATIONS_BY_EXTERNAL_ID: Index =
    index(c"organizations", c"organizations_external_id");
pub const FOLDERS_BY_EXTERNAL_ID: Index = index(c"folders", c"folders_external_id");
pub const REVISIONS: Index = index(c"revisions", c"revisions_pkey");
pub const ENVIRONMENTS: Index = index(c"environments", c"environments_pkey");
pub const ENVIRONMENTS_BY_ORGANIZATION: Index = index(c"environments", c"environments_name");
pub const ROLES: Index = index(c"roles", c"roles_pkey");
pub const ROLES_BY_NAME: Index = index(c"roles", c"roles_name");
pub const PERMISSIONS_BY_ROLE: Index = index(c"role_permissions", c"role_permissions_pkey");
pub const PERMISSIONS_BY_RESOURCE: Index = index(c"role_permissions", c"role_permissions_resource");
pub const GROUPS: Index = index(c"groups", c"groups_pkey");
pub const GROUPS_BY_NAME: Index = index(c"groups", c"groups_name");
pub const ROLES_BY_GROUP: Index = index(c"group_roles", c"group_roles_pkey");
pub const GROUPS_BY_ROLE: Index = index(c"group_roles", c"group_roles_role");
pub const ENVIRONMENTS_BY_GROUP: Index = index(c"group_environments", c"group_environments_pkey");
pub const MEMBERS: Index = index(c"members", c"members_pkey");
pub const MEMBERS_BY_EMAIL: Index = index(c"members", c"members_email");
pub const MEMBERS_BY_EXTERNAL_ID: Index = index(c"members", c"members_external_id");
pub const MEMBERS_BY_FOLDED_EXTERNAL_ID: Index = index(c"members", c"members_folded_external_id");
pub const MEMBERS_BY_GROUP: Index = index(c"group_members", c"group_members_pkey");
pub const GROUPS_BY_MEMBER: Index = index(c"group_members", c"group_members_member");
pub const FOLDERS: Index = index(c"folders", c"folders_pkey");
pub const FOLDERS_BY_NAME: Index = index(c"folders", c"folder_names_are_unique_in_their_parent");
pub const FOLDERS_BY_ENVIRONMENT: Index = index(c"folders", c"folders_environment");
pub const ACCESS_BY_GROUP: Index = index(c"folder_access", c"folder_access_group");
pub const FLOWS: Index = index(c"action_flows", c"action_flows_pkey");
pub const FLOW_IDS: Index = index(c"action_flows", c"action_flows_ids");
pub const UNFILED_FLOWS: Index = index(c"action_flows", c"action_flows_unfiled");

/// The tables that the cache holds parts of. It trusts nothing unless each announces its changes.
pub const CACHED: [&CStr; 14] = [
    c"organizations",
    c"custom_resources",
    c"linked_logins",
    c"issuers",
    c"environments",
    c"roles",
    c"role_permissions",
    c"groups",
    c"group_roles",
    c"group_environments",
    c"members",
    c"group_members",
    c"folders",
    c"folder_access",
];
