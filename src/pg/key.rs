//! A [`KeyValue`] as Postgres compares it with a column.

use pgrx::pg_sys::{self, Datum, Oid};

use crate::model::key::{KeyValue, RowKey};

/// A bigint, a uuid or text, which owns its memory.
pub enum KeyDatum {
    Bigint(i64),
    /// Words, so that it is aligned as Postgres requires.
    Bytes(Vec<u32>),
}

/// The type of the values that are compared with a column of this type. Any integer is given a bigint.
pub fn key_type_for(column: Oid) -> Option<Oid> {
    match column {
        pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => Some(pg_sys::INT8OID),
        pg_sys::TEXTOID | pg_sys::VARCHAROID => Some(pg_sys::TEXTOID),
        pg_sys::UUIDOID => Some(pg_sys::UUIDOID),
        _ => None,
    }
}

impl KeyDatum {
    /// `None` if no value of that type is this key.
    pub(super) fn new(value: &KeyValue, kind: Oid) -> Option<Self> {
        let of_kind = |key: RowKey<'_>| match (key, kind) {
            (RowKey::Int(number), pg_sys::INT8OID) => Some(Self::Bigint(number)),
            (RowKey::Uuid(uuid), pg_sys::UUIDOID) => Some(Self::Bytes(words_of(uuid.as_bytes()))),
            (RowKey::Text(text), pg_sys::TEXTOID) => {
                let mut words = words_of(&[&[0; 4], text.as_bytes()].concat());
                // SAFETY: the first word is there for the header.
                unsafe { pgrx::set_varsize_4b(words.as_mut_ptr().cast(), 4 + text.len() as i32) };
                Some(Self::Bytes(words))
            }
            _ => None,
        };
        value.spellings().into_iter().flatten().find_map(of_kind)
    }

    /// It is valid for as long as this is.
    pub(super) fn datum(&self) -> Datum {
        match self {
            Self::Bigint(number) => (*number).into(),
            Self::Bytes(words) => words.as_ptr().into(),
        }
    }
}

fn words_of(bytes: &[u8]) -> Vec<u32> {
    let word = |chunk: &[u8]| {
        u32::from_ne_bytes(std::array::from_fn(|at| chunk.get(at).copied().unwrap_or(0)))
    };
    bytes.chunks(4).map(word).collect()
}
