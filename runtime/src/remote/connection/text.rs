//! Text inside frames: its encoding, and making a peer's text safe to show.

use bytes::Buf;

use crate::error::cause::clip;
use crate::remote::limits::MAX_TEXT;

/// Appends `text` after its length as a `u16`. It is cut to [`MAX_TEXT`] bytes.
pub(crate) fn put_text(frame: &mut Vec<u8>, text: &str) {
    let text = clipped_bytes(text);
    frame.extend((text.len() as u16).to_be_bytes().iter().chain(text));
}

/// Removes from the front of `bytes` a text that [`put_text`] wrote.
pub(crate) fn take_text<'a>(bytes: &mut &'a [u8]) -> Option<&'a str> {
    let length = bytes.try_get_u16().ok()?;
    str::from_utf8(bytes.split_off(..usize::from(length))?).ok()
}

/// The UTF-8 of `text`, cut at a character boundary to at most [`MAX_TEXT`] bytes.
pub(crate) fn clipped_bytes(text: &str) -> &[u8] {
    clip(text, MAX_TEXT).as_bytes()
}

/// Makes a peer's text safe for an error message: cuts it short, and replaces each character that could control a
/// terminal, break the line or reorder the text.
pub(crate) fn sanitize(text: &str) -> String {
    let is_separator_or_bidi = |c| matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    clip(text, MAX_TEXT)
        .chars()
        .map(|c| if c.is_control() || is_separator_or_bidi(c) { char::REPLACEMENT_CHARACTER } else { c })
        .collect()
}
