//! With `prevent_escalation` on, nobody gives what they lack, or for longer than they hold it.
//!
//! A change is judged by its outcome, so the rule holds whichever function made it.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::Timestamp;
use super::catalogue::FOLDER;
use super::error::{Error, Result};
use super::grants::{Environment, Member, NEVER, Standing, Status, place};
use super::id::MemberId;
use super::level::Level;
use super::resources::Resources;
use super::state::OrganizationState;
use super::text::quoted;

pub struct Change<'a> {
    pub deed: &'a str,
    /// As they were before the change, at the time of it.
    pub actor: Standing<'a>,
    pub before: &'a OrganizationState,
    pub after: &'a OrganizationState,
    /// Someone who counts as given all that they hold, besides those for whom the states show it.
    pub handed_over: Option<MemberId>,
    pub resources: &'a Resources,
}

/// One environment before and after the change, or `None` for all that will ever exist.
type EnvironmentPair = Option<(Environment, Environment)>;

impl Change<'_> {
    pub fn check(&self) -> Result<()> {
        let places = self.places();
        for (before, after) in places.iter().flatten() {
            if before.secure_folders && !after.secure_folders {
                self.actor.demand(self.deed, &FOLDER, Level::Admin, Some(before))?;
            }
        }
        for (id, member) in &self.after.members {
            let is_kept =
                |was: &&Rc<Member>| self.handed_over != Some(*id) && !changes_hands(was, member);
            let earlier = self.before.members.get(id).filter(is_kept);
            let was = earlier.map_or_else(|| Member::removed(*id), |earlier| awake(earlier));
            let is = awake(member);
            for time in self.turning_points([self.actor.member, &was, &is]) {
                if let Some(gift) =
                    places.iter().find_map(|place| self.excess(&was, &is, place, time))
                {
                    return Err(self.refusal(&gift, time));
                }
            }
        }
        Ok(())
    }

    /// A deactivated environment is also judged as if active, because what is given there waits.
    fn places(&self) -> Vec<EnvironmentPair> {
        let activated = |env: &Environment| Environment { active: true, ..env.clone() };
        let mut places = vec![None];
        for before in &self.before.environments {
            let Some(after) = self.after.environment(before.id) else { continue };
            places.push(Some((before.clone(), after.clone())));
            if !after.active {
                places.push(Some((activated(before), activated(after))));
            }
        }
        places
    }

    /// Holdings only change when a membership expires.
    fn turning_points(&self, members: [&Member; 3]) -> BTreeSet<Timestamp> {
        let expiries =
            members.into_iter().flat_map(|member| &member.memberships).map(|own| own.expires_at);
        let now = self.actor.time;
        expiries.filter(|time| (now..NEVER).contains(time)).chain([now]).collect()
    }

    /// Something that the member has now, and that neither they nor the actor had.
    fn excess(
        &self,
        was: &Member,
        is: &Member,
        at: &EnvironmentPair,
        time: Timestamp,
    ) -> Option<String> {
        let (actor, was, is) = (self.actor.at(time), was.at(time), is.at(time));
        let (before, after) = at.as_ref().map(|(before, after)| (before, after)).unzip();
        for (resource, level) in is.holdings(self.resources, after) {
            if !was.holds(resource, level, before) && !actor.holds(resource, level, before) {
                return Some(format!("{} {level}{}", resource.key, place(resource, after)));
            }
        }

        let (before, after) = at.as_ref()?;
        [(Level::View, "a folder"), (Level::Edit, "changes in a folder")].into_iter().find_map(
            |(entry, gift)| {
                let had =
                    [actor, was].map(|standing| standing.folders_at(entry, before, self.before));
                let has = is.folders_at(entry, after, self.after);
                let is_new = |folder| !had.iter().any(|folders| folders.contains(folder));
                let gains = has.is_everything() && is_new(None)
                    || has.listed().any(|folder| is_new(Some(folder)));
                gains.then(|| format!("{gift} in {}", quoted(&after.name)))
            },
        )
    }

    fn refusal(&self, gift: &str, time: Timestamp) -> Error {
        let actor = quoted(&self.actor.member.email);
        let detail = if time == self.actor.time {
            format!("It would give {gift}, which member {actor} lacks.")
        } else {
            format!("It would give {gift} for longer than member {actor} holds it.")
        };
        Error::denied(self.deed, detail)
            .hint("The organization prevents escalation. Ask an administrator.")
    }
}

/// Whoever enables a member, or says who can log in as them, gives all that they hold. Accepting an
/// invitation does not: the inviter was judged.
fn changes_hands(was: &Member, is: &Member) -> bool {
    match (was.status, is.status) {
        (Status::Disabled, Status::Active) => true,
        (Status::Invited, Status::Active) => false,
        _ => (&was.email, &was.external_id) != (&is.email, &is.external_id),
    }
}

/// What an invited or disabled member is given waits for them, so it counts.
fn awake(member: &Member) -> Member {
    Member { status: Status::Active, ..member.clone() }
}
