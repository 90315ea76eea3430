//! What an application's column holds: one of our ids, or a key of its own.

use std::fmt;
use std::rc::Rc;

use uuid::Uuid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKey<'a> {
    Int(i64),
    Uuid(Uuid),
    Text(&'a str),
}

/// As Postgres prints it, which is what an external id must be to match.
impl fmt::Display for RowKey<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => number.fmt(f),
            Self::Uuid(uuid) => uuid.fmt(f),
            Self::Text(text) => f.write_str(text),
        }
    }
}

/// An external id, read ahead as each type of column would hold it.
#[derive(Clone, Debug)]
pub struct ExternalId {
    pub text: Box<str>,
    pub int: Option<i64>,
    pub uuid: Option<Uuid>,
}

impl ExternalId {
    pub fn new(text: &str) -> Self {
        let int = text.parse().ok().filter(|number: &i64| number.to_string() == text);
        let uuid = Uuid::try_parse(text).ok().filter(|uuid| uuid.to_string() == text);
        Self { text: text.into(), int, uuid }
    }

    #[inline]
    pub fn matches(&self, key: RowKey<'_>) -> bool {
        match key {
            RowKey::Int(number) => self.int == Some(number),
            RowKey::Uuid(uuid) => self.uuid == Some(uuid),
            RowKey::Text(text) => *self.text == *text,
        }
    }
}

/// What some rows have in a key column.
#[derive(Clone)]
pub enum KeyValue {
    Null,
    Id(i64),
    External(Rc<ExternalId>),
}

impl KeyValue {
    #[inline]
    pub fn matches(&self, key: Option<RowKey<'_>>) -> bool {
        match self {
            Self::Null => key.is_none(),
            Self::Id(id) => key == Some(RowKey::Int(*id)),
            Self::External(id) => key.is_some_and(|key| id.matches(key)),
        }
    }

    /// As an integer, a uuid and text, where it can be each.
    pub fn spellings(&self) -> [Option<RowKey<'_>>; 3] {
        match self {
            Self::Null => [None; 3],
            Self::Id(id) => [Some(RowKey::Int(*id)), None, None],
            Self::External(id) => {
                [id.int.map(RowKey::Int), id.uuid.map(RowKey::Uuid), Some(RowKey::Text(&id.text))]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_spelling_that_postgres_prints_matches() {
        let (lower, uuid) =
            ("0000000a-0000-0000-0000-000000000000", RowKey::Uuid(Uuid::from_u128(10 << 96)));
        assert!(
            ExternalId::new(lower).matches(uuid) && ExternalId::new("7").matches(RowKey::Int(7))
        );
        assert!(!ExternalId::new(&lower.to_uppercase()).matches(uuid));
        assert!(
            !["07", "+7", " 7"].iter().any(|text| ExternalId::new(text).matches(RowKey::Int(7)))
        );
    }
}
