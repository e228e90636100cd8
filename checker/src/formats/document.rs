//! Reads the text of a protocol file: detects its format, parses it, and compiles each of its sessions.

use std::ops::Range;

use super::error::{Limit, Limits, ReadError};
use super::lexer::{self, Comments, Draft, Reader};
use super::{kmc, mpstk, session};
use crate::types::Rules;
use crate::{Declarations, IllFormed, Origin, System, paper};

/// A protocol file that has been parsed and compiled.
#[derive(Debug)]
#[non_exhaustive]
pub struct Document {
    /// The file's sessions, which do not interact. Only a file in the format of mpstk, another checker, can have more
    /// than one.
    pub sessions: Vec<Session>,
    places: Vec<Range<usize>>,
}

impl Document {
    /// The byte range in the file's text for `origin`, the number by which the checker refers to a source location.
    pub fn place(&self, origin: Origin) -> Range<usize> {
        self.places.get(origin.0 as usize).cloned().unwrap_or_default()
    }
}

/// One session of a protocol file, whose types have been checked to be well-formed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Session {
    /// The session's types, as written.
    pub declarations: Declarations,
    /// The session's types, compiled to state machines.
    pub system: System,
    /// The programs that the file's `process` lines give to roles. A role need not have one.
    pub processes: paper::Session,
}

/// Parses and compiles the text of a protocol file. The format (`.session`, mpstk or kmc) is detected from the first
/// tokens.
///
/// # Errors
///
/// The first syntax error, or else every way in which the types are ill-formed.
pub fn read(text: &str, limits: &Limits) -> Result<Document, Vec<ReadError>> {
    type Parse = fn(&mut lexer::Input<'_>) -> lexer::Parsed<Vec<Draft>>;
    type Describe = fn(&IllFormed) -> String;
    let opening = lexer::opening(text).map_err(|error| vec![error])?;
    let (comments, parse, describe): (Comments, Parse, Describe) = match opening {
        lexer::Opening::Keyword => (session::COMMENTS, session::file, IllFormed::to_string),
        lexer::Opening::Indexed => (mpstk::COMMENTS, mpstk::file, IllFormed::to_string),
        lexer::Opening::Colon => (kmc::COMMENTS, kmc::types, kmc::describe),
        lexer::Opening::Directive => (kmc::COMMENTS, kmc::machines, kmc::describe),
    };
    let (drafts, places) = Reader::run(text, comments, *limits, parse).map_err(|mut error| {
        // A byte that was not valid UTF-8 can cut a word short, and so cause a syntax error on that word. Report the
        // real cause, the encoding, instead.
        if text[error.place.end..].starts_with(char::REPLACEMENT_CHARACTER) {
            error.message = lexer::NOT_UTF8.into();
        }
        vec![error]
    })?;
    let mut document = Document { sessions: Vec::new(), places };
    for Draft { mut declarations, agreement, processes } in drafts {
        let has_processes = processes.iter().len() > 0;
        if has_processes || !matches!(opening, lexer::Opening::Keyword) {
            declarations.rules = Rules::Paper;
        }
        let describe = |flaw: &IllFormed| {
            let is_why = has_processes && flaw.flaw.is_of_the_paper();
            describe(flaw)
                + if is_why { "; a file with `process` lines keeps to the paper's rules" } else { "" }
        };
        if let Some(extra) = declarations.roles().get(limits.roles) {
            let message = format!("the session has more than {} roles", limits.roles);
            return Err(vec![ReadError {
                place: document.place(extra.origin),
                message,
                limit: Some(Limit::Roles),
            }]);
        }
        let mut system = declarations.compile().map_err(|flaws| {
            flaws
                .iter()
                .map(|flaw| ReadError::new(document.place(flaw.origin), describe(flaw)))
                .collect::<Vec<_>>()
        })?;
        system.agreement = agreement;
        document.sessions.push(Session { declarations, system, processes });
    }
    Ok(document)
}
