//! Where folders and flows are. None of this is cached.

use std::cell::{Cell, RefCell};

use pgrx::pg_sys::{CommandId, SubTransactionId};
use rustc_hash::FxHashMap;

use super::tables::{FLOW_IDS, FLOWS, FOLDERS, FOLDERS_BY_NAME, UNFILED_FLOWS};
use crate::model::id::{EnvironmentId, FlowId, FolderId, OrganizationId};
use crate::model::key::RowKey;
use crate::model::tree::Folder;
use crate::pg::entries::Bound::Equal;
use crate::pg::moment::{self, Moment};
use crate::pg::scan::Key;
use crate::pg::transaction;
use crate::pg::value::Value;

#[derive(Clone, Copy)]
pub struct FolderLocation {
    pub organization: OrganizationId,
    pub environment: EnvironmentId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RowLocation {
    pub environment: EnvironmentId,
    pub folder: Option<FolderId>,
}

#[derive(Clone, Copy)]
struct NewFolder {
    location: FolderLocation,
    command: CommandId,
    subtransaction: SubTransactionId,
    parent: Option<FolderId>,
}

const NO_FLOW: FlowId = FlowId(i64::MAX);

thread_local! {
    /// A statement's snapshot does not show the folders that it or its functions insert.
    static NEW_FOLDERS: RefCell<FxHashMap<FolderId, NewFolder>> = RefCell::default();
    static NEW_FOLDER_KEYS: RefCell<FxHashMap<(EnvironmentId, String), FolderId>> = RefCell::default();
    /// The lowest id of a flow that this transaction has inserted.
    static FIRST_NEW_FLOW: Cell<FlowId> = const { Cell::new(NO_FLOW) };
}

pub(super) fn remember_new_flow(id: FlowId) {
    FIRST_NEW_FLOW.set(FIRST_NEW_FLOW.get().min(id));
}

#[inline]
pub fn may_be_new_flow(id: FlowId) -> bool {
    id >= FIRST_NEW_FLOW.get()
}

/// This comes before Postgres looks for a conflict, so the folder may never be stored.
pub fn remember_new_folder(
    id: FolderId,
    location: FolderLocation,
    key: Option<&str>,
    parent: Option<FolderId>,
) {
    if is_stored(id) {
        return;
    }
    // If the key is taken, this folder is the one that conflicts.
    if let Some(key) =
        key.filter(|key| new_folder_with_key(location.environment, RowKey::Text(key)).is_none())
    {
        NEW_FOLDER_KEYS
            .with_borrow_mut(|keys| keys.insert((location.environment, key.to_owned()), id));
    }
    let (command, subtransaction) = (Moment::now().command, transaction::subtransaction());
    let folder = NewFolder { location, command, subtransaction, parent };
    NEW_FOLDERS.with_borrow_mut(|folders| folders.insert(id, folder));
}

pub(super) fn forget_new_rows(since: SubTransactionId) {
    if since == 0 {
        FIRST_NEW_FLOW.set(NO_FLOW);
        NEW_FOLDER_KEYS.take();
    }
    NEW_FOLDERS.with_borrow_mut(|folders| {
        folders.retain(|_, new| new.subtransaction < since);
        folders.shrink_to_fit();
    });
}

fn is_stored(folder: FolderId) -> bool {
    moment::with_own_writes(|| FOLDERS.find(&[Key::id(folder)], [], |[]| Some(()))).is_some()
}

/// A folder that the running statement has offered for insertion.
fn offered_folder(id: FolderId) -> Option<NewFolder> {
    let offered = NEW_FOLDERS.with_borrow(|folders| folders.get(&id).copied());
    offered.filter(|new| new.command >= Moment::now().command)
}

/// One that it has also stored.
fn new_folder(id: FolderId) -> Option<NewFolder> {
    offered_folder(id).filter(|_| is_stored(id))
}

pub(super) fn new_folder_with_key(env: EnvironmentId, key: RowKey<'_>) -> Option<FolderId> {
    let find = |keys: &FxHashMap<_, FolderId>| {
        if keys.is_empty() { None } else { keys.get(&(env, key.to_string())).copied() }
    };
    NEW_FOLDER_KEYS.with_borrow(find).filter(|id| new_folder(*id).is_some())
}

/// The folder whose access list a new one starts with.
pub fn parent_of_new_folder(env: EnvironmentId, folder: FolderId) -> Option<FolderId> {
    new_folder(folder).filter(|new| new.location.environment == env)?.parent
}

/// The same for a folder's own row, which the policy meets before it is stored.
pub fn parent_of_offered_folder(env: EnvironmentId, folder: FolderId) -> Option<FolderId> {
    offered_folder(folder).filter(|new| new.location.environment == env)?.parent
}

pub fn folder_location(id: FolderId) -> Option<FolderLocation> {
    let columns = [c"organization_id", c"environment_id"];
    FOLDERS
        .find(&[Key::id(id)], columns, |[org, env]| {
            Some(FolderLocation { organization: org.id(), environment: env.id() })
        })
        .or_else(|| new_folder(id).map(|new| new.location))
}

pub fn folders(env: EnvironmentId) -> Vec<Folder> {
    folders_with(&[Key::id(env)])
}

/// With no `parent`, wherever they are. The name must be folded.
pub fn folders_named(env: EnvironmentId, name: &str, parent: Option<FolderId>) -> Vec<Folder> {
    let keys: Vec<Key<'_>> =
        [Key::id(env), Key::Text(name)].into_iter().chain(parent.map(Key::id)).collect();
    folders_with(&keys)
}

fn folders_with(keys: &[Key<'_>]) -> Vec<Folder> {
    FOLDERS_BY_NAME.all(keys, [c"id", c"parent_id", c"name"], |[id, parent, name]| Folder {
        id: id.id(),
        parent: parent.optional_id(),
        name: name.text().to_owned(),
    })
}

fn location([env, folder]: [Value<'_>; 2]) -> Option<RowLocation> {
    Some(RowLocation { environment: env.id(), folder: folder.optional_id() })
}

/// A flow that the running statement has inserted counts too. One that another transaction has
/// inserted since the snapshot does not, just as the scan's ranges leave it out.
pub fn flow(id: FlowId) -> Option<RowLocation> {
    let find = || FLOWS.find(&[Key::id(id)], [c"environment_id", c"folder_id"], location);
    find().or_else(|| may_be_new_flow(id).then(|| moment::with_own_writes(find))?)
}

pub fn unfiled_flows(env: EnvironmentId) -> i64 {
    UNFILED_FLOWS.all(&[Key::id(env)], [], |[]| ()).len() as i64
}

pub fn flows_in(env: EnvironmentId, folder: FolderId) -> Vec<FlowId> {
    let mut ids = Vec::new();
    FLOW_IDS.each_id(&mut [vec![Equal(env.0), Equal(folder.0)]].into_iter(), |id| {
        ids.push(FlowId(id));
        true
    });
    ids
}
