//! How names and keywords are checked.

use super::error::{Error, Kind, Result};
use super::text::{MAX_NAME_CHARS, fold, keyword, quoted, shortened};

/// No spelling of a valid name is longer, however it is decomposed.
const MAX_SPELLING_BYTES: usize = 16 * 1024;

pub const MAX_ARRAY_ENTRIES: usize = 100_000;

/// The keyword among `choices` that `text` spells.
pub fn choose<T: Copy>(what: &str, text: &str, choices: &[(&str, T)]) -> Result<T> {
    let find = |word: &str| choices.iter().find(|(name, _)| *name == word).map(|(_, value)| *value);
    find(text)
        .or_else(|| find(&keyword(text)))
        .ok_or_else(|| Error::unknown(what, text, choices.iter().map(|(name, _)| *name)))
}

/// The words of a name, for search.
pub fn words(text: &str) -> Vec<String> {
    let is_gap =
        |c: char| !c.is_alphanumeric() && !unicode_normalization::char::is_combining_mark(c);
    fold(text)
        .split(is_gap)
        .filter(|word| !word.is_empty())
        .map(|word| shortened(word).to_owned())
        .collect()
}

pub fn could_be_a_name(text: &str) -> bool {
    text.trim().len() <= MAX_SPELLING_BYTES
}

/// A name as it is stored: as typed, without the spaces around it.
pub fn checked_name<'a>(what: &str, text: &'a str) -> Result<&'a str> {
    let name = text.trim();
    check_length(what, name)?;
    if name.is_empty() {
        return Err(Error::bad_value(format!("{what} must not be empty")));
    }
    Ok(name)
}

pub fn checked_email(text: &str) -> Result<&str> {
    let email = checked_name("e-mail", text)?;
    match email.rsplit_once('@') {
        Some((user, host))
            if !user.is_empty() && !host.is_empty() && !email.contains(char::is_control) =>
        {
            Ok(email)
        }
        _ => Err(Error::bad_value(format!("{} is not an e-mail address", quoted(email)))
            .hint("An address looks like \"ana@example.com\".")),
    }
}

pub fn checked_folder_name(text: &str) -> Result<&str> {
    let name = checked_name("folder name", text)?;
    if name.contains('/') {
        return Err(Error::bad_value(format!("folder name {} contains \"/\"", quoted(name)))
            .hint(format!("Did you mean {}?", quoted(&name.replace('/', "-")))));
    }
    Ok(name)
}

pub fn check_length(what: &str, text: &str) -> Result<()> {
    if text.chars().nth(MAX_NAME_CHARS).is_some() {
        return Err(Error::new(
            Kind::PastLimit,
            format!("{what} is longer than {MAX_NAME_CHARS} characters"),
        ));
    }
    Ok(())
}

/// For input that takes many times its size to read. The limit is a whole number of megabytes.
pub fn check_bytes(what: &str, text: &str, limit: usize) -> Result<()> {
    if text.len() > limit {
        let message = format!("{what} is larger than {} MB", limit >> 20);
        return Err(Error::new(Kind::PastLimit, message));
    }
    Ok(())
}

pub fn check_entries(what: &str, count: usize) -> Result<()> {
    if count > MAX_ARRAY_ENTRIES {
        return Err(Error::new(
            Kind::PastLimit,
            format!("{what} has more than {MAX_ARRAY_ENTRIES} entries"),
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_normalization_and_spaces_do_not_matter() {
        assert_eq!(fold(" Caf\u{e9}\u{a0}"), fold("CAFE\u{301}"));
        assert_eq!(fold("Stra\u{df}e"), fold("STRASSE"));
        assert_eq!(fold("\u{ff21}"), "a");
        assert_ne!(fold("cafe"), fold("caf\u{e9}"));
    }

    #[test]
    fn the_limit_counts_characters() {
        assert!(checked_name("name", &"\u{e9}".repeat(255)).is_ok());
        assert_eq!(checked_name("name", &"e".repeat(256)).unwrap_err().kind, Kind::PastLimit);
    }

    #[test]
    fn words_keep_their_marks() {
        assert_eq!(
            words("Re-send: \u{939}\u{93f}\u{902}\u{926}\u{940} 2"),
            ["re", "send", "\u{939}\u{93f}\u{902}\u{926}\u{940}", "2"]
        );
    }
}
