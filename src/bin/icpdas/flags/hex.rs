//! Hex numbers as people type them.

/// The value of `1c`, `0x1C` or `1Ch`, and how many digits it has.
pub fn number(word: &str) -> Result<(u32, usize), String> {
    let lower = word.to_ascii_lowercase();
    let digits = lower.strip_prefix("0x").or(lower.strip_suffix('h')).unwrap_or(&lower);
    match u32::from_str_radix(digits, 16) {
        Ok(value) if digits.len() <= 8 && !digits.starts_with('+') => Ok((value, digits.len())),
        _ => Err(format!("expected 1 to 8 hex digits, found {word:?}")),
    }
}
