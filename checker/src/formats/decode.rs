//! Decodes the bytes of a file to text, in any of the encodings that editors commonly save.

use std::fmt;

/// Why the bytes of a file could not be decoded as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecodeError {
    /// The file holds a NUL, or begins with a control code.
    Binary,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the file is binary, or holds control codes; it must be plain text")
    }
}

impl std::error::Error for DecodeError {}

#[derive(Clone, Copy)]
enum Order {
    Little,
    Big,
}

fn units(bytes: &[u8], width: usize, order: Order) -> impl Iterator<Item = u32> {
    let join = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
    bytes.chunks(width).map(move |unit| match order {
        _ if unit.len() < width => char::REPLACEMENT_CHARACTER.into(),
        Order::Little => unit.iter().rev().fold(0, join),
        Order::Big => unit.iter().fold(0, join),
    })
}

/// Decodes UTF-8, UTF-16 or UTF-32, and converts all line endings to `\n`.
///
/// Bytes in any other encoding become U+FFFD, which the readers ignore in a comment and refuse anywhere else.
///
/// # Errors
///
/// When the bytes are not text.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    let utf32 = |order| {
        units(bytes, 4, order)
            .map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    let utf16 =
        |order| String::from_utf16_lossy(&units(bytes, 2, order).map(|unit| unit as u16).collect::<Vec<_>>());
    // Every supported file format begins with ASCII, so without a byte-order mark the zero bytes at the start reveal
    // UTF-16.
    let text: String = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(Order::Little),
        [0, 0, 0xFE, 0xFF, ..] => utf32(Order::Big),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0x7F, 0, ..] => utf16(Order::Little),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => utf16(Order::Big),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Strip a byte-order mark, and the Ctrl-Z with which DOS ends a file.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    let first = text.chars().find(|c| !c.is_whitespace());
    if text.contains('\0') || first.is_some_and(|c| c.is_control() || c == char::REPLACEMENT_CHARACTER) {
        return Err(DecodeError::Binary);
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
