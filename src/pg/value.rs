//! Values that come from Postgres. Each knows its type, so none can be read as another.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ops::Deref;

use pgrx::callconv::{Arg, ArgAbi};
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{Array, FromDatum, IntoDatum};
use uuid::Uuid;

use super::OrRaise;
use super::errors::raise;
use crate::model::error::{Error, Kind};
use crate::model::id::Id;
use crate::model::key::RowKey;
use crate::model::level::Level;
use crate::model::names::check_entries;

#[derive(Clone, Copy)]
pub struct Value<'row> {
    datum: Option<Datum>,
    base_type: Oid,
    row: PhantomData<&'row ()>,
}

/// The type under a domain.
pub fn base_type(of: Oid) -> Oid {
    if of.to_u32() < pg_sys::FirstGenbkiObjectId {
        return of;
    }
    // SAFETY: any OID may be asked about.
    unsafe { pg_sys::getBaseType(of) }
}

impl<'row> Value<'row> {
    /// # Safety
    /// The datum must live for `'row`, and have that type or a domain over it.
    #[inline]
    pub unsafe fn new(datum: Datum, is_null: bool, base_type: Oid) -> Self {
        Self { datum: (!is_null).then_some(datum), base_type, row: PhantomData }
    }

    pub const NULL: Self = Self { datum: None, base_type: Oid::INVALID, row: PhantomData };

    pub fn is_null(self) -> bool {
        self.datum.is_none()
    }

    pub(super) fn datum(self) -> Option<Datum> {
        self.datum
    }

    /// The datum, which must be of one of the types.
    #[inline]
    fn of(self, types: &[Oid]) -> Option<Datum> {
        let datum = self.datum?;
        if !types.contains(&self.base_type) {
            raise(wrong_type());
        }
        Some(datum)
    }

    /// Any integer or timestamp: Postgres extends the sign of the narrower ones.
    #[inline]
    pub fn optional_int(self) -> Option<i64> {
        let types = [pg_sys::INT8OID, pg_sys::INT4OID, pg_sys::INT2OID, pg_sys::TIMESTAMPTZOID];
        self.of(&types).map(|datum| datum.value() as i64)
    }

    pub fn int(self) -> i64 {
        self.optional_int().unwrap_or_default()
    }

    #[inline]
    pub fn optional_id<T: Id>(self) -> Option<T> {
        self.optional_int().map(T::from)
    }

    pub fn id<T: Id>(self) -> T {
        self.int().into()
    }

    pub fn oid(self) -> Option<Oid> {
        self.of(&[pg_sys::OIDOID, pg_sys::REGCLASSOID]).map(|datum| Oid::from(datum.value() as u32))
    }

    pub fn bool(self) -> bool {
        self.of(&[pg_sys::BOOLOID]).is_some_and(|datum| datum.value() != 0)
    }

    pub fn optional_text(self) -> Option<&'row str> {
        let datum = self.of(&[pg_sys::TEXTOID, pg_sys::VARCHAROID])?;
        // SAFETY: both types have the layout of bytea.
        unsafe { <&[u8]>::from_datum(datum, false) }.map(utf8)
    }

    pub fn text(self) -> &'row str {
        self.optional_text().unwrap_or_default()
    }

    /// An integer, a uuid or text.
    #[inline]
    pub fn key(self) -> Option<RowKey<'row>> {
        let datum = self.datum?;
        match self.base_type {
            pg_sys::UUIDOID => {
                // SAFETY: a uuid is 16 bytes, passed by reference.
                let bytes = unsafe { *datum.cast_mut_ptr() };
                Some(RowKey::Uuid(Uuid::from_bytes(bytes)))
            }
            pg_sys::TEXTOID | pg_sys::VARCHAROID => {
                // SAFETY: both types have the layout of bytea.
                let bytes = unsafe { <&[u8]>::from_datum(datum, false) }?;
                // Bad bytes, as SQL_ASCII allows, must not raise: the row may be hidden. No id holds a NUL.
                Some(RowKey::Text(std::str::from_utf8(bytes).unwrap_or("\0")))
            }
            _ => self.optional_int().map(RowKey::Int),
        }
    }

    /// One field of a `jsonb` object. The others, which may be large, are not converted.
    pub fn json_field(self, name: &CStr) -> Option<serde_json::Value> {
        let arguments = [Some(self.of(&[pg_sys::JSONBOID])?), name.to_bytes().into_datum()];
        // SAFETY: the first type was just checked, and text has the layout of bytea.
        unsafe { pgrx::direct_function_call::<pgrx::JsonB>(pg_sys::jsonb_object_field, &arguments) }
            .map(|json| json.0)
    }

    /// The elements of a `bigint[]`, which is called `what` if it has too many.
    pub fn ids<T: Id>(self, what: &str) -> Option<Vec<Option<T>>> {
        let datum = self.of(&[pg_sys::INT8ARRAYOID])?;
        // SAFETY: the type was just checked.
        let array = unsafe { Array::<i64>::from_datum(datum, false) }?;
        check_entries(what, array.len()).or_raise();
        Some(array.iter().map(|id| id.map(T::from)).collect())
    }

    pub fn level(self) -> Option<Level> {
        self.of(&[SqlLevel::type_oid()]).map(|datum| level_of(Oid::from(datum.value() as u32)))
    }

    pub fn levels(self) -> Vec<Level> {
        let datum = self.of(&[super::type_named(c"_level")]);
        // SAFETY: the type was just checked, and an enum's values are OIDs.
        let array = datum.and_then(|datum| unsafe { Array::<Oid>::from_datum(datum, false) });
        array.into_iter().flatten().flatten().map(level_of).collect()
    }
}

