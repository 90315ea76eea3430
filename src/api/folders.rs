//! What a page needs to know about an environment's folders.

use std::rc::Rc;

use pgrx::iter::TableIterator;
use pgrx::{name, pg_extern};

use super::asking::Asker;
use super::{Argument, text};
use crate::identity::{Authority, Caller};
use crate::model::dashboard::Dashboard;
use crate::model::error::{Error, Result, required};
use crate::model::folders::FolderSet;
use crate::model::grants::Environment;
use crate::model::id::FolderId;
use crate::model::text::{fold, quoted};
use crate::model::tree::{Node, split_path, tree};
use crate::pg::errors::answer;
use crate::store::{Organization, locations};

/// An environment through one member's eyes, or through an operator's.
struct Page {
    asker: Asker,
    organization: Rc<Organization>,
    env: Environment,
    subject: Authority,
}

impl Page {
    fn open(env: Argument<'_>, member: Argument<'_>, org: Argument<'_>) -> Result<Self> {
        let mut asker = Asker::new()?;
        if member.is_none() {
            asker.authority = asker.caller.authority()?;
        }
        let organization = asker.organization(text(org))?;
        let subject = match text(member) {
            None => asker.authority.clone(),
            Some(name) => {
                let found = asker.member(Some(organization.clone()), Some(name))?;
                Authority::Member(found.ok_or_else(|| Error::no_such("member", name))?)
            }
        };
        let env = asker.authority.environment(&organization, required("env", text(env))?)?.clone();
        Ok(Self { asker, organization, env, subject })
    }

    fn seen(&self) -> FolderSet {
        self.subject.folders(&self.env)
    }

    fn tree(&self) -> Vec<Node> {
        let seen = self.seen();
        let known = self.asker.authority.folders(&self.env);
        let mut folders = locations::folders(self.env.id);
        folders.retain(|folder| seen.contains(Some(folder.id)) && known.contains(Some(folder.id)));
        tree(folders)
    }

    /// The folders that have this path in [`Self::tree`].
    fn find(&self, names: &[&str]) -> Vec<FolderId> {
        let seen = self.seen();
        let named = |parent, name| locations::folders_named(self.env.id, &fold(name), parent);
        let Some((first, rest)) = names.split_first() else { return Vec::new() };
        let is_root = |parent: Option<FolderId>| parent.is_none() || !seen.contains(parent);
        let roots = named(None, first).into_iter().filter(|folder| is_root(folder.parent));
        let mut ids: Vec<FolderId> =
            roots.map(|folder| folder.id).filter(|id| seen.contains(Some(*id))).collect();
        for name in rest {
            let children = ids.iter().flat_map(|id| named(Some(*id), name));
            ids = children.map(|folder| folder.id).filter(|id| seen.contains(Some(*id))).collect();
        }
        ids.sort_unstable();
        ids
    }
}

#[pg_extern(sql = false)]
fn environment_id(env: Argument<'_>, org: Argument<'_>) -> i64 {
    answer(|| {
        let caller = Caller::now();
        let organization = caller.own_organization(text(org))?;
        let name = required("env", text(env))?;
        let authority = caller.authority()?;
        let env = organization.environment_named(name).filter(|env| authority.knows(env));
        env.map(|env| env.id.0).ok_or_else(|| authority.no_such_environment(&organization, name))
    })
}

#[pg_extern(sql = false)]
fn folder_id(env: Argument<'_>, path: Argument<'_>, org: Argument<'_>) -> i64 {
    answer(|| {
        let page = Page::open(env, None, org)?;
        let path = required("path", text(path))?;
        let ids = page.find(&split_path(path)?);
        match ids.as_slice() {
            [] => Err(Error::no_such("folder", path)),
            [id] => Ok(id.0),
            _ => Err(Error::bad_value(format!("path {} fits folders {ids:?}", quoted(path)))
                .hint("Use one of these ids.")),
        }
    })
}

#[pg_extern(sql = false)]
fn folder_tree(
    env: Argument<'_>,
    member: Argument<'_>,
    org: Argument<'_>,
) -> TableIterator<
    'static,
    (
        name!(id, i64),
        name!(parent_id, Option<i64>),
        name!(name, String),
        name!(path, String),
        name!(depth, i32),
    ),
> {
    let nodes = answer(|| Ok(Page::open(env, member, org)?.tree()));
    TableIterator::new(nodes.into_iter().map(|Node { folder, path, depth }| {
        (folder.id.0, folder.parent.map(i64::from), folder.name, path.to_string(), depth)
    }))
}

#[pg_extern(sql = false)]
fn insights_folders(env: Argument<'_>, member: Argument<'_>, org: Argument<'_>) -> Vec<i64> {
    let mut ids: Vec<i64> = answer(|| Ok(Page::open(env, member, org)?.tree()))
        .iter()
        .map(|node| node.folder.id.0)
        .collect();
    ids.sort_unstable();
    ids
}

#[pg_extern(sql = false)]
fn dashboard(
    env: Argument<'_>,
    folder: Option<i64>,
    member: Argument<'_>,
    org: Argument<'_>,
) -> TableIterator<
    'static,
    (
        name!(secure, bool),
        name!(show_uncategorized, bool),
        name!(unfiled_flows, Option<i64>),
        name!(create_folder, &'static str),
        name!(show_stats, bool),
    ),
> {
    answer(|| {
        let Page { asker, organization, env, subject } = Page::open(env, member, org)?;
        let folder = folder.map(FolderId);
        if let Some(id) =
            folder.filter(|id| asker.folder(*id).is_none_or(|(_, location)| location.id != env.id))
        {
            return Err(Error::no_such_id("folder", id));
        }
        let page = match &subject {
            Authority::Operator => Dashboard::unrestricted(&env),
            Authority::Member(subject) => {
                subject.standing().dashboard(&env, folder, &*organization)
            }
        };
        let counts = page.show_unfiled_banner && asker.authority.folders(&env).is_everything();
        let unfiled = counts.then(|| locations::unfiled_flows(env.id));
        Ok(TableIterator::once((
            env.secure_folders,
            page.show_uncategorized,
            unfiled,
            page.create_folder,
            page.show_stats,
        )))
    })
}
