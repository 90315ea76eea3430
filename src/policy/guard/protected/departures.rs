//! Parents that this transaction has deleted, or given another key.
//!
//! A foreign key is checked when the statement or the transaction ends. Until then the children have no
//! parent, and belong to whichever row takes the key.

use std::cell::RefCell;
use std::rc::Rc;

use pgrx::pg_sys::{Oid, SubTransactionId};

use super::followers::{self, Follower};
use super::location::{Location, ScopeId, Whereabouts};
use crate::identity::{Caller, OrganizationMember};
use crate::model::error::{Error, Kind, Result};
use crate::model::grants::Environment;
use crate::model::text::quoted;
use crate::model::{Id, Timestamp};
use crate::pg::moment::Moment;
use crate::pg::saved::SavedRow;
use crate::pg::sql::Snapshot;
use crate::pg::table::Table;
use crate::pg::trigger::Write;
use crate::pg::{relation, transaction};
use crate::policy::call::{Protection, protection};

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

/// A parent that went while a deferred key let its children stay.
struct Abandonment {
    parent: SavedRow,
    children: Oid,
    subtransaction: SubTransactionId,
}

thread_local! {
    static DEPARTURES: RefCell<Vec<Noted>> = const { RefCell::new(Vec::new()) };
    static ABANDONED: RefCell<Vec<Rc<Abandonment>>> = const { RefCell::new(Vec::new()) };
}

pub fn forget(since: SubTransactionId) {
    DEPARTURES.with_borrow_mut(|all| all.retain(|noted| noted.subtransaction < since));
    ABANDONED.with_borrow_mut(|all| {
        all.retain(|noted| noted.subtransaction < since);
        all.shrink_to_fit();
    });
}

/// Whether the write gives up or takes a key that other rows could refer to.
fn changes_a_key(write: Write<'_>) -> bool {
    let table = write.row().table();
    table.incoming_keys().next().is_some()
        && match write {
            Write::Insert { .. } | Write::Delete { .. } => true,
            Write::Update { old, new } => {
                table.key_columns().into_iter().any(|column| old.differs(new, column))
            }
        }
}

/// For each write that goes ahead, whoever makes it.
pub fn note(write: Write<'_>, member: Option<&OrganizationMember>) -> Result<()> {
    let Some(old) = write.old().filter(|_| changes_a_key(write)) else { return Ok(()) };
    let (table, subtransaction) = (old.table(), transaction::subtransaction());
    let mut departure =
        Departure { table: table.root(), member: None, sight: Sight::Outside, scope: None };
    if let Some(member) = member.filter(|_| protection(table).is_some()) {
        let found = Location::unfiltered(old, member, Snapshot::Next)?;
        (departure.member, departure.sight) = (Some(member.record.id), sight(&found, member));
        departure.scope = found.location().map(|at| at.scope);
        for key in table.incoming_keys().filter(|key| key.can_wait) {
            if let Some(follower) = Follower::by(&key, table)?.filter(|own| own.has_rows_under(old))
            {
                let (parent, children) = (SavedRow::of(old), follower.table().root());
                ABANDONED.with_borrow_mut(|all| {
                    all.push(Rc::new(Abandonment { parent, children, subtransaction }))
                });
            }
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

/// A row whose parent has just gone stands as the worst of the parents that the statement has removed.
pub fn sight(found: &Whereabouts, member: &OrganizationMember) -> Sight {
    match found {
        Whereabouts::At(at) if at.is_visible_to(member) => Sight::Seen,
        Whereabouts::At(at) if at.is_in_organization_of(member) => Sight::Hidden,
        Whereabouts::At(_) | Whereabouts::Loose => Sight::Outside,
        Whereabouts::Gone(parents) => {
            let (table, now) = (relation::root_of(*parents), Moment::now().statement_time);
            let worst = DEPARTURES.with_borrow(|all| {
                let recent = all.iter().filter(|noted| {
                    Some(noted.departure.table) == table && noted.last_statement == now
                });
                recent.map(|noted| noted.departure.sight_of(member)).max()
            });
            // Flows leave no note, and a member deletes only those that they see.
            worst.unwrap_or_else(|| {
                if Caller::now().is_operator() { Sight::Hidden } else { Sight::Seen }
            })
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
    let (new, table) = (write.row(), write.row().table());
    if DEPARTURES.with_borrow(Vec::is_empty) || !changes_a_key(write) {
        return Ok(());
    }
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

/// Rows with no parent are hidden, so an UPDATE or DELETE of their table would miss them in silence.
pub fn refuse_while_orphaned(table: Table<'_>) -> Result<()> {
    if ABANDONED.with_borrow(Vec::is_empty) || Caller::now().is_operator() {
        return Ok(());
    }
    let member = Caller::now().member()?;
    let lineage = lineage(table);
    let waiting: Vec<_> = ABANDONED.with_borrow(|all| {
        all.iter().filter(|noted| lineage.contains(&noted.children)).cloned().collect()
    });
    for noted in waiting {
        if noted.is_unresolved(&member)? {
            return Err(parent_is_gone(&format!(
                "change table {}",
                quoted(&table.name_for_users())
            )));
        }
    }
    // What has resolved an older subtransaction's could still be rolled back.
    let current = transaction::subtransaction();
    ABANDONED.with_borrow_mut(|all| {
        all.retain(|noted| noted.subtransaction != current || !lineage.contains(&noted.children))
    });
    Ok(())
}

impl Abandonment {
    fn is_unresolved(&self, member: &OrganizationMember) -> Result<bool> {
        let found = self.parent.with(|parent| {
            let mut followers = Follower::all_of(parent.table())?.into_iter();
            let follower = followers.find(|follower| follower.table().root() == self.children);
            follower.map_or(Ok(false), |follower| follower.has_orphans_for(parent, member))
        });
        found.unwrap_or(Ok(false))
    }
}

/// A table, the one that it follows, and so on.
fn lineage(table: Table<'_>) -> Vec<Oid> {
    let parent = |child: &Oid| match protection((&relation::try_open(*child)?).into())? {
        Protection::Parent(_, reference) => Some(reference.table),
        Protection::Columns(_) => None,
    };
    let tables =
        std::iter::successors(Some(table.oid()), parent).take(super::location::MAX_PARENTS);
    tables.filter_map(relation::root_of).collect()
}

pub fn parent_is_gone(deed: &str) -> Error {
    Error::new(Kind::WrongState, format!("can't {deed}: the row's parent is gone"))
        .hint("Change children before their parents.")
}