/// Reads many levels with few catalog lookups.
#[derive(Default)]
pub struct LevelReader(Option<(Datum, Option<Level>)>);

impl LevelReader {
    pub fn read(&mut self, value: Value<'_>) -> Option<Level> {
        let datum = value.datum?;
        self.0.take_if(|(last, _)| *last != datum);
        self.0.get_or_insert_with(|| (datum, value.level())).1
    }
}

fn level_of(label: Oid) -> Level {
    Level::parse(&pgrx::enum_helper::lookup_enum_by_oid(label).0).or_raise()
}

#[cold]
pub(super) fn wrong_type() -> Error {
    Error::new(Kind::WrongState, "a column that permissions depend on has the wrong type")
        .hint("The extension's columns must keep their types.")
}

/// A SQL_ASCII database accepts any bytes, so they are checked here.
fn utf8(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes)
        .map_err(|_| Error::new(Kind::BadEncoding, "text is not valid UTF-8"))
        .or_raise()
}

/// A `text` argument. Unlike pgrx's `&str`, bad bytes give a proper error.
#[derive(Clone, Copy)]
pub struct Text<'a>(pub &'a str);

impl Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        self.0
    }
}

pgrx::impl_sql_translatable!(Text<'_>, "text");

// SAFETY: the argument is declared as text, which has the layout of bytea and lives for the call.
unsafe impl<'fcx> ArgAbi<'fcx> for Text<'fcx> {
    unsafe fn unbox_arg_unchecked(arg: Arg<'_, 'fcx>) -> Self {
        // SAFETY: as above.
        Self(unsafe { arg.unbox_arg_using_from_datum::<&[u8]>() }.map_or("", utf8))
    }
}

/// A value of the enum `atomic.level`, to be returned.
pub struct SqlLevel(Level);

impl From<Level> for SqlLevel {
    fn from(level: Level) -> Self {
        Self(level)
    }
}

pgrx::impl_sql_translatable!(SqlLevel, "atomic.level");

impl IntoDatum for SqlLevel {
    fn into_datum(self) -> Option<Datum> {
        let label = pgrx::pg_sys::AsPgCStr::as_pg_cstr(&self.0.name());
        // SAFETY: `enum_in` takes a C string and the OID of an enum.
        unsafe {
            pgrx::direct_function_call_as_datum(
                pg_sys::enum_in,
                &[Some(label.into()), Some(Self::type_oid().into())],
            )
        }
    }

    fn type_oid() -> pg_sys::Oid {
        super::type_named(c"level")
    }
}

// SAFETY: the datum is of the type that `type_oid` gives.
unsafe impl pgrx::callconv::BoxRet for SqlLevel {
    unsafe fn box_into<'fcx>(
        self,
        call: &mut pgrx::callconv::FcInfo<'fcx>,
    ) -> pgrx::datum::Datum<'fcx> {
        // SAFETY: as above.
        unsafe { call.return_raw_datum(self.into_datum().unwrap_or(Datum::null())) }
    }
}
