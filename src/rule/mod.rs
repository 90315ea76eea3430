//! What a policy asks of each row. Nothing here knows about Postgres.

// A new kind of row must not be admitted by a catch-all arm.
#![deny(clippy::wildcard_enum_match_arm)]

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::model::error::{Error, Result};
use crate::model::level::Level;
use crate::model::names::{check_bytes, choose};
use crate::model::resource::{Resource, Scope};
use crate::model::resources::Resources;
use crate::model::text::quoted;

const MAX_RULE_BYTES: usize = 1 << 20;

/// What a row's key refers to, and so what it takes its visibility from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Follows {
    /// The row has no key: the level alone decides.
    Nothing,
    Folder,
    Flow,
    /// The row is the folder.
    Itself,
    /// The row is about a member, who sees it even without the level.
    Member,
    /// A row of another table. The policy goes on to look for it, so the rule admits only operators.
    Parent,
}

/// A rule as a policy spells it. This is the first argument of `atomic.permits_by`, which dumps hold.
#[derive(Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct RuleText {
    pub resources: Vec<String>,
    pub level: String,
    pub follows: String,
    /// The scope and folder columns hold external ids.
    pub external: bool,
    /// Every member reads a row whose scope is NULL.
    pub shared_rows: bool,
}

#[derive(Clone)]
pub struct Rule {
    /// Any one is enough. There is at least one, and all have the same scope.
    pub resources: Vec<Resource>,
    pub scope: Scope,
    pub level: Level,
    pub follows: Follows,
    pub external: bool,
    pub shared_rows: bool,
}

impl RuleText {
    /// The first three arguments of `atomic.permits`.
    pub fn of_words(words: [&str; 3]) -> Self {
        let [resource, level, follows] = words.map(str::to_owned);
        Self { resources: vec![resource], level, follows, ..Self::default() }
    }

    pub fn of_json(json: &str) -> Result<Self> {
        check_bytes("a policy's rule", json, MAX_RULE_BYTES)?;
        serde_json::from_str(json)
            .map_err(|error| Error::bad_value(format!("a policy's rule can't be read: {error}")))
    }

    pub fn parse(&self, known: &Resources) -> Result<Rule> {
        use Follows::*;
        let resources: Vec<Resource> =
            self.resources.iter().map(|name| known.find(name).cloned()).collect::<Result<_>>()?;
        let first = resources
            .first()
            .filter(|first| resources.iter().all(|other| other.scope == first.scope));
        let first =
            first.ok_or_else(|| Error::bad_value("a rule needs resources that have one scope"))?;
        let level = Level::parse(&self.level)?;
        let choices = [
            ("nothing", Nothing),
            ("folder", Folder),
            ("flow", Flow),
            ("itself", Itself),
            ("member", Member),
            ("parent", Parent),
        ];
        let (follows, scope) = (choose("kind of key", &self.follows, &choices)?, first.scope);
        // Ids of different kinds overlap, so a key must belong to the kind of scope that it is with.
        match (follows, scope) {
            (Folder | Flow | Itself, Scope::Organization) | (Member, Scope::Environment) => {
                let (key, scope, follows) = (&first.key, scope.name(), quoted(&self.follows));
                Err(Error::bad_value(format!(
                    "{key} is scoped by {scope}, so its rows can't follow {follows}"
                )))
            }
            (Folder | Flow | Itself, Scope::Environment)
            | (Member, Scope::Organization)
            | (Nothing | Parent, _) => Ok(Rule {
                resources,
                scope,
                level,
                follows,
                external: self.external,
                shared_rows: self.shared_rows,
            }),
        }
    }
}
