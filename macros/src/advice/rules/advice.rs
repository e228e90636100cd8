//! The explanation of a fault: the `note` and `help` lines that follow its trace in the error.

use isosession_checker::Origin;

use crate::advice::wording::OR;

/// Separates the steps of one fix.
pub const AND: &str = ",\n       and ";

/// The likely cause of a fault, and the fixes to suggest.
#[derive(Default)]
pub struct Advice {
    /// The location of the code to change. If `None`, the error points at the operation that is stuck.
    pub place: Option<Origin>,
    notes: Vec<String>,
    /// Alternative fixes, best first.
    helps: Vec<String>,
}

impl Advice {
    /// Advice with a note that says why the fault happens, and no fix yet.
    pub fn note(note: impl Into<String>) -> Self {
        Self { notes: vec![note.into()], ..Self::default() }
    }

    /// Adds a further note, if there is one.
    pub fn also(mut self, note: Option<String>) -> Self {
        self.notes.extend(note);
        self
    }

    /// Moves the error to the code that should change.
    pub fn at(self, place: impl Into<Option<Origin>>) -> Self {
        Self { place: place.into(), ..self }
    }

    /// Adds the text of an alternative fix. `None`, which stands for a fix that did not work when tried, adds nothing.
    pub fn help(mut self, help: impl Into<Option<String>>) -> Self {
        self.helps.extend(help.into());
        self
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        let notes = self.notes.iter().map(|note| format!("note   {note}"));
        notes.chain((!self.helps.is_empty()).then(|| format!("help   {}", self.helps.join(OR))))
    }
}
