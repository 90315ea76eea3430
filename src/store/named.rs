//! From a name to an id, within one organization.

use super::tables::*;
use crate::model::id::{MemberId, OrganizationId};
use crate::model::names::could_be_a_name;
use crate::model::text::fold;
use crate::pg::scan::{Index, Key};

#[derive(Clone, Copy)]
pub enum Named {
    Environment,
    Role,
    Group,
    /// By e-mail or external id.
    Member,
}

impl Named {
    pub const ALL: [(&str, Self); 4] = [
        ("environment", Self::Environment),
        ("role", Self::Role),
        ("group", Self::Group),
        ("member", Self::Member),
    ];

    pub fn find(self, organization: OrganizationId, name: &str) -> Option<i64> {
        let folded = could_be_a_name(name).then(|| fold(name))?;
        let id = |index: Index<'_>, key| {
            index.find(&[Key::id(organization), Key::Text(key)], [c"id"], |[id]| id.optional_int())
        };
        match self {
            Self::Environment => {
                super::organization(organization).environment_named(name).map(|env| env.id.0)
            }
            Self::Role => id(ROLES_BY_NAME, &folded),
            Self::Group => id(GROUPS_BY_NAME, &folded),
            Self::Member => id(MEMBERS_BY_EMAIL, &folded)
                .or_else(|| member_by_external_id(organization, name).map(i64::from)),
        }
    }
}

pub fn member_by_external_id(organization: OrganizationId, external_id: &str) -> Option<MemberId> {
    let keys = [Key::id(organization), Key::Text(external_id)];
    MEMBERS_BY_EXTERNAL_ID.find(&keys, [c"id"], |[id]| id.optional_id())
}

/// Whether some text would name both this member and another: one by e-mail, one by external id.
pub fn is_ambiguous(
    organization: OrganizationId,
    member: MemberId,
    email: &str,
    external_id: Option<&str>,
) -> bool {
    let names_another = |index: Index<'_>, text: &str| {
        let keys = [Key::id(organization), Key::Text(&fold(text))];
        index.find(&keys, [c"id"], |[id]| (member != id.id()).then_some(())).is_some()
    };
    names_another(MEMBERS_BY_FOLDED_EXTERNAL_ID, email)
        || external_id.is_some_and(|id| names_another(MEMBERS_BY_EMAIL, id))
}
