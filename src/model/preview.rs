//! Who gains and who loses what, between two states of an organization.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::Timestamp;
use super::catalogue::ACTION_FLOW;
use super::folders::FolderSet;
use super::grants::{Environment, Member, Standing};
use super::id::{EnvironmentId, FolderId, MemberId};
use super::level::Level;
use super::resource::Scope;
use super::resources::Resources;
use super::state::OrganizationState;
use super::text::fold;
use super::tree::{Path, tree};

pub struct Difference {
    pub member: String,
    /// Its id and name. `None` for an organization-scoped resource.
    pub environment: Option<(EnvironmentId, String)>,
    /// A folder's path follows these words.
    words: String,
    pub folder: Option<(FolderId, Rc<Path>)>,
    pub before: Option<Level>,
    pub after: Option<Level>,
}

impl Difference {
    pub fn target(&self) -> String {
        self.folder
            .as_ref()
            .map_or_else(|| self.words.clone(), |(_, path)| format!("{} {path}", self.words))
    }
}

/// One environment in both states. Each pair here is `[before, after]`.
struct EnvironmentDiff {
    id: EnvironmentId,
    name: String,
    env: [Option<Environment>; 2],
    /// The path of each folder, and whether it exists.
    folders: BTreeMap<FolderId, (Rc<Path>, [bool; 2])>,
    created_or_deleted: Vec<FolderId>,
    /// The folders with a read-only entry. In the others, whoever sees them may make changes.
    partly_read_only: BTreeSet<FolderId>,
}

pub struct Preview {
    states: [OrganizationState; 2],
    environments: Vec<EnvironmentDiff>,
    resources: Rc<Resources>,
    now: Timestamp,
    is_one_folder: bool,
}

/// Collects one member's differences.
struct Found<'a> {
    email: &'a str,
    rows: Vec<Difference>,
}

impl Found<'_> {
    fn compare(
        &mut self,
        diff: Option<&EnvironmentDiff>,
        words: &str,
        folder: Option<(FolderId, Rc<Path>)>,
        [before, after]: [Option<Level>; 2],
    ) {
        if before != after {
            let environment = diff.map(|diff| (diff.id, diff.name.clone()));
            let (member, words) = (self.email.to_owned(), words.to_owned());
            self.rows.push(Difference { member, environment, words, folder, before, after });
        }
    }
}

impl Preview {
    pub fn new(states: [OrganizationState; 2], resources: Rc<Resources>, now: Timestamp) -> Self {
        let ids: BTreeSet<EnvironmentId> =
            states.iter().flat_map(|state| &state.environments).map(|env| env.id).collect();
        let mut environments: Vec<_> =
            ids.into_iter().map(|id| EnvironmentDiff::new(id, &states)).collect();
        environments.sort_by_cached_key(|diff| fold(&diff.name));
        Self { states, environments, resources, now, is_one_folder: false }
    }

    /// With a folder, leaves out every other target.
    pub fn only(mut self, folder: Option<FolderId>) -> Self {
        if let Some(folder) = folder {
            self.is_one_folder = true;
            self.environments.retain_mut(|diff| {
                diff.folders.retain(|id, _| *id == folder);
                !diff.folders.is_empty()
            });
        }
        self
    }

    /// One member at a time, because all together may not fit in memory.
    pub fn differences(self) -> impl Iterator<Item = Difference> {
        let everyone = self.states.iter().flat_map(|state| state.members.values());
        let emails: BTreeMap<MemberId, String> =
            everyone.map(|member| (member.id, member.email.to_string())).collect();
        let mut members: Vec<(MemberId, String)> = emails.into_iter().collect();
        members.sort_by_cached_key(|(_, email)| fold(email));
        members.into_iter().flat_map(move |(id, email)| self.of_member(id, &email))
    }

