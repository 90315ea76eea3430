//! The document format, version 1. `docs/document.schema.json` describes it for editors.

use std::collections::BTreeSet;

use chrono::{DateTime, Datelike, SecondsFormat, SubsecRound, Utc};
use serde::Serialize;
use serde_json::{Value, json};

use super::facts::{Fact, Facts, Fields, Kind};
use super::json::{Node, Object, Parts};
use crate::model::error::{self, Error, Result};
use crate::model::level::Level;
use crate::model::names::{check_length, checked_email, checked_folder_name, choose};
use crate::model::resource::{Resource, Scope};
use crate::model::resources::{Resources, custom_key};
use crate::model::text::{closest, fold, quoted};
use crate::model::tree::split_path;

const VERSION: f64 = 1.0;

pub const SETTINGS: &[&str] = &["preferences", "prevent_escalation", "external_id"];

pub fn top(document: &str) -> Result<Object<'_>> {
    let keys = [
        "$schema",
        "version",
        "organization",
        "settings",
        "resources",
        "environments",
        "roles",
        "groups",
        "members",
    ];
    let top = Node::parse(document)?.object(&keys)?;
    match top.get("version") {
        Some(version) if version.number()? != VERSION => Err(version.blame(
            Error::bad_value("unknown document version")
                .hint(format!("This release reads version {VERSION}.")),
        )),
        _ => Ok(top),
    }
}

/// With `current`, a value that the document leaves out stays as it is there.
pub fn facts(
    document: &str,
    resources: &Resources,
    current: Option<&Facts>,
    prune: bool,
) -> Result<Facts> {
    let top = top(document)?;
    let mut reader =
        Reader { facts: Facts::default(), resources: resources.clone(), current, prune };
    top.list("resources")?.try_for_each(|node| reader.resource(&node))?;
    if let Some(name) = top.get("organization") {
        reader.organization(name, top.get("settings"))?;
    }
    let environments = top
        .list("environments")?
        .map(|node| reader.environment(&node))
        .collect::<Result<Vec<_>>>()?;
    top.list("roles")?.try_for_each(|node| reader.role(&node))?;
    top.list("groups")?.try_for_each(|node| reader.group(&node))?;
    reader.members(top.list("members")?)?;
    environments.into_iter().try_for_each(|(name, folders)| reader.folders(&name, folders))?;
    Ok(reader.facts)
}

struct Reader<'c> {
    facts: Facts,
    resources: Resources,
    current: Option<&'c Facts>,
    prune: bool,
}

/// Collects the fields of one fact.
struct Form<'a, 'c> {
    object: Option<&'a Object<'a>>,
    earlier: Option<&'c Fact>,
    prune: bool,
    fields: Fields,
}

impl<'a> Form<'a, '_> {
    /// Left out, it stays as it is, or starts as `default`.
    fn setting<T: Serialize>(
        &mut self,
        key: &'static str,
        default: Value,
        read: impl FnOnce(&Node<'a>) -> Result<T>,
    ) -> Result<()> {
        match self.object.and_then(|object| object.get(key)) {
            Some(node) => self.fields.set(key, read(node)?),
            None if self.fields.keep(key, self.earlier) => {}
            None => self.fields.set(key, default),
        }
        Ok(())
    }

    /// Left out, it stays even when pruning: rows of protected tables depend on it.
    fn external_id(&mut self) -> Result<()> {
        match self.object.and_then(|object| object.get("external_id")) {
            Some(node) => self.fields.set("external_id", external_id(node)?),
            None => drop(self.fields.keep("external_id", self.earlier)),
        }
        Ok(())
    }

    /// Left out, it stays as it is, unless pruning removes it.
    fn optional(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&Node<'a>) -> Result<String>,
    ) -> Result<()> {
        if self.prune && self.object.is_none_or(|object| object.get(key).is_none()) {
            self.fields.set(key, Value::Null);
            return Ok(());
        }
        self.setting(key, Value::Null, read)
    }
}

