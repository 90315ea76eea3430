//! Parents that this transaction has deleted, or given another key.
//!
//! A foreign key is checked when the statement or the transaction ends. Until then the children have no
//! parent, and belong to whichever row takes the key. They are judged by where their parent was.

use pgrx::pg_sys::{Oid, SubTransactionId};

use super::followers::{self, Follower};
use super::location::{Location, Whereabouts};
use super::notes::Notes;
use super::{orphans, unlocked};
use crate::enforce::call::protection;
use crate::enforce::place::ScopeId;
use crate::identity::OrganizationMember;
use crate::model::Timestamp;
use crate::model::error::{Error, Result};
use crate::model::grants::Environment;
use crate::model::id::MemberId;
use crate::model::text::quoted;
use crate::pg::moment::Moment;
use crate::pg::relation;
use crate::pg::sql::Snapshot;
use crate::pg::trigger::Write;

/// Bounds the memory that the notes take. Any further parents of a table are taken together.
const MAX_KEYS: usize = 100_000;

/// How a row stands to a member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sight {
    Seen,
    Hidden,
    /// It is, or may be, another organization's.
    Outside,
}

/// Where a parent was, and what its foreign key does with its children.
#[derive(Clone, Copy, PartialEq)]
pub struct Departure {
    /// Who was acting, and how the parent stood to them.
    witness: Option<(MemberId, Sight)>,
    pub scope: ScopeId,
    /// The children are deleted, or cut loose, along with it.
    pub takes_children: bool,
}

thread_local! {
    /// By the children's table, and the key as they spell it.
    static BY_KEY: Notes<(Oid, String), Departure> = Notes::default();
    /// By the children's table: the worst case of all the parents that have no note of their own.
    static THE_REST: Notes<Oid, Departure> = Notes::default();
    /// The children's tables that have a note of either kind.
    static NOTED: Notes<Oid, ()> = Notes::default();
    /// Those that have a note with a witness.
    static WITNESSED: Notes<Oid, ()> = Notes::default();
    /// By the parents' table: the last statement in which one went.
    static LAST_REMOVAL: Notes<Oid, Timestamp> = Notes::default();
}

pub fn forget(since: SubTransactionId) {
    BY_KEY.with(|notes| notes.forget(since));
    THE_REST.with(|notes| notes.forget(since));
    NOTED.with(|notes| notes.forget(since));
    WITNESSED.with(|notes| notes.forget(since));
    LAST_REMOVAL.with(|notes| notes.forget(since));
}

impl Departure {
    const UNKNOWN: Self = Self { witness: None, scope: ScopeId::Unknown, takes_children: false };

    /// That of the parent whose absence has left a row with no place.
    pub fn of(found: &Whereabouts) -> Option<Self> {
        match found {
            Whereabouts::Gone { children, key, .. } => Self::find(*children, key.clone()),
            Whereabouts::At(_) | Whereabouts::Loose { .. } => None,
        }
    }

    fn find(children: Oid, key: String) -> Option<Self> {
        let own = BY_KEY.with(|notes| notes.get(&(children, key)));
        own.or_else(|| THE_REST.with(|notes| notes.get(&children)))
    }

    pub fn sight_of(self, member: &OrganizationMember) -> Sight {
        match self.witness {
            Some((witness, sight)) if witness == member.id() => sight,
            Some(_) | None => Sight::Outside,
        }
    }

    fn worst_with(self, other: Self) -> Self {
        let same_witness = self.witness.zip(other.witness).filter(|(a, b)| a.0 == b.0);
        Self {
            witness: same_witness.map(|(a, b)| a.max(b)),
            scope: if self.scope == other.scope { self.scope } else { ScopeId::Unknown },
            takes_children: self.takes_children && other.takes_children,
        }
    }

    /// With no key, it counts for all the parents that have no note of their own.
    fn record(self, children: Oid, key: Option<String>) {
        NOTED.with(|tables| tables.add(children));
        if self.witness.is_some() {
            WITNESSED.with(|tables| tables.add(children));
        }
        let has_room = |key: &(Oid, String)| {
            BY_KEY.with(|notes| notes.count() < MAX_KEYS || notes.get(key).is_some())
        };
        if let Some(key) = key.map(|key| (children, key)).filter(has_room) {
            return BY_KEY.with(|notes| notes.set(key, Some(self)));
        }
        let earlier = THE_REST.with(|notes| notes.get(&children));
        let worst = Some(earlier.map_or(self, |earlier| earlier.worst_with(self)));
        if worst != earlier {
            THE_REST.with(|notes| notes.set(children, worst));
        }
    }
}

