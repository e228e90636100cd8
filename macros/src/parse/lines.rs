//! `role`, `state` and `message` lines, and the types in them.

use isosession_checker::{Declarations, Direction, Flaw, Origin, Size, Sort, Term, TermId, text};
use proc_macro2::{Delimiter, Group, Ident, Span, TokenTree};
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::{Attribute, Token, Type};

use super::cursor::Cursor;
use super::extent::{KEYWORDS, at_boundary};
use super::{Line, RoleLine, Session, depth, generic, is_reserved, owned, plain};
use crate::errors::Errors;
use crate::payloads::Payload;

/// rustc takes most of a minute over the `run` of a session this large.
const MAX_ROLES: usize = 1024;

/// Words of types that are also names: of a peer before `!` or `?`, and of a state where nothing follows.
const PREFIX_WORDS: [&str; 2] = ["closed", "event"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Role,
    State,
    Message,
    Generic,
}

impl Keyword {
    pub fn new(word: &str) -> Option<Self> {
        [Self::Role, Self::State, Self::Message, Self::Generic]
            .into_iter()
            .zip(KEYWORDS)
            .find(|pair| pair.1 == word)
            .map(|pair| pair.0)
    }
}

/// What stands before a line.
pub struct Attributes {
    pub docs: Vec<Attribute>,
    pub may_leave: bool,
}