impl<'c> Reader<'c> {
    fn form<'a>(&self, kind: Kind, names: &[&str], object: Option<&'a Object<'a>>) -> Form<'a, 'c> {
        Form {
            object,
            earlier: self.current.and_then(|facts| facts.get(kind, names)),
            prune: self.prune,
            fields: Fields::default(),
        }
    }

    fn add(&mut self, node: &Node<'_>, kind: Kind, names: &[&str], fields: Fields) -> Result<()> {
        if self.facts.add(kind, names, fields)? {
            return Ok(());
        }
        Err(node.repeated(kind.name(), names[names.len() - 1]))
    }

    /// The facts that will be there once the document is applied.
    fn known(&self) -> impl Iterator<Item = &Facts> {
        [&self.facts].into_iter().chain(self.current.filter(|_| !self.prune))
    }

    /// The name as it is stored, of something that the document refers to.
    fn reference(&self, node: &Node<'_>, kind: Kind) -> Result<String> {
        let name = node.name(kind.name())?;
        let found = self.known().find_map(|facts| facts.get(kind, &[&name]));
        let fact = found.ok_or_else(|| node.blame(self.unknown(kind, &name)))?;
        Ok(self.current.and_then(|facts| facts.get(kind, &[&name])).unwrap_or(fact).names[0]
            .clone())
    }

    fn unknown(&self, kind: Kind, name: &str) -> Error {
        let names =
            self.known().flat_map(|facts| facts.of_kind(kind)).filter_map(|fact| fact.names.last());
        let hint = match closest(name, names.map(String::as_str)) {
            Some(near) => format!("Did you mean {}?", quoted(near)),
            None => format!("Add the {} to the document.", kind.name()),
        };
        Error::no_such(kind.name(), name).hint(hint)
    }

    fn resource(&mut self, node: &Node<'_>) -> Result<()> {
        let object = node.object(&["name", "levels", "scope", "description"])?;
        let name = object.required("name")?.name("resource name")?;
        let key = object.required("name")?.checked(custom_key)?;
        let earlier = self.resources.with_key(&key);
        let mut levels = object
            .list("levels")?
            .map(|level| level.checked(Level::parse))
            .collect::<Result<Vec<_>>>()?;
        if levels.is_empty() {
            levels = earlier.map_or(Level::ALL.to_vec(), |earlier| earlier.levels().collect());
        }
        let scope = match object.get("scope") {
            Some(scope) => scope.checked(Scope::parse)?,
            None => earlier.map_or(Scope::Environment, |earlier| earlier.scope),
        };
        let resource = Resource::custom(key.clone(), scope, &levels);

        let mut form = self.form(Kind::Resource, &[&key], Some(&object));
        if !form.fields.keep("name", form.earlier) {
            form.fields.set("name", name);
        }
        form.fields.set("levels", resource.levels().collect::<Vec<_>>());
        form.fields.set("scope", scope);
        form.setting("description", Value::Null, Node::text)?;
        self.resources.define(resource);
        self.add(node, Kind::Resource, &[&key], form.fields)
    }

    fn organization(&mut self, name: &Node<'_>, settings: Option<&Node<'_>>) -> Result<()> {
        let settings = settings.map(|node| node.object(SETTINGS)).transpose()?;
        let text = name.name("organization name")?;
        let mut form = self.form(Kind::Organization, &[&text], settings.as_ref());
        form.setting("preferences", json!({}), Node::opaque)?;
        form.setting("prevent_escalation", json!(false), Node::flag)?;
        form.external_id()?;
        self.add(name, Kind::Organization, &[&text], form.fields)
    }

    /// Gives back the folders, which can be read only after the groups.
    fn environment<'a>(&mut self, node: &Node<'a>) -> Result<(String, Parts<'a>)> {
        let object = node.object(&[
            "name",
            "active",
            "secure_folders",
            "custom_fields",
            "folders",
            "external_id",
        ])?;
        let name = object.required("name")?.name("environment name")?;
        let mut form = self.form(Kind::Environment, &[&name], Some(&object));
        form.setting("active", json!(true), Node::flag)?;
        form.setting("secure_folders", json!(false), Node::flag)?;
        form.setting("custom_fields", json!({}), Node::opaque)?;
        form.external_id()?;
        self.add(node, Kind::Environment, &[&name], form.fields)?;
        Ok((name, object.list("folders")?))
    }

    fn role(&mut self, node: &Node<'_>) -> Result<()> {
        let object = node.object(&["name", "description", "permissions"])?;
        let name = object.required("name")?.name("role name")?;
        let mut form = self.form(Kind::Role, &[&name], Some(&object));
        form.optional("description", Node::text)?;
        self.add(node, Kind::Role, &[&name], form.fields)?;

        for (key, level) in
            object.get("permissions").map_or(Ok(Parts::default()), Node::entries)?.in_pairs()
        {
            let resource = key.checked(|text| self.resources.find(text).cloned())?;
            if !level.is_blank() {
                let mut fields = Fields::default();
                fields.set("level", level.checked(|text| resource.grantable(text))?);
                self.add(&key, Kind::Permission, &[&name, &resource.key], fields)?;
            }
        }
        Ok(())
    }

    fn group(&mut self, node: &Node<'_>) -> Result<()> {
        let object = node.object(&["name", "description", "environments", "roles"])?;
        let name = object.required("name")?.name("group name")?;
        let mut form = self.form(Kind::Group, &[&name], Some(&object));
        form.optional("description", Node::text)?;
        form.setting("environments", json!([]), |node| self.environments_of_group(node))?;
        self.add(node, Kind::Group, &[&name], form.fields)?;

        for role in object.list("roles")? {
            let role = self.reference(&role, Kind::Role)?;
            self.facts.add(Kind::GroupRole, &[&name, &role], Fields::default())?;
        }
        Ok(())
    }

    fn environments_of_group(&self, node: &Node<'_>) -> Result<Value> {
        if node.is_text() {
            return node
                .checked(|text| choose("set of environments", text, &[("all", "all")]))
                .map(Value::from);
        }
        let named =
            |env: Node<'_>| self.reference(&env, Kind::Environment).map(|name| (fold(&name), name));
        // Collecting would first hold every repeat.
        let mut names = BTreeSet::new();
        for env in node.list()? {
            names.insert(named(env)?);
        }
        Ok(names.into_iter().map(|(_, name)| name).collect())
    }

    /// External ids must be unique in the end, so that two members can swap theirs.
    fn members(&mut self, nodes: Parts<'_>) -> Result<()> {
        let emails = nodes.clone().map(|node| self.member(&node)).collect::<Result<Vec<_>>>()?;
        let external_id = |fact: &Fact| -> Option<String> {
            serde_json::from_str(fact.fields.json_of("external_id")?).ok()?
        };
        let existing = self.known().skip(1).flat_map(|facts| facts.of_kind(Kind::Member));
        let untouched =
            existing.filter(|fact| self.facts.get(Kind::Member, &[&fact.names[0]]).is_none());
        let mut taken: BTreeSet<String> = untouched.filter_map(external_id).collect();
        for (node, email) in nodes.zip(&emails) {
            let id = self.facts.get(Kind::Member, &[email]).and_then(external_id);
            if let Some(id) = id.and_then(|id| taken.replace(id)) {
                let message = format!("external id {} already names another member", quoted(&id));
                return Err(node.blame(Error::new(error::Kind::NameTaken, message)));
            }
        }
        Ok(())
    }

    /// Gives back the member's e-mail.
    fn member(&mut self, node: &Node<'_>) -> Result<String> {
        let object =
            node.object(&["email", "external_id", "first_name", "last_name", "status", "groups"])?;
        let email =
            object.required("email")?.checked(|text| checked_email(text).map(str::to_owned))?;
        let mut form = self.form(Kind::Member, &[&email], Some(&object));
        form.optional("external_id", external_id)?;
        form.optional("first_name", |name| name.name("first name"))?;
        form.optional("last_name", |name| name.name("last name"))?;
        let earlier =
            form.earlier.and_then(|fact| serde_json::from_str(fact.fields.json_of("status")?).ok());
        form.setting("status", json!("active"), |status| {
            status.checked(|text| next_status(earlier, text))
        })?;
        self.add(node, Kind::Member, &[&email], form.fields)?;

        for entry in object.list("groups")? {
            let long =
                (!entry.is_text()).then(|| entry.object(&["name", "expires_at"])).transpose()?;
            let group = self.reference(
                long.as_ref().map_or(Ok(&entry), |long| long.required("name"))?,
                Kind::Group,
            )?;
            let mut form = self.form(Kind::Membership, &[&email, &group], long.as_ref());
            form.optional("expires_at", |time| time.checked(instant))?;
            self.add(&entry, Kind::Membership, &[&email, &group], form.fields)?;
        }
        Ok(email)
    }

    /// A group's name, or an object that can also give its level.
    fn access_entry(&mut self, env: &str, path: &str, entry: &Node<'_>) -> Result<()> {
        let long = (!entry.is_text()).then(|| entry.object(&["group", "level"])).transpose()?;
        let group = self.reference(
            long.as_ref().map_or(Ok(entry), |long| long.required("group"))?,
            Kind::Group,
        )?;
        let mut fields = Fields::default();
        if let Some(level) = long.as_ref().and_then(|long| long.get("level"))
            && level.checked(|text| choose("level", text, &[("view", true), ("edit", false)]))?
        {
            fields.set("level", Level::View);
        }
        let names = [env, path, &group];
        if self
            .facts
            .get(Kind::FolderAccess, &names)
            .is_some_and(|earlier| earlier.fields != fields)
        {
            return Err(entry.repeated("group", &group));
        }
        self.facts.add(Kind::FolderAccess, &names, fields)?;
        Ok(())
    }

    fn folders(&mut self, env: &str, folders: Parts<'_>) -> Result<()> {
        let mut paths = Vec::new();
        for node in folders.clone() {
            let object = node.object(&["path", "access", "external_id"])?;
            let path = object.required("path")?.checked(folder_path)?;
            let mut form = self.form(Kind::Folder, &[env, &path], Some(&object));
            form.external_id()?;
            self.add(&node, Kind::Folder, &[env, &path], form.fields)?;
            object.list("access")?.try_for_each(|entry| self.access_entry(env, &path, &entry))?;
            paths.push(path);
        }
        for (node, path) in folders.zip(&paths) {
            let Some((parent, _)) = path.rsplit_once('/') else { continue };
            if !self.known().any(|facts| facts.get(Kind::Folder, &[env, parent]).is_some()) {
                return Err(node.blame(self.unknown(Kind::Folder, parent)));
            }
        }
        Ok(())
    }
}

