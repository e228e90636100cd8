//! The result of checking one file, which both the text and the JSON output are made from.

use std::rc::Rc;

use isosession_checker::formats::{Document, Session};
use isosession_checker::{Origin, Property, Report};

use super::problem::Problem;
use crate::source::Source;

/// The result of checking one file: whether it is accepted, and the faults found.
pub struct Verdict {
    pub source: Rc<Source>,
    pub document: Document,
    /// The check's report on each session in the file.
    pub reports: Vec<Report>,
    /// The places where the programs in the file's `process` lines depart from their types, or `None` if it has no such
    /// lines.
    pub untyped: Option<Vec<Problem>>,
    /// If the file was refused, a larger bound at which it would be accepted.
    pub bound: Option<u32>,
}

impl Verdict {
    /// Whether a property holds for every session of the file, or `None` if it was not decided for one of them.
    pub fn holds(&self, property: Property) -> Option<bool> {
        self.reports.iter().try_fold(true, |all, report| Some(all & report.holds(property)?))
    }

    pub fn typed(&self) -> Option<bool> {
        self.untyped.as_ref().map(Vec::is_empty)
    }

    pub fn compliant(&self) -> Option<bool> {
        self.reports.iter().try_fold(true, |all, report| Some(all & report.compliant?))
    }

    pub fn accepted(&self) -> bool {
        self.reports.iter().all(|report| report.accepted) && self.typed() != Some(false)
    }

    pub fn states(&self) -> usize {
        self.reports.iter().map(|report| report.states).sum()
    }

    pub fn line(&self, origin: Origin) -> usize {
        self.source.line(self.document.place(origin).start)
    }

    pub fn sessions(&self) -> impl Iterator<Item = (&Session, &Report)> {
        self.document.sessions.iter().zip(&self.reports)
    }
}
