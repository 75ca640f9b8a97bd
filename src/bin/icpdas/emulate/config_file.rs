//! Reads a TOML file however it was saved. No message quotes a line, which may hold the password.

use std::io::{Read, Write};
use std::path::Path;

use toml::{Table, Value, de};

use crate::files::text;

/// Many times the largest tables of master mode.
const MAX_BYTES: u64 = 1 << 20;

pub fn read(path: &Path) -> Result<Table, String> {
    if path == Path::new("-") {
        return Err("the settings cannot come from stdin, which is the CAN bus".into());
    }
    let in_file = |cause| format!("{}: {cause}", path.display());
    let source = decode(text::open(path)?).map_err(in_file)?;
    // Text from a web page has no-break spaces, which no message could show.
    let table = source.parse().or_else(|_| {
        let source = source.replace('\u{A0}', " ");
        source.parse().map_err(|error| syntax_error(&source, &error))
    });
    table.and_then(respell_keys).map_err(in_file)
}

fn decode(file: impl Read) -> Result<String, String> {
    let (mut file, mut bytes) = (file.take(MAX_BYTES), Vec::new());
    let outcome = text::for_each_block(&mut file, |block| Ok(bytes.write_all(block)?));
    if file.limit() == 0 {
        return Err("a file of 1 MiB or more cannot be settings".into());
    }
    outcome.map_err(|cause| cause.to_string())??;
    let source = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
    Ok(source.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\x1A']).into())
}

/// Writes every key as the library does: in lower case, with `_` between its words.
fn respell_keys(table: Table) -> Result<Table, String> {
    fn inside(value: Value) -> Result<Value, String> {
        match value {
            Value::Table(table) => respell_keys(table).map(Value::Table),
            Value::Array(all) => {
                all.into_iter().map(inside).collect::<Result<_, _>>().map(Value::Array)
            }
            other => Ok(other),
        }
    }
    let mut respelt = Table::new();
    for (key, value) in table {
        let key = key.to_ascii_lowercase().replace('-', "_");
        if respelt.insert(key.clone(), inside(value)?).is_some() {
            return Err(format!("{key}: this key is given twice"));
        }
    }
    Ok(respelt)
}

/// If `cause` refuses a choice only for its letter case or its hyphens, as with `"CRLF"` for
/// `"cr-lf"`, writes it as the library does. Returns whether it did.
///
/// The choices are taken from the message, so that no list here has to follow the library's.
pub fn respell_choice(table: &mut Table, cause: &str) -> bool {
    let Some((path, words)) = cause.split_once(": unknown variant ") else { return false };
    let mut quoted = words.split('`').skip(1).step_by(2);
    let typed = quoted.next().unwrap_or_default();
    let bare = |word: &str| word.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let choice = quoted.find(|&choice| choice != typed && bare(choice) == bare(typed));
    let mut keys = path.split('.');
    let top = keys.next().and_then(|key| table.get_mut(key));
    match (top.and_then(|top| keys.try_fold(top, Value::get_mut)), choice) {
        (Some(Value::String(value)), Some(choice)) if value == typed => *value = choice.into(),
        _ => return false,
    }
    true
}

fn syntax_error(source: &str, error: &de::Error) -> String {
    let before = error.span().and_then(|span| source.get(..span.start)).unwrap_or_default();
    let index = before.matches('\n').count();
    let line = source.lines().nth(index).unwrap_or_default();
    let is_bare = |key: &&str| key.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    let key = line.split_once('=').map(|(key, _)| key.trim()).filter(is_bare);
    let cause = if line.to_ascii_lowercase().contains("password") {
        "expected web_password = \"text in quotes\", once"
    } else {
        error.message()
    };
    format!("line {}: {}{cause}", index + 1, key.map(|key| format!("{key}: ")).unwrap_or_default())
}

/// Words an error in the values of a table. It has no line to quote, and ends with its key.
pub fn key_and_cause(error: &de::Error) -> String {
    let (whole, cause) = (error.to_string(), error.message());
    match whole.trim_end().rsplit_once("\nin `") {
        Some((_, key)) => format!("{}: {cause}", key.trim_end_matches('`')),
        None => cause.into(),
    }
}
