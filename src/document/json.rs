//! JSON values that know where in their file they are, so that every error can say so.

use std::collections::HashSet;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::budget::Budget;
use crate::model::error::{Error, Result};
use crate::model::names::{check_bytes, checked_name, choose};
use crate::model::text::{quoted, shortened};

const MAX_DOCUMENT_BYTES: usize = 64 << 20;

/// Each level is parsed again, so deeper ones are left to Postgres.
const MAX_CHECKED_DEPTH: usize = 16;

pub fn check_size(file: &str) -> Result<()> {
    check_bytes("the document", file, MAX_DOCUMENT_BYTES)
}

/// Names the usual ways in which JSON that was typed or pasted goes wrong.
fn not_json(file: &str, error: &serde_json::Error) -> Error {
    let lines = file.split_inclusive('\n').take(error.line().saturating_sub(1));
    let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
    let (before, rest) = file.split_at_checked(at).unwrap_or((file, ""));
    let starts = |openings: &[&str]| openings.iter().any(|opening| rest.starts_with(opening));
    let hint = if file.lines().any(|line| line.trim_start().starts_with("```")) {
        Some("Take away the Markdown fence (```), and any text around it.")
    } else if starts(&["//", "/*", "#"]) {
        Some("JSON has no comments. Take this one out.")
    } else if starts(&["]", "}"]) && before.trim_end().ends_with(',') {
        Some("JSON allows no trailing comma. Take out the one before this bracket.")
    } else if rest.trim_end() == "," && !error.is_eof() {
        Some("JSON allows no trailing comma. Take this one out.")
    } else if starts(&["'", "\u{201c}", "\u{201d}"]) {
        Some("JSON needs plain double quotes.")
    } else {
        None
    };
    Error {
        hint: hint.map(str::to_owned),
        ..Error::bad_value(format!("the document is not JSON: {error}"))
    }
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    file: &'a str,
    raw: &'a RawValue,
}

pub struct Object<'a> {
    node: Node<'a>,
    fields: Vec<(&'static str, Node<'a>)>,
}

/// A list's items, or an object's keys and values by turns. Each is found when it is asked for, so
/// a list takes no memory however long it is.
#[derive(Clone, Default)]
pub struct Parts<'a> {
    file: &'a str,
    /// From the bracket, comma or colon before the next one. The whole file is known to be JSON.
    rest: &'a str,
}

impl<'a> Iterator for Parts<'a> {
    type Item = Node<'a>;

    fn next(&mut self) -> Option<Node<'a>> {
        let rest = self.rest.trim_start().strip_prefix(['[', '{', ',', ':'])?;
        let raw = <&RawValue>::deserialize(&mut serde_json::Deserializer::from_str(rest)).ok()?;
        let node = Node { file: self.file, raw };
        self.rest = &self.file[node.start() + raw.get().len()..];
        Some(node)
    }
}

impl<'a> Parts<'a> {
    pub fn in_pairs(mut self) -> impl Iterator<Item = (Node<'a>, Node<'a>)> {
        std::iter::from_fn(move || self.next().zip(self.next()))
    }
}

impl<'a> Node<'a> {
    pub fn parse(file: &'a str) -> Result<Self> {
        let file = file.trim_start_matches('\u{feff}');
        let raw = serde_json::from_str(file).map_err(|error| not_json(file, &error))?;
        Ok(Self { file, raw })
    }

    fn start(&self) -> usize {
        self.raw.get().as_ptr().addr() - self.file.as_ptr().addr()
    }

    /// As `groups[2].roles`.
    fn path(&self) -> String {
        let holds_it = |node: &Self| self.start() < node.start() + node.raw.get().len();
        let (mut path, mut outer) = (String::new(), Self::parse(self.file).unwrap_or(*self));
        while outer.start() < self.start() {
            let step = if outer.raw.get().starts_with('{') {
                let dot = if path.is_empty() { "" } else { "." };
                let found = outer.parts().in_pairs().find(|(_, value)| holds_it(value));
                found.map(|(key, value)| {
                    (format!("{dot}{}", shortened(key.raw.get().trim_matches('"'))), value)
                })
            } else {
                let found = outer.parts().enumerate().find(|(_, item)| holds_it(item));
                found.map(|(at, item)| (format!("[{at}]"), item))
            };
            let Some((name, inner)) = step else { break };
            path.push_str(&name);
            outer = inner;
        }
        path
    }

    /// Adds this node's place to an error.
    pub fn blame(&self, error: Error) -> Error {
        let before = &self.file[..self.start()];
        let line = before.matches('\n').count() + 1;
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        let path = self.path();
        let path =
            if path.is_empty() { "the top of the document".to_owned() } else { quoted(&path) };
        Error { message: format!("{} at line {line} column {column}", error.message), ..error }
            .detail(format!("This is at {path}."))
    }

