//! Reads a TOML file however it was saved. No message quotes a line, which may hold the password.

use std::io::{self, Read};
use std::path::Path;

use toml::{Table, de};

use crate::common::text;

/// Many times the largest tables of master mode.
const MAX_BYTES: u64 = 1 << 20;

pub fn read(path: &Path) -> Result<Table, String> {
    if path == Path::new("-") {
        return Err("the settings cannot come from stdin, which is the CAN bus".into());
    }
    let in_file = |cause| format!("{}: {cause}", path.display());
    let source = decode(text::open(path)?).map_err(in_file)?;
    source.parse().map_err(|error| in_file(syntax_error(&source, &error)))
}

fn decode(file: impl Read) -> Result<String, String> {
    let (mut file, mut bytes, mut ended) = (file.take(MAX_BYTES), Vec::new(), None);
    let outcome = text::for_each_piece(&mut file, &mut io::sink(), |_, piece| {
        match ended {
            // Here the mark is only text.
            Some(line) if line == piece.line => bytes.extend(b"<CR>"),
            Some(_) => bytes.push(b'\n'),
            None => {}
        }
        bytes.extend(piece.text);
        ended = piece.ends_line.then_some(piece.line);
        Ok(())
    });
    if file.limit() == 0 {
        return Err("a file of 1 MiB or more cannot be settings".into());
    }
    outcome.map_err(|cause| cause.to_string())?;
    Ok(String::from_utf8_lossy(&bytes).trim_start_matches('\u{FEFF}').into())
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
