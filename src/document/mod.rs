//! Permissions as code. A document is read into flat facts, and applying one is the difference
//! between its facts and those of the organization's own export.

mod budget;
mod facts;
mod json;
mod read;

pub use facts::Step;

use crate::model::error::Result;
use crate::model::resources::Resources;

/// The name of the organization that a document is about.
pub fn organization(document: &str) -> Result<String> {
    json::check_size(document)?;
    read::top(document)?.required("organization")?.name("organization name")
}

/// Whether it gives the organization's external id.
pub fn has_external_id(document: &str) -> Result<bool> {
    let top = read::top(document)?;
    let Some(settings) = top.get("settings") else { return Ok(false) };
    Ok(settings.object(read::SETTINGS)?.get("external_id").is_some())
}

/// The steps that take the organization from `current` to `wanted`, in an order that works.
pub fn plan(current: &str, wanted: &str, resources: &Resources, prune: bool) -> Result<Vec<Step>> {
    // One value can be most of the export, and is copied before it is counted.
    budget::demand_room(4 * (current.len() + wanted.len()))?;
    let current = read::facts(current, resources, None, false)?;
    let wanted = read::facts(wanted, resources, Some(&current), prune)?;
    Ok(current.steps_to(&wanted, prune))
}