fn external_id(node: &Node<'_>) -> Result<String> {
    node.checked(|text| check_length("external id", text).map(|()| text.to_owned()))
}

/// A document in git may be older than an acceptance, and can't stand in for one.
fn next_status<'a>(earlier: Option<&'a str>, text: &str) -> Result<&'a str> {
    let wanted =
        choose("status", text, &["active", "disabled", "invited"].map(|status| (status, status)))?;
    match (earlier, wanted) {
        (Some(earlier), "invited") => Ok(earlier),
        (Some("invited"), _) => Err(Error::bad_value(
            "only accepting the invitation changes an invited member's status",
        )
        .hint("Did you mean \"invited\"?")),
        _ => Ok(wanted),
    }
}

/// In one spelling, so that equal times are equal text.
fn instant(text: &str) -> Result<String> {
    let time = text
        .trim()
        .parse::<DateTime<Utc>>()
        .ok()
        .filter(|time| (1..=9999).contains(&time.year()))
        .ok_or_else(|| {
            Error::bad_value(format!("{} is not a time", quoted(text)))
                .hint("Write it as \"2030-01-31T17:00:00Z\".")
        })?;
    Ok(time.trunc_subsecs(6).to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

fn folder_path(text: &str) -> Result<String> {
    Ok(split_path(text)?
        .into_iter()
        .map(checked_folder_name)
        .collect::<Result<Vec<_>>>()?
        .join("/"))
}