    fn read<T: Deserialize<'a>>(&self, expected: &str) -> Result<T> {
        serde_json::from_str(self.raw.get())
            .map_err(|_| self.blame(Error::bad_value(format!("expected {expected}"))))
    }

    fn parts(&self) -> Parts<'a> {
        Parts { file: self.file, rest: self.raw.get() }
    }

    fn parts_after(&self, bracket: char, expected: &str) -> Result<Parts<'a>> {
        if !self.raw.get().starts_with(bracket) {
            return Err(self.blame(Error::bad_value(format!("expected {expected}"))));
        }
        Ok(self.parts())
    }

    pub fn is_text(&self) -> bool {
        self.raw.get().starts_with('"')
    }

    /// As good as left out.
    pub fn is_blank(&self) -> bool {
        self.raw.get() == "null"
            || self.is_text() && self.text().is_ok_and(|text| text.trim().is_empty())
    }

    pub fn text(&self) -> Result<String> {
        let text: String = self.read("a string")?;
        if text.contains('\0') {
            return Err(self.blame(Error::bad_value("a string can't hold \\u0000")));
        }
        Ok(text)
    }

    /// Text that `check` accepts, as `check` gives it back.
    pub fn checked<T>(&self, check: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        check(&self.text()?).map_err(|error| self.blame(error))
    }

    pub fn name(&self, what: &str) -> Result<String> {
        self.checked(|text| checked_name(what, text).map(str::to_owned))
    }

    pub fn flag(&self) -> Result<bool> {
        self.read("true or false")
    }

    /// Also one in quotes.
    pub fn number(&self) -> Result<f64> {
        let quoted = self.text().ok().and_then(|text| text.trim().parse().ok());
        quoted.map_or_else(|| self.read("a number"), Ok)
    }

    /// An object that is the user's own, kept as written so that no number is rounded.
    pub fn opaque(&self) -> Result<&'a RawValue> {
        self.entries()?;
        self.check_inside(MAX_CHECKED_DEPTH).map(|()| self.raw)
    }

    /// Refuses what jsonb would reject without a place, or silently drop.
    fn check_inside(&self, depth: usize) -> Result<()> {
        match self.raw.get().as_bytes().first().filter(|_| depth > 0) {
            Some(b'"') => self.text().map(drop),
            Some(b'[') => self.parts().try_for_each(|item| item.check_inside(depth - 1)),
            Some(b'{') => {
                let (mut seen, mut budget) = (HashSet::new(), Budget::default());
                self.parts().in_pairs().try_for_each(|(key, value)| {
                    let name = key.text()?;
                    budget.spend(name.len() + 4 * size_of::<String>())?;
                    if !seen.insert(name.clone()) {
                        return Err(key.repeated("key", &name));
                    }
                    value.check_inside(depth - 1)
                })
            }
            _ => Ok(()),
        }
    }

    pub fn repeated(&self, what: &str, name: &str) -> Error {
        self.blame(Error::bad_value(format!("{what} {} is repeated", quoted(name))))
    }

    pub fn list(&self) -> Result<Parts<'a>> {
        self.parts_after('[', "a list")
    }

    /// The keys and values of an object, in the order written, and with any key that is repeated.
    pub fn entries(&self) -> Result<Parts<'a>> {
        self.parts_after('{', "an object")
    }

    /// An object with no keys but these, and none twice.
    pub fn object(&self, keys: &[&'static str]) -> Result<Object<'a>> {
        let choices: Vec<_> = keys.iter().map(|key| (*key, *key)).collect();
        let mut fields = Vec::new();
        for (key, value) in self.entries()?.in_pairs() {
            let name = key.checked(|text| choose("key", text, &choices))?;
            if fields.iter().any(|(earlier, _)| *earlier == name) {
                return Err(key.repeated("key", name));
            }
            fields.push((name, value));
        }
        Ok(Object { node: *self, fields })
    }
}

impl<'a> Object<'a> {
    pub fn get(&self, key: &str) -> Option<&Node<'a>> {
        self.fields
            .iter()
            .find(|(name, _)| *name == key)
            .map(|(_, node)| node)
            .filter(|node| !node.is_blank())
    }

    pub fn required(&self, key: &str) -> Result<&Node<'a>> {
        self.get(key).ok_or_else(|| {
            self.node.blame(Error::bad_value(format!("key {} is missing", quoted(key))))
        })
    }

    pub fn list(&self, key: &str) -> Result<Parts<'a>> {
        self.get(key).map_or(Ok(Parts::default()), Node::list)
    }
}
