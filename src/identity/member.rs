//! A member together with their organization, as of this statement.

use std::rc::Rc;

use crate::model::error::{Error, Kind, Result};
use crate::model::folders::FolderSet;
use crate::model::grants::{Environment, Member, Standing, Status};
use crate::model::id::{EnvironmentId, FolderId, MemberId};
use crate::model::level::Level;
use crate::model::text::quoted;
use crate::model::tree::MAX_DEPTH;
use crate::pg::moment::Moment;
use crate::store::{Organization, locations};

#[derive(Clone)]
pub struct OrganizationMember {
    pub organization: Rc<Organization>,
    /// Private, so that every question about the member goes through [`Self::standing`].
    record: Rc<Member>,
}

impl OrganizationMember {
    pub fn of_id(organization: Rc<Organization>, id: MemberId) -> Self {
        let record = organization.member(id).unwrap_or_else(|| Rc::new(Member::removed(id)));
        Self { organization, record }
    }

    pub fn named(organization: Rc<Organization>, name: &str) -> Option<Self> {
        Some(Self { record: organization.member_named(name)?, organization })
    }

    pub fn id(&self) -> MemberId {
        self.record.id
    }

    pub fn email(&self) -> &str {
        &self.record.email
    }

    pub fn status(&self) -> Status {
        self.record.status
    }

    pub fn standing(&self) -> Standing<'_> {
        self.record.at(Moment::now().statement_time)
    }

    pub fn folders(&self, env: &Environment) -> FolderSet {
        self.standing().folders(env, &*self.organization)
    }

    pub fn contents(&self, env: &Environment) -> FolderSet {
        self.standing().contents(env, &*self.organization)
    }

    /// Whether a folder that the member sees is not read-only for them.
    pub fn may_write_in(&self, env: &Environment, folder: FolderId) -> bool {
        let writable = || self.standing().folders_at(Level::Edit, env, &*self.organization);
        !env.secure_folders || self.finds(&writable(), env.id, Some(folder))
    }

    pub fn demand_writable(&self, deed: &str, env: &Environment, folder: FolderId) -> Result<()> {
        if self.may_write_in(env, folder) {
            return Ok(());
        }
        Err(self.standing().read_only(deed, folder, env, &*self.organization))
    }

    /// As [`FolderSet::contains`], with the folders that the running statement has created. Each of
    /// those starts with its parent's access list.
    pub fn finds(&self, visible: &FolderSet, env: EnvironmentId, folder: Option<FolderId>) -> bool {
        let parent = |folder: &FolderId| locations::parent_of_new_folder(env, *folder);
        visible.contains(folder)
            || std::iter::successors(folder, parent)
                .take(MAX_DEPTH)
                .any(|own| visible.contains(Some(own)))
    }

    /// Whether secure folder mode leaves the member the contents of all these folders.
    pub fn finds_all(
        &self,
        env: &Environment,
        folders: impl IntoIterator<Item = Option<FolderId>>,
    ) -> bool {
        let visible = self.contents(env);
        folders.into_iter().all(|folder| self.finds(&visible, env.id, folder))
    }

    /// The environment of a folder, if the folder exists and `view` of that environment has it.
    pub fn locate(
        &self,
        folder: FolderId,
        view: impl FnOnce(&Environment) -> FolderSet,
    ) -> Option<&Environment> {
        let env = self.organization.environment(locations::folder_location(folder)?.environment)?;
        self.finds(&view(env), env.id, Some(folder)).then_some(env)
    }

    /// The environment of a folder that the member sees.
    pub fn visible_folder(&self, folder: FolderId) -> Option<&Environment> {
        self.locate(folder, |env| self.folders(env))
    }

    pub fn demand_active(&self) -> Result<()> {
        if self.record.status == Status::Active {
            Ok(())
        } else {
            Err(not_active(&self.record.email))
        }
    }

    /// The same refusal whether or not the other organization or environment exists.
    pub fn outside_organization(&self) -> Error {
        let detail = format!(
            "Member {} holds nothing outside their organization.",
            quoted(&self.record.email)
        );
        Error::denied("work outside the acting member's organization", detail)
    }
}

pub fn not_active(name: &str) -> Error {
    Error::new(Kind::NoIdentity, format!("{} is not an active member", quoted(name)))
        .hint("A member who is unknown, invited or disabled can't act.")
}
