//! The resources of one database: those built in, and those that an operator has defined.

use super::catalogue::BUILT_IN;
use super::error::{Error, Result};
use super::resource::Resource;
use super::text::{keyword, quoted};

#[derive(Clone)]
pub struct Resources(Vec<Resource>);

impl Resources {
    pub fn new(custom: impl IntoIterator<Item = Resource>) -> Self {
        Self(BUILT_IN.iter().map(|entry| entry.resource()).chain(custom).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Resource> {
        self.0.iter()
    }

    /// Adds a custom resource, or replaces the one with its key.
    pub fn define(&mut self, resource: Resource) {
        self.0.retain(|other| other.key != resource.key);
        self.0.push(resource);
    }

    pub fn with_key(&self, key: &str) -> Option<&Resource> {
        self.iter().find(|resource| resource.key == key)
    }

    pub fn find(&self, text: &str) -> Result<&Resource> {
        self.with_key(text).or_else(|| self.with_key(&key_of(text))).ok_or_else(|| {
            Error::unknown("resource", text, self.iter().map(|resource| &*resource.key))
        })
    }
}

fn key_of(text: &str) -> String {
    let word = keyword(text);
    BUILT_IN
        .iter()
        .find(|entry| entry.alias == Some(&word))
        .map_or(word, |entry| entry.key.to_owned())
}

/// The key for a new resource, which must not take the place of a built-in one.
pub fn custom_key(name: &str) -> Result<String> {
    let key = key_of(name);
    if BUILT_IN.iter().any(|entry| entry.key == key) {
        return Err(Error::bad_value(format!("resource {} is built in", quoted(&key)))
            .hint("Choose another name."));
    }
    Ok(key)
}
