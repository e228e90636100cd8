//! `role`, `state` and `message` lines, and the types in them.

use isosession_checker::{Direction, Flaw, Origin, Sort, Term, TermId};
use proc_macro2::{Delimiter, Group, Ident, Span};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Token, Type};

use super::cursor::Cursor;
use super::items::at_boundary;
use super::{Line, RoleLine, Session, depth, is_reserved, plain};
use crate::errors::Errors;
use crate::payloads::Payload;

/// rustc takes most of a minute over the `run` of a session this large.
const MAX_ROLES: usize = 1024;

pub const KEYWORDS: [&str; 3] = ["role", "state", "message"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Role,
    State,
    Message,
}

impl Keyword {
    pub fn new(word: &str) -> Option<Self> {
        [Self::Role, Self::State, Self::Message]
            .into_iter()
            .zip(KEYWORDS)
            .find(|pair| pair.1 == word)
            .map(|pair| pair.0)
    }
}

/// Reads one line, from its keyword to its semicolon.
pub fn line(
    keyword: Keyword,
    docs: Vec<Attribute>,
    cursor: &mut Cursor,
    session: &mut Session,
    errors: &mut Errors,
) {
    cursor.skip(1);
    let mut reader = Reader { session, errors, damaged: false };
    match reader.name(cursor) {
        Some(name) if keyword == Keyword::Message => reader.message(Line { name, docs }, cursor),
        Some(name) => reader.declaration(keyword, Line { name, docs }, cursor),
        None => reader.session.incomplete = true,
    }
    while !cursor.is_empty() && !at_boundary(cursor) && !cursor.take_punct(';') {
        cursor.skip(1);
    }
}

struct Reader<'a> {
    session: &'a mut Session,
    errors: &'a mut Errors,
    /// Whether this line has had its error.
    damaged: bool,
}

struct Prefix {
    peer: String,
    direction: Direction,
    label: String,
    sort: Sort,
    origin: Origin,
}