    fn of_member(&self, id: MemberId, email: &str) -> Vec<Difference> {
        let nobody = Member::removed(id);
        let standings = self
            .states
            .each_ref()
            .map(|state| state.members.get(&id).map_or(&nobody, |member| member).at(self.now));
        let mut found = Found { email, rows: Vec::new() };
        let scoped = |scope| {
            self.resources
                .iter()
                .filter(move |resource| resource.scope == scope && !self.is_one_folder)
        };
        for resource in scoped(Scope::Organization) {
            let levels = standings.map(|standing| standing.level(resource, None));
            found.compare(None, &resource.key, None, levels);
        }
        for diff in &self.environments {
            let sides = [0, 1]
                .map(|side| Some((standings[side], diff.env[side].as_ref()?, &self.states[side])));
            for resource in scoped(Scope::Environment) {
                let levels = sides.map(|side| {
                    side.and_then(|(standing, env, _)| standing.level(resource, Some(env)))
                });
                found.compare(Some(diff), &resource.key, None, levels);
            }
            diff.compare_folders(sides, &self.resources, &mut found);
            let unfiled = sides.map(|side| {
                let (standing, env, state) = side.filter(|_| !self.is_one_folder)?;
                standing
                    .filed_rows(&ACTION_FLOW, Level::View, env, state)
                    .contains(None)
                    .then_some(Level::View)
            });
            found.compare(Some(diff), "unfiled flows", None, unfiled);
        }
        found.rows
    }
}

type Side<'a> = Option<(Standing<'a>, &'a Environment, &'a OrganizationState)>;

impl EnvironmentDiff {
    fn new(id: EnvironmentId, states: &[OrganizationState; 2]) -> Self {
        let env = states.each_ref().map(|state| state.environment(id).cloned());
        let mut folders: BTreeMap<FolderId, (Rc<Path>, [bool; 2])> = BTreeMap::new();
        for (side, state) in states.iter().enumerate() {
            for node in tree(state.folders.get(&id).cloned().unwrap_or_default()) {
                folders.entry(node.folder.id).or_insert((node.path, [false; 2])).1[side] = true;
            }
        }
        let created_or_deleted = folders
            .iter()
            .filter(|(_, (_, [before, after]))| before != after)
            .map(|(id, _)| *id)
            .collect();
        let partly_read_only = states.iter().flat_map(|state| state.partly_read_only(id)).collect();
        let name = env.iter().flatten().last().map(|env| env.name.clone()).unwrap_or_default();
        Self { id, name, env, folders, created_or_deleted, partly_read_only }
    }

    fn compare_folders(&self, sides: [Side<'_>; 2], resources: &Resources, found: &mut Found<'_>) {
        let at = |level, sides: [Side<'_>; 2]| {
            sides.map(|side| {
                side.map_or(FolderSet::Nothing, |(standing, env, state)| {
                    standing.folders_at(level, env, state)
                })
            })
        };
        let mut compare = |target, id, folders: &[FolderSet; 2], level| {
            if let Some((path, exists)) = self.folders.get(&id) {
                let levels = [0, 1].map(|side| {
                    (exists[side] && folders[side].contains(Some(id))).then_some(level)
                });
                found.compare(Some(self), target, Some((id, path.clone())), levels);
            }
        };
        let visible = at(Level::View, sides);
        for id in self.candidates(&visible) {
            compare("folder", id, &visible, Level::View);
        }
        if !self.partly_read_only.is_empty() {
            let edits_something = |(standing, env, _): &(Standing<'_>, &Environment, _)| {
                let mut held = standing.holdings(resources, Some(env));
                held.any(|(resource, level)| {
                    resource.scope == Scope::Environment && level >= Level::Edit
                })
            };
            let writable = at(Level::Edit, sides.map(|side| side.filter(edits_something)));
            for id in &self.partly_read_only {
                compare("changes in folder", *id, &writable, Level::Edit);
            }
        }
    }

    /// The folders that can differ, so that a member who is not affected costs little.
    fn candidates(&self, [before, after]: &[FolderSet; 2]) -> Vec<FolderId> {
        match (before.is_everything(), after.is_everything()) {
            (true, true) => self.created_or_deleted.clone(),
            (false, false) => {
                let in_one =
                    |id: &FolderId| before.contains(Some(*id)) != after.contains(Some(*id));
                let ids: BTreeSet<FolderId> =
                    before.listed().chain(after.listed()).filter(in_one).collect();
                ids.into_iter().collect()
            }
            _ => self.folders.keys().copied().collect(),
        }
    }
}
