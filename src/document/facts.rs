//! An organization as a flat set of facts, and the difference between two such sets.

use std::collections::BTreeMap;

use serde::Serialize;

use super::budget::Budget;
use crate::model::error::Result;
use crate::model::text::fold;

/// Each kind comes after those that it refers to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Resource,
    Organization,
    Environment,
    Role,
    Permission,
    Group,
    GroupRole,
    Member,
    Membership,
    Folder,
    FolderAccess,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Resource => "resource",
            Self::Organization => "organization",
            Self::Environment => "environment",
            Self::Role => "role",
            Self::Permission => "permission",
            Self::Group => "group",
            Self::GroupRole => "group_role",
            Self::Member => "member",
            Self::Membership => "membership",
            Self::Folder => "folder",
            Self::FolderAccess => "folder_access",
        }
    }
}

/// A fact's values, each as JSON text.
#[derive(Clone, Default, PartialEq)]
pub struct Fields(Vec<(&'static str, String)>);

impl Fields {
    pub fn set(&mut self, key: &'static str, value: impl Serialize) {
        self.0.push((key, serde_json::to_string(&value).unwrap_or_default()));
    }

    pub fn json_of(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(name, _)| *name == key).map(|(_, json)| json.as_str())
    }

    /// Takes a value over from an earlier version of the fact, if there is one.
    pub fn keep(&mut self, key: &'static str, earlier: Option<&Fact>) -> bool {
        let json = earlier.and_then(|fact| fact.fields.json_of(key));
        self.0.extend(json.map(|json| (key, json.to_owned())));
        json.is_some()
    }

    fn to_json(&self) -> String {
        let pairs: Vec<String> =
            self.0.iter().map(|(key, json)| format!("\"{key}\":{json}")).collect();
        format!("{{{}}}", pairs.join(","))
    }
}

pub struct Fact {
    /// What identifies it: a membership by its member and group, a folder by environment and path.
    pub names: Vec<String>,
    pub fields: Fields,
}

#[derive(Default)]
pub struct Facts {
    all: BTreeMap<(Kind, Vec<String>), Fact>,
    budget: Budget,
}

/// About what a fact takes, apart from its text.
const FACT_BYTES: usize = 512;

pub struct Step {
    /// `create`, `update` or `delete`; or `keep` for what only pruning would delete.
    pub change: &'static str,
    pub kind: &'static str,
    pub names: Vec<String>,
    pub before: Option<String>,
    pub after: Option<String>,
}

/// A parent's path sorts before its children's.
fn key(kind: Kind, names: &[impl AsRef<str>]) -> (Kind, Vec<String>) {
    let is_path = |at| at == 1 && matches!(kind, Kind::Folder | Kind::FolderAccess);
    let folded = names.iter().enumerate().map(|(at, name)| {
        if is_path(at) {
            name.as_ref().split('/').map(fold).collect::<Vec<_>>().join("\0")
        } else {
            fold(name.as_ref())
        }
    });
    (kind, folded.collect())
}

impl Facts {
    pub fn get(&self, kind: Kind, names: &[&str]) -> Option<&Fact> {
        self.all.get(&key(kind, names))
    }

    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Fact> {
        self.all.iter().filter(move |((own, _), _)| *own == kind).map(|(_, fact)| fact)
    }

    /// False if it was there already.
    pub fn add(&mut self, kind: Kind, names: &[&str], fields: Fields) -> Result<bool> {
        crate::pg::check_for_interrupts();
        let key = key(kind, names);
        let values = fields.0.iter().map(|(_, json)| json.as_str());
        let texts = names.iter().copied().chain(key.1.iter().map(String::as_str)).chain(values);
        let bytes = FACT_BYTES + texts.map(str::len).sum::<usize>();
        let fact = Fact { names: names.iter().map(|name| (*name).to_owned()).collect(), fields };
        let is_new = self.all.insert(key, fact).is_none();
        if is_new {
            self.budget.spend(bytes)?;
        }
        Ok(is_new)
    }

    /// Deletions come first, to free the names and external ids that the rest may want.
    pub fn steps_to(&self, wanted: &Self, prune: bool) -> Vec<Step> {
        let step =
            |change, kind: Kind, fact: &Fact, before: Option<&Fact>, after: Option<&Fact>| Step {
                change,
                kind: kind.name(),
                names: fact.names.clone(),
                before: before.map(|fact| fact.fields.to_json()),
                after: after.map(|fact| fact.fields.to_json()),
            };
        // Other organizations share the resources.
        let unwanted = self
            .all
            .iter()
            .rev()
            .filter(|(key, _)| key.0 != Kind::Resource && !wanted.all.contains_key(key));
        let deletions = unwanted.map(|(key, fact)| {
            step(if prune { "delete" } else { "keep" }, key.0, fact, Some(fact), None)
        });
        let writes = wanted.all.iter().filter_map(|(key, fact)| match self.all.get(key) {
            None => Some(step("create", key.0, fact, None, Some(fact))),
            Some(old) if old.fields != fact.fields => {
                Some(step("update", key.0, old, Some(old), Some(fact)))
            }
            Some(_) => None,
        });
        deletions.chain(writes).collect()
    }
}