impl Reader<'_> {
    fn refuse(&mut self, span: Span, message: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.damaged, true) {
            self.errors.at(span, message);
        }
    }

    /// Blames the next token, or the last if the line stops short.
    fn expected(&mut self, cursor: &Cursor, what: &str) {
        if cursor.is_empty() || at_boundary(cursor) {
            self.refuse(cursor.last_span(), format!("after this, expected {what}"));
        } else {
            self.refuse(cursor.span(), format!("expected {what}"));
        }
    }

    fn name(&mut self, cursor: &mut Cursor) -> Option<Ident> {
        let name = cursor.ident(0).filter(|_| !at_boundary(cursor)).cloned();
        let Some(name) = name else {
            self.expected(cursor, "a name");
            return None;
        };
        cursor.skip(1);
        if is_reserved(&name) {
            self.refuse(name.span(), format!("`{name}` cannot be a name here"));
            return None;
        }
        Some(name)
    }

    fn message(&mut self, line: Line, cursor: &mut Cursor) {
        let sort = self.payload(&line.name, cursor);
        if !cursor.is_punct(0, ';') {
            self.expected(cursor, "`;`");
        }
        let label = plain(&line.name);
        if self.session.messages.contains_key(&label) {
            self.refuse(line.name.span(), format!("the message `{label}` is declared twice"));
        }
        self.session.incomplete |= self.damaged;
        self.session.messages.entry(label).or_insert((sort, line));
    }

    fn declaration(&mut self, keyword: Keyword, line: Line, cursor: &mut Cursor) {
        let (name, origin) = (plain(&line.name), self.session.places.at(line.name.span()));
        let written = cursor.take_punct('=');
        let term =
            if written { self.sum(cursor) } else { self.session.declarations.term(Term::Unknown, origin) };
        match (written, keyword) {
            (false, Keyword::State) => self.expected(cursor, "`=` and a type"),
            _ if cursor.is_punct(0, ';') => {}
            (false, _) => self.expected(cursor, "`;`, or `=` and a type"),
            (true, _) => self.expected(cursor, "`+` or `;`"),
        }
        let session = &mut *self.session;
        if self.damaged {
            session.damaged.insert(term);
        }
        if keyword == Keyword::State {
            if name == "end" {
                return self.errors.on(line.name, "`end` is a keyword of types, so it cannot name a state");
            }
            session.declarations.state(&name, term, origin);
            session.states.entry(name).or_insert(line);
        } else if session.roles.len() == MAX_ROLES {
            if !std::mem::replace(&mut session.incomplete, true) {
                let message =
                    format!("a session may have {MAX_ROLES} roles; the limit is fixed, so split the session");
                self.errors.on(line.name, message);
            }
        } else if session.declarations.roles().iter().any(|role| role.name == name) {
            session.incomplete = true;
            self.errors.on(line.name, Flaw::DuplicateRole(name));
        } else {
            session.declarations.role(&name, term, origin);
            session.roles.push(RoleLine { line, origin, written: written || self.damaged });
        }
    }

    fn term(&mut self, term: Term, span: Span) -> TermId {
        let origin = self.session.places.at(span);
        self.session.declarations.term(term, origin)
    }

    fn sum(&mut self, cursor: &mut Cursor) -> TermId {
        let mut parts = vec![self.summand(cursor)];
        while cursor.take_punct('+') {
            parts.push(self.summand(cursor));
        }
        match parts[..] {
            [only] => only,
            _ => {
                let origin = self.session.declarations.origin(parts[0]);
                self.session.declarations.term(Term::Sum(parts), origin)
            }
        }
    }

    fn bracketed(&mut self, group: &Group) -> TermId {
        let mut inner = Cursor::inside(group);
        let term = self.sum(&mut inner);
        if !inner.is_empty() {
            self.expected(&inner, "`+` or a closing bracket");
        }
        term
    }

    /// A chain of messages is read in a loop, since it may be very long.
    fn summand(&mut self, cursor: &mut Cursor) -> TermId {
        let mut prefixes = Vec::new();
        let last = loop {
            let direction = if cursor.is_punct(1, '!') { Direction::Send } else { Direction::Receive };
            let Some(peer) = cursor.ident(0).filter(|_| cursor.is_punct(1, direction.symbol())).cloned()
            else {
                break self.atom(cursor);
            };
            cursor.skip(2);
            let Some(label) = self.name(cursor) else { break None };
            let origin = self.session.places.between(peer.span(), label.span());
            let sort = self.payload(&label, cursor);
            prefixes.push(Prefix { peer: plain(&peer), direction, label: plain(&label), sort, origin });
            if !cursor.take_punct('.') {
                self.expected(cursor, "`.` and what happens next, such as `. end`");
                break None;
            }
        };
        let last = last.unwrap_or_else(|| {
            while !(cursor.is_empty()
                || cursor.is_punct(0, '+')
                || cursor.is_punct(0, ';')
                || at_boundary(cursor))
            {
                cursor.skip(1);
            }
            self.term(Term::Unknown, cursor.last_span())
        });
        prefixes.into_iter().rfold(last, |next, Prefix { peer, direction, label, sort, origin }| {
            self.session.declarations.term(Term::Prefix { peer, direction, label, sort, next }, origin)
        })
    }

    fn atom(&mut self, cursor: &mut Cursor) -> Option<TermId> {
        if let Some(group) = cursor.take_group(Delimiter::Parenthesis) {
            return Some(self.bracketed(&group));
        }
        let Some(word) = cursor.ident(0).filter(|_| !at_boundary(cursor)).cloned() else {
            self.expected(cursor, "`peer!Label`, `peer?Label`, `rec`, `end` or a state");
            return None;
        };
        cursor.skip(1);
        let term = if word == "end" {
            Term::End
        } else if word == "rec" {
            let binder = plain(&self.name(cursor)?);
            let Some(body) = cursor.take_group(Delimiter::Brace) else {
                self.expected(cursor, &format!("braces, as in `rec {binder} {{ … }}`"));
                return None;
            };
            Term::Rec { binder, body: self.bracketed(&body) }
        } else if cursor.is_punct(0, '.') || cursor.group(0, Delimiter::Parenthesis).is_some() {
            let message = format!(
                "a message is written `peer!Label` or `peer?Label`, and nothing may follow a state such as `{word}`"
            );
            self.refuse(word.span(), message);
            return None;
        } else {
            Term::Name(plain(&word))
        };
        Some(self.term(term, word.span()))
    }

    fn payload(&mut self, label: &Ident, cursor: &mut Cursor) -> Sort {
        let types = cursor.take_group(Delimiter::Parenthesis).and_then(|group| {
            let list = |input: syn::parse::ParseStream<'_>| {
                let inner;
                syn::parenthesized!(inner in input);
                Punctuated::<Type, Token![,]>::parse_terminated(&inner)
            };
            let tokens = [group.into()];
            let parsed =
                depth::check_operators(&tokens).and_then(|()| list.parse2(tokens.into_iter().collect()));
            parsed.map_err(|error| self.refuse(error.span(), error)).ok()
        });
        let payload =
            Payload { label: plain(label), types: types.into_iter().flatten().collect(), span: label.span() };
        let Session { payloads, declarations, .. } = self.session;
        payloads.add(payload, |name| declarations.sort(name))
    }
}
