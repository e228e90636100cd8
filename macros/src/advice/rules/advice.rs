//! What a rule returns: the `note` and `help` lines that follow a fault's trace.

use isosession_checker::Origin;

use crate::advice::wording::OR;

/// A rule's explanation of a fault.
#[derive(Default)]
pub struct Advice {
    /// The code to change. If `None`, the error points at the operation that is stuck.
    pub place: Option<Origin>,
    note: Option<String>,
    /// Alternative fixes, best first.
    helps: Vec<String>,
}

impl Advice {
    /// Starts with a note that says why the fault happens.
    pub fn note(note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..Self::default() }
    }

    /// Moves the error to the code that should change.
    pub fn at(self, place: impl Into<Option<Origin>>) -> Self {
        Self { place: place.into(), ..self }
    }

    /// Adds an alternative fix. `None`, which is what a fix that failed its check gives, adds nothing.
    pub fn help(mut self, help: impl Into<Option<String>>) -> Self {
        self.helps.extend(help.into());
        self
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        let note = self.note.iter().map(|note| format!("note   {note}"));
        note.chain((!self.helps.is_empty()).then(|| format!("help   {}", self.helps.join(OR))))
    }
}