/// Reads one line, from its keyword to its semicolon.
pub fn line(
    keyword: Keyword,
    Attributes { docs, may_leave }: Attributes,
    cursor: &mut Cursor,
    session: &mut Session,
    errors: &mut Errors,
) {
    cursor.skip(1);
    let mut reader = Reader { session, errors, damaged: false };
    match reader.name(cursor) {
        Some(name) if keyword == Keyword::Message => reader.message(Line { name, docs }, cursor),
        Some(name) if keyword == Keyword::Generic => {
            generic::line(name, cursor, reader.session, reader.errors)
        }
        Some(name) => reader.declaration(keyword, Line { name, docs }, may_leave, cursor),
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

/// What comes before a `.` in a type.
enum Prefix {
    Message {
        peer: String,
        direction: Direction,
        label: String,
        sort: Sort,
    },
    Post {
        peer: String,
        label: String,
        sort: Sort,
    },
    Closed(Vec<String>),
    Event,
    /// A member's name, and the message that gives it.
    Named(String, Box<(Prefix, Origin)>),
    For {
        name: String,
        family: String,
        body: TermId,
    },
}

impl Prefix {
    fn before(self, next: TermId, origin: Origin, declarations: &mut Declarations) -> TermId {
        let term = match self {
            Self::Named(name, message) => {
                Term::Bind { name, message: message.0.before(next, message.1, declarations) }
            }
            Self::For { name, family, body } => Term::For { name, family, body, next },
            Self::Message { peer, direction, label, sort } => {
                Term::Prefix { peer, direction, label, sort, next }
            }
            Self::Post { peer, label, sort } => Term::Post { peer, label, sort, next },
            Self::Closed(peers) => Term::Closed { peers, next },
            Self::Event => Term::Event { next },
        };
        declarations.term(term, origin)
    }
}

fn direction(cursor: &Cursor, ahead: usize) -> Option<Direction> {
    [Direction::Send, Direction::Receive]
        .into_iter()
        .find(|direction| cursor.is_punct(ahead, direction.symbol()))
}

/// Whether the word at the cursor begins a prefix, though that may be half typed.
fn begins_prefix(cursor: &Cursor) -> bool {
    let goes_on = cursor.is_punct(1, '.')
        || cursor.group(1, Delimiter::Parenthesis).is_some()
        || cursor.ident(1).is_some() && (cursor.is_punct(2, '.') || direction(cursor, 2).is_some());
    let names_member = cursor.is_punct(1, ':')
        || cursor.group(1, Delimiter::Bracket).is_some()
        || cursor.is_word(0, &["for"]) && cursor.ident(1).is_some();
    names_member || direction(cursor, 1).is_some() || cursor.is_word(0, &PREFIX_WORDS) && goes_on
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

    fn declaration(&mut self, keyword: Keyword, line: Line, may_leave: bool, cursor: &mut Cursor) {
        let (name, origin) = (plain(&line.name), self.session.places.at(line.name.span()));
        let brackets = cursor.take_group(Delimiter::Bracket);
        let size = brackets.map(|brackets| self.size(keyword, &line.name, &brackets));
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
            if may_leave {
                session.declarations.let_leave(&name);
            }
            if let Some(size) = size {
                session.declarations.family(&name, size);
            }
            session.roles.push(RoleLine { line, origin, written: written || self.damaged, size });
        }
    }

    /// What is in the brackets of `role worker[n]`. After a mistake, the role is still a family.
    fn size(&mut self, keyword: Keyword, name: &Ident, brackets: &Group) -> Size {
        let inside = Cursor::inside(brackets);
        let forms = format!(
            "write `{name}[n]` for a number that is given when the session opens, `{name}[4]` for a fixed one, \
             or `{name}[..]` for members that come and go"
        );
        let message = match inside.rest() {
            _ if keyword == Keyword::State => "only a role can have members; a state has no size".into(),
            // A constant looks like a size that is fixed, and the macro cannot read its value.
            [TokenTree::Ident(word)] if word.to_string().starts_with(char::is_uppercase) => {
                format!("the size of a family cannot be a constant; {forms}")
            }
            [TokenTree::Ident(_)] => return Size::Given,
            [_, _] if inside.is_punct(0, '.') && inside.is_punct(1, '.') => return Size::Open,
            [TokenTree::Literal(literal)] => match syn::Lit::new(literal.clone()) {
                syn::Lit::Int(number) => match number.base10_parse() {
                    Ok(members) => return Size::Exactly(members),
                    Err(_) => format!("a size is a number up to {}, or `n` for any number", u32::MAX),
                },
                _ => format!("expected a size; {forms}"),
            },
            _ => format!("expected a size; {forms}"),
        };
        self.refuse(brackets.span(), message);
        Size::Given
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
            let Some(word) = cursor.ident(0).filter(|_| begins_prefix(cursor)).cloned() else {
                break self.atom(cursor);
            };
            let Some(prefix) = self.prefix(&word, cursor) else { break None };
            prefixes.push(prefix);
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
        let declarations = &mut self.session.declarations;
        prefixes.into_iter().rfold(last, |next, (prefix, origin)| prefix.before(next, origin, declarations))
    }

    /// Reads a prefix from its first word.
    fn prefix(&mut self, word: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
        cursor.skip(1);
        if let Some(index) = cursor.take_group(Delimiter::Bracket) {
            let message = format!(
                "a type names a member without an index: write `w:{word}!…`, `w:{word}?…` or `for w in {word} {{ … }}`"
            );
            self.refuse(index.span(), message);
            return None;
        }
        if cursor.take_punct(':') {
            return self.named(word, cursor);
        }
        if word == "for" && cursor.ident(0).is_some() {
            return self.each(word, cursor);
        }
        if let Some(direction) = direction(cursor, 0) {
            cursor.skip(1);
            let is_post = direction == Direction::Send && cursor.take_punct('!');
            if self::direction(cursor, 0).is_some() {
                self.refuse(
                    cursor.span(),
                    format!("expected a label: `{word}!Label` sends, `{word}!!Label` posts and `{word}?Label` receives"),
                );
                return None;
            }
            let label = self.name(cursor)?;
            let origin = self.session.places.between(word.span(), label.span());
            let sort = self.payload(&label, cursor);
            let (peer, label) = (plain(word), plain(&label));
            let prefix = match is_post {
                true => Prefix::Post { peer, label, sort },
                false => Prefix::Message { peer, direction, label, sort },
            };
            return Some((prefix, origin));
        }
        let prefix = match (word == "closed", cursor.take_group(Delimiter::Parenthesis)) {
            (true, Some(group)) => Prefix::Closed(self.peers(&group)?),
            (false, None) => Prefix::Event,
            (true, None) => {
                self.refuse(
                    word.span(),
                    "`closed` names the roles that have ended, as in `closed(source) . end`",
                );
                return None;
            }
            (false, Some(group)) => {
                self.refuse(group.span(), "an `event` has no name and carries nothing; write `event . …`");
                return None;
            }
        };
        Some((prefix, self.session.places.between(word.span(), cursor.last_span())))
    }

    /// What follows `w:`.
    fn named(&mut self, name: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
        let Some(family) = cursor.ident(0).filter(|_| !at_boundary(cursor)).cloned() else {
            self.expected(cursor, &format!("a family, as in `{name}:worker?Label`"));
            return None;
        };
        if direction(cursor, 1).is_none() {
            cursor.skip(1);
            self.expected(cursor, &format!("`?`, `!` or `!!`, as in `{name}:{family}?Label`"));
            return None;
        }
        let message = self.prefix(&family, cursor)?;
        Some((Prefix::Named(plain(name), Box::new(message)), self.session.places.at(name.span())))
    }

    /// What follows `for`.
    fn each(&mut self, word: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
        const FORM: &str = "as in `for w in worker { w!Label . continue } . end`";
        let mut part = |cursor: &mut Cursor, what: &str, is_in: bool| {
            let found =
                cursor.ident(0).filter(|found| (*found == "in") == is_in && !at_boundary(cursor)).cloned();
            match found {
                Some(_) => cursor.skip(1),
                None => self.expected(cursor, &format!("{what}, {FORM}")),
            }
            found
        };
        let name = part(cursor, "a name for each member", false)?;
        part(cursor, "`in`", true)?;
        let family = part(cursor, "a family", false)?;
        let Some(body) = cursor.take_group(Delimiter::Brace) else {
            self.expected(cursor, &format!("braces, {FORM}"));
            return None;
        };
        let origin = self.session.places.between(word.span(), family.span());
        Some((
            Prefix::For { name: plain(&name), family: plain(&family), body: self.bracketed(&body) },
            origin,
        ))
    }

    /// The list in `closed(…)`.
    fn peers(&mut self, group: &Group) -> Option<Vec<String>> {
        let (mut cursor, mut peers) = (Cursor::inside(group), Vec::new());
        if cursor.is_empty() {
            self.refuse(group.span(), "expected the role that has ended, as in `closed(source)`");
            return None;
        }
        while !cursor.is_empty() {
            peers.push(plain(&self.name(&mut cursor)?));
            if !cursor.take_punct(',') && !cursor.is_empty() {
                self.expected(&cursor, "`,` or a closing bracket");
                return None;
            }
        }
        Some(peers)
    }

    fn atom(&mut self, cursor: &mut Cursor) -> Option<TermId> {
        if let Some(group) = cursor.take_group(Delimiter::Parenthesis) {
            return Some(self.bracketed(&group));
        }
        let Some(word) = cursor.ident(0).filter(|_| !at_boundary(cursor)).cloned() else {
            self.expected(
                cursor,
                "`peer!Label`, `peer!!Label`, `peer?Label`, `closed(peer)`, `event`, `rec`, `end` or a state",
            );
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
            let message = match text::nearest(&plain(&word), PREFIX_WORDS) {
                Some(meant) => {
                    format!("nothing may follow a state such as `{word}`; did you mean `{meant}`?")
                }
                None => format!(
                    "a message is written `peer!Label` or `peer?Label`, and nothing may follow a state such as `{word}`"
                ),
            };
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
        let refusals: Vec<syn::Error> = payload.types.iter().filter_map(owned::refusal).collect();
        let Session { payloads, declarations, .. } = self.session;
        let before = payloads.count();
        let sort = payloads.add(payload, |name| declarations.sort(name));
        // Both ends of a message spell its payload, and that is one mistake.
        if payloads.count() > before {
            refusals.into_iter().for_each(|error| self.errors.push(error));
        }
        sort
    }
}
