//! Parents that this transaction has deleted, or given another key.
//!
//! A foreign key is checked when the statement or the transaction ends. Until then the children have no
//! parent, and belong to whichever row takes the key.

use std::cell::RefCell;

use pgrx::pg_sys::{Oid, SubTransactionId};
use rustc_hash::FxHashMap;

use super::followers::{self, Follower};
use super::location::{Location, ScopeId, Whereabouts};
use super::{orphans, unlocked};
use crate::identity::{Caller, OrganizationMember};
use crate::model::error::{Error, Result};
use crate::model::grants::Environment;
use crate::model::text::quoted;
use crate::model::{Id, Timestamp};
use crate::pg::moment::Moment;
use crate::pg::row::Row;
use crate::pg::sql::Snapshot;
use crate::pg::trigger::Write;
use crate::pg::{relation, transaction};
use crate::policy::call::protection;

/// How a row stands to a member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sight {
    Seen,
    Hidden,
    /// It is, or may be, another organization's.
    Outside,
}

/// It stands for all the rows of a table that went in the same way, so there are few.
#[derive(PartialEq)]
struct Departure {
    table: Oid,
    /// Who was acting.
    member: Option<Id>,
    sight: Sight,
    scope: Option<ScopeId>,
}

struct Noted {
    departure: Departure,
    subtransaction: SubTransactionId,
    last_statement: Timestamp,
}

/// The keys that a statement has left without their hidden parent, by the table that holds them.
type Bereft = (Option<Timestamp>, FxHashMap<(Oid, String), Sight>);

thread_local! {
    static DEPARTURES: RefCell<Vec<Noted>> = const { RefCell::new(Vec::new()) };
    static BEREFT: RefCell<Bereft> = RefCell::default();
}

pub fn forget(since: SubTransactionId) {
    DEPARTURES.with_borrow_mut(|all| all.retain(|noted| noted.subtransaction < since));
    if since == 0 {
        BEREFT.take();
    }
}

/// Whether the write gives up or takes a key that other rows could refer to.
fn changes_a_key(write: Write<'_>) -> bool {
    let table = write.row().table();
    table.is_referred_to()
        && match write {
            Write::Insert { .. } | Write::Delete { .. } => true,
            Write::Update { old, new } => {
                let new = new.with_generated_keys();
                table.key_columns().into_iter().any(|column| old.differs(new, column))
            }
        }
}

/// For each write that goes ahead, whoever makes it.
pub fn note(write: Write<'_>, member: Option<&OrganizationMember>) -> Result<()> {
    let Some(old) = write.old() else { return Ok(()) };
    let (table, subtransaction) = (old.table(), transaction::subtransaction());
    unlocked::judge_those_under(table)?;
    if !changes_a_key(write) {
        return Ok(());
    }
    let mut departure =
        Departure { table: table.root(), member: None, sight: Sight::Outside, scope: None };
    // An operator still writes under a parent that is shut, where no row can be placed.
    let place = |member| Some((member, Location::unfiltered(old, member, Snapshot::Next).ok()?));
    if let Some((member, found)) = member.filter(|_| protection(table).is_some()).and_then(place) {
        (departure.member, departure.sight) = (Some(member.record.id), sight(&found, member));
        departure.scope = found.location().map(|at| at.scope);
        orphans::note(write, member, departure.sight)?;
        if departure.sight != Sight::Seen {
            note_bereft(old, departure.sight)?;
        }
    }
    let last_statement = Moment::now().statement_time;
    DEPARTURES.with_borrow_mut(|all| {
        match all.iter_mut().find(|noted| noted.departure == departure) {
            Some(noted) => noted.last_statement = last_statement,
            None => all.push(Noted { departure, subtransaction, last_statement }),
        }
    });
    Ok(())
}

fn note_bereft(parent: Row<'_>, sight: Sight) -> Result<()> {
    let now = Some(Moment::now().statement_time);
    for follower in Follower::all_of(parent.table())? {
        let (table, keys) = (follower.table().root(), follower.keys_under(parent));
        BEREFT.with_borrow_mut(|all| {
            if all.0 != now {
                *all = (now, FxHashMap::default());
            }
            all.1.extend(keys.into_iter().map(|key| ((table, key), sight)));
        });
    }
    Ok(())
}

/// What `read` makes of those that the running statement has removed from a table.
fn recent<T>(parents: Oid, read: impl Fn(&Departure) -> T) -> Vec<T> {
    let (table, now) = (relation::root_of(parents), Moment::now().statement_time);
    let is_recent = |own: &&Noted| Some(own.departure.table) == table && own.last_statement == now;
    DEPARTURES
        .with_borrow(|all| all.iter().filter(is_recent).map(|own| read(&own.departure)).collect())
}

pub fn has_removed_any(parents: Oid) -> bool {
    !recent(parents, |_| ()).is_empty()
}

/// A row whose parent has just gone stands as that parent did.
pub fn sight(found: &Whereabouts, member: &OrganizationMember) -> Sight {
    match found {
        Whereabouts::At(at) if at.is_visible_to(member) => Sight::Seen,
        Whereabouts::At(at) if at.is_in_organization_of(member) => Sight::Hidden,
        Whereabouts::At(_) | Whereabouts::Loose { .. } => Sight::Outside,
        Whereabouts::Gone { parents, children, key } => {
            let were_theirs = recent(*parents, |gone| gone.member == Some(member.record.id));
            let now = Some(Moment::now().statement_time);
            let noted = BEREFT.with_borrow(|(then, all)| {
                all.get(&(*children, key.clone())).copied().filter(|_| *then == now)
            });
            if were_theirs.contains(&false) {
                Sight::Outside
            } else if were_theirs.is_empty() && Caller::now().is_operator() {
                Sight::Hidden
            } else {
                noted.unwrap_or(Sight::Seen)
            }
        }
    }
}

impl Departure {
    fn sight_of(&self, member: &OrganizationMember) -> Sight {
        if self.member == Some(member.record.id) { self.sight } else { Sight::Outside }
    }
}

/// A row that takes the key of one that has gone takes its children too, which counts as moving them.
pub fn check_adoption(
    write: Write<'_>,
    member: &OrganizationMember,
    to: &Location,
    env: Option<&Environment>,
) -> Result<()> {
    if DEPARTURES.with_borrow(Vec::is_empty) || !changes_a_key(write) {
        return Ok(());
    }
    let (new, table) = (write.row().with_generated_keys(), write.row().table());
    let root = table.root();
    let (were_seen, stay_in_scope) = DEPARTURES.with_borrow(|all| {
        let gone = || all.iter().map(|noted| &noted.departure).filter(|gone| gone.table == root);
        (
            gone().all(|gone| gone.sight_of(member) == Sight::Seen),
            gone().all(|gone| gone.scope == Some(to.scope)),
        )
    });
    if were_seen && stay_in_scope {
        return Ok(());
    }
    for follower in Follower::all_of(table)? {
        if !follower.has_orphans_for(new, member)? {
            continue;
        }
        if were_seen {
            return followers::demand_levels(new, member, env);
        }
        let deed =
            format!("take over rows of table {}", quoted(&follower.table().name_for_users()));
        return Err(Error::denied(
            &deed,
            "This transaction has removed a parent that the member did not see.",
        ));
    }
    Ok(())
}
