//! Errors for a message whose payload differs between two places.

use isosession_checker::text::code;
use isosession_checker::{Meeting, Sort};

use crate::advice::wording::Wording;

/// A label with its payload types, in backticks, such as `Item(u32)`.
fn signature(wording: Wording<'_>, sort: Sort) -> String {
    code(wording.session.payloads.get(sort).signature())
}

/// The error for a message that is sent with one payload type and, in some run, received with another.
pub fn mismatch(wording: Wording<'_>, meeting: &Meeting) -> String {
    let (sent, expected) = (signature(wording, meeting.sent.sort), signature(wording, meeting.expected.sort));
    format!("mismatch: this expects {expected}, but the peer sends {sent}{}", wording.at(meeting.sent.origin))
}

/// The error for one send or receive that can run in two states of its role's type, which give its label different
/// payloads.
pub fn ambiguous(wording: Wording<'_>, first: Sort, second: Sort) -> String {
    let (first, second) = (signature(wording, first), signature(wording, second));
    format!("this line passes both {first} and {second}; give each a line of its own")
}

/// The error for a label that is written with `given` values, where its payload has another number.
pub fn wrong_arity(wording: Wording<'_>, sort: Sort, given: usize) -> String {
    let payload = wording.session.payloads.get(sort);
    let given = match given {
        0 => "none is".into(),
        1 => "1 is".into(),
        count => format!("{count} are"),
    };
    match payload.types.len() {
        0 => format!("`{}` carries no value here, but {given} given", payload.label),
        1 => format!("{} carries 1 value here, but {given} given", signature(wording, sort)),
        count => format!("{} carries {count} values here, but {given} given", signature(wording, sort)),
    }
}

/// The error for a label that is written with values, where no `message` line or type declares a payload.
pub fn undeclared(wording: Wording<'_>, sort: Sort) -> String {
    let label = &wording.session.payloads.get(sort).label;
    format!("`{label}` carries nothing, because no line says what it carries; add `message {label}(Type);`")
}
