//! Folders as one member sees them: a child of a hidden parent is a root.

use std::fmt;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::error::{Error, Kind, Result};
use super::id::{FolderId, FolderIds};
use super::names::check_length;
use super::text::fold;

pub const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug)]
pub struct Folder {
    pub id: FolderId,
    pub parent: Option<FolderId>,
    pub name: String,
}

/// It shares its parent's, because all the paths of a deep tree, written out, may not fit in memory.
pub struct Path {
    parent: Option<Rc<Path>>,
    name: String,
}

impl fmt::Display for Path {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parent.iter().try_for_each(|parent| write!(out, "{parent}/"))?;
        out.write_str(&self.name)
    }
}

pub struct Node {
    pub folder: Folder,
    pub path: Rc<Path>,
    /// 1 for a root.
    pub depth: i32,
}

/// Each folder before its children, and siblings by name.
pub fn tree(mut folders: Vec<Folder>) -> Vec<Node> {
    folders.sort_by_cached_key(|folder| std::cmp::Reverse((fold(&folder.name), folder.id)));
    let shown: FolderIds = folders.iter().map(|folder| folder.id).collect();

    let mut children: FxHashMap<Option<FolderId>, Vec<Folder>> = FxHashMap::default();
    for mut folder in folders {
        folder.parent = folder.parent.filter(|parent| shown.contains(parent));
        children.entry(folder.parent).or_default().push(folder);
    }

    let roots = children.remove(&None).unwrap_or_default();
    let mut pending: Vec<Node> = roots
        .into_iter()
        .map(|folder| Node {
            path: Rc::new(Path { parent: None, name: folder.name.clone() }),
            depth: 1,
            folder,
        })
        .collect();
    let mut nodes = Vec::with_capacity(shown.len());
    while let Some(node) = pending.pop() {
        for folder in children.remove(&Some(node.folder.id)).unwrap_or_default() {
            pending.push(Node {
                path: Rc::new(Path { parent: Some(node.path.clone()), name: folder.name.clone() }),
                depth: node.depth + 1,
                folder,
            });
        }
        nodes.push(node);
    }
    nodes
}

/// The names in a path.
pub fn split_path(path: &str) -> Result<Vec<&str>> {
    let names: Vec<&str> = path.split('/').map(str::trim).take(MAX_DEPTH + 1).collect();
    check_depth(names.len())?;
    names.iter().try_for_each(|name| check_length("folder name", name))?;
    Ok(names)
}

pub fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(Error::new(
            Kind::PastLimit,
            format!("folders can't be more than {MAX_DEPTH} levels deep"),
        ));
    }
    Ok(())
}
