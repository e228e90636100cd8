//! Errors for a label in a body that cannot be what the user meant.

use std::collections::BTreeSet;

use isosession_checker::text::{code, did_you_mean};
use isosession_checker::{Direction, Label};

use crate::advice::wording::Wording;
use crate::lower::Site;

const WRAP_VALUE: &str = "`send` takes a label, not a value, so wrap the value as in `send(Data(value))`";

/// What the user probably meant by an unknown label.
#[derive(Clone, Copy)]
pub enum Typo<'a> {
    /// A misspelling of the label with this name.
    Misspelt(&'a str),
    /// The name is not a label but a variable, as in `peer.send(value)` for `peer.send(Item(value))`.
    Variable,
    /// Either a misspelling of the label with this name, or a variable.
    MisspeltOrVariable(&'a str),
}

/// The verb phrase for a send or receive of `label`, such as "send `Item` to `sink`".
fn operation(wording: Wording<'_>, site: &Site, label: Label) -> String {
    site.direction.phrase(&wording.label(label), &wording.role(site.peer))
}

/// The error for a send or receive of a label that the role's written type never has on that link. `known` lists the
/// labels that the type does have there.
pub fn not_in_type(
    wording: Wording<'_>,
    site: &Site,
    label: Label,
    known: &[Label],
    typo: Typo<'_>,
) -> String {
    let hint = match typo {
        Typo::Misspelt(meant) | Typo::MisspeltOrVariable(meant) => did_you_mean(Some(meant)),
        Typo::Variable => format!("; {WRAP_VALUE}"),
    };
    let (role, known) = (wording.role(site.role), wording.any_label(known.iter().copied()));
    format!("the type of {role} can never {}, only {known}{hint}", operation(wording, site, label))
}

/// The error for a send or receive of a label that the role's written type does not allow at that point. `expected`
/// lists the labels that it does allow.
pub fn not_in_state(wording: Wording<'_>, site: &Site, label: Label, expected: BTreeSet<Label>) -> String {
    let only =
        if expected.is_empty() { String::new() } else { format!(", only {}", wording.any_label(expected)) };
    format!("the type of {} cannot {} here{only}", wording.role(site.role), operation(wording, site, label))
}

/// The error for a send or receive of a label that has no `message` line, and that the peer never mentions.
pub fn unknown_to_peer(wording: Wording<'_>, site: &Site, label: Label, typo: Typo<'_>) -> String {
    let name = wording.types.names.label(label);
    let hint = match typo {
        Typo::Misspelt(meant) => format!("did you mean `{meant}`? If not, declare it with `message {name};`"),
        Typo::MisspeltOrVariable(meant) => format!("did you mean `{meant}`? Note that {WRAP_VALUE}"),
        Typo::Variable => WRAP_VALUE.into(),
    };
    let verb = if site.direction == Direction::Send { "receives" } else { "sends" };
    format!("{} never {verb} a label {} here; {hint}", wording.role(site.peer), code(name))
}
