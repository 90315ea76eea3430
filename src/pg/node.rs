//! Postgres's nodes and lists. Only the wrappers use these.

use pgrx::pg_sys::{
    Datum, List, Node, NodeTag, NullTest, NullTestType, PgNode, stringToNode, text_to_cstring,
};
use pgrx::{PgBox, PgList, is_a};

/// The node as a `T`, if it has that tag.
///
/// # Safety
/// `node` must be null or a node that nothing changes for `'a`, and `tag` must be that of `T`.
pub unsafe fn cast<'a, T>(node: *mut impl Sized, tag: NodeTag) -> Option<&'a T> {
    // SAFETY: `is_a` checks for null and for the tag.
    unsafe { is_a(node.cast(), tag).then(|| &*node.cast::<T>()) }
}

/// A copy of a list's pointers, so the list may change while they are read.
///
/// # Safety
/// `list` must be null, which is the empty list, or a list of pointers.
pub unsafe fn pointers<T>(list: *mut List) -> std::vec::IntoIter<*mut T> {
    // SAFETY: the caller vouches for the list.
    unsafe { PgList::from_pg(list) }.iter_ptr().collect::<Vec<_>>().into_iter()
}

/// # Safety
/// `list` must be null, or a list of pointers to `T` that nothing changes for `'a`.
pub unsafe fn items<'a, T: 'a>(list: *mut List) -> impl Iterator<Item = &'a T> {
    // SAFETY: the caller vouches for the list and its items.
    unsafe { pointers::<T>(list).filter_map(|item| item.as_ref()) }
}

/// In the current memory context.
pub fn list<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    let mut list = PgList::new();
    items.into_iter().for_each(|item| list.push(item));
    list.into_pg()
}

/// Postgres's `makeNode`.
///
/// # Safety
/// `tag` must be that of `T`.
pub unsafe fn new_node<T: PgNode>(tag: NodeTag) -> *mut T {
    // SAFETY: every node may start as zeros.
    unsafe { PgBox::<T>::alloc_node(tag) }.into_pg()
}

/// `value IS NULL`, or `IS NOT NULL`.
pub fn null_test(value: *mut Node, kind: NullTestType::Type) -> *mut Node {
    // SAFETY: the tag is the type's.
    let test = unsafe { &mut *new_node::<NullTest>(NodeTag::T_NullTest) };
    (test.arg, test.nulltesttype) = (value.cast(), kind);
    std::ptr::from_mut(test).cast()
}

/// The tree that a catalog keeps as text, in the current memory.
///
/// # Safety
/// The value must be a `pg_node_tree`.
pub(super) unsafe fn from_text(text: Datum) -> *mut Node {
    // SAFETY: the caller vouches for the value, whose type has the layout of text.
    unsafe { stringToNode(text_to_cstring(text.cast_mut_ptr())).cast() }
}