/// A row whose parent has gone stands as that parent did.
pub fn sight(found: &Whereabouts, member: &OrganizationMember) -> Sight {
    match found {
        Whereabouts::At(at) if at.is_visible_to(member) => Sight::Seen,
        Whereabouts::At(at) if at.is_in_organization_of(member) => Sight::Hidden,
        Whereabouts::At(_) | Whereabouts::Loose { .. } => Sight::Outside,
        Whereabouts::Gone { .. } => {
            Departure::of(found).map_or(Sight::Hidden, |parent| parent.sight_of(member))
        }
    }
}

/// For each write that goes ahead, whoever makes it.
pub fn note(write: Write<'_>, member: Option<&OrganizationMember>) -> Result<()> {
    let Some(old) = write.old() else { return Ok(()) };
    unlocked::judge_before(write)?;
    let followers = Follower::whose_key_changes(write);
    if followers.is_empty() {
        return Ok(());
    }
    let (parents, now) = (old.table().root(), Some(Moment::now().statement_time));
    if LAST_REMOVAL.with(|notes| notes.get(&parents)) != now {
        LAST_REMOVAL.with(|notes| notes.set(parents, now));
    }
    let witnessed = |member| {
        // An operator still writes under a parent that is shut, where no row can be placed.
        let found = Location::unfiltered(old, member, Snapshot::Next).ok()?;
        let scope = match &found {
            Whereabouts::At(at) => at.scope,
            Whereabouts::Loose { .. } | Whereabouts::Gone { .. } => {
                Departure::of(&found).map_or(ScopeId::Unknown, |above| above.scope)
            }
        };
        let witness = Some((member.id(), sight(&found, member)));
        Some(Departure { witness, scope, takes_children: false })
    };
    let member = member.filter(|_| protection(old.table()).is_some());
    let departure = member.and_then(witnessed).unwrap_or(Departure::UNKNOWN);
    for follower in followers {
        let departure = Departure { takes_children: follower.key.takes_rows, ..departure };
        let children = follower.table().root();
        // With no member to judge for, and no member's note to replace, the children are not worth reading.
        if departure.witness.is_none() && !WITNESSED.with(|tables| tables.has(children)) {
            departure.record(children, follower.only_spelling_of(old));
            continue;
        }
        for key in follower.spellings_of(old) {
            departure.record(children, Some(key));
        }
        if matches!(departure.witness, Some((_, Sight::Seen))) && follower.key.can_wait {
            orphans::note(&follower, old);
        }
    }
    Ok(())
}

/// Whether the running statement has removed a row of the table.
pub fn has_removed_any(parents: Oid) -> bool {
    let last = relation::root_of(parents).and_then(|root| LAST_REMOVAL.with(|all| all.get(&root)));
    last == Some(Moment::now().statement_time)
}

/// A row that takes the key of one that has gone takes its children too, which counts as moving them.
pub fn check_adoption(
    write: Write<'_>,
    member: &OrganizationMember,
    to: &Location,
    env: Option<&Environment>,
) -> Result<()> {
    let table = write.row().table();
    if LAST_REMOVAL.with(|notes| notes.count() == 0 || notes.get(&table.root()).is_none()) {
        return Ok(());
    }
    let new = write.row().with_generated_keys();
    for follower in Follower::whose_key_changes(write) {
        if !NOTED.with(|tables| tables.has(follower.table().root())) {
            continue;
        }
        let keys = follower.spellings_of(new).into_iter();
        let former = keys.filter_map(|key| Departure::find(follower.table().root(), key));
        let Some(former) = former.reduce(Departure::worst_with) else { continue };
        let was_seen = former.sight_of(member) == Sight::Seen;
        if was_seen && former.scope == to.scope || !follower.has_orphans_for(new, member)? {
            continue;
        }
        if !was_seen {
            let children = quoted(&follower.table().name_for_users());
            return Err(Error::denied(
                &format!("take over rows of table {children}"),
                "This transaction has removed a parent that the member did not see.",
            ));
        }
        followers::demand_levels(new, member, env)?;
    }
    Ok(())
}
