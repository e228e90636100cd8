//! Parses the session types in `role` and `state` lines.

use isosession_checker::{Declarations, Direction, Origin, Sort, Term, TermId, text};
use proc_macro2::{Delimiter, Group, Ident, Span, TokenTree};

use super::parser::LineParser;
use crate::parse::tokens::cursor::Cursor;
use crate::parse::tokens::extent::at_boundary;
use crate::syntax::unraw;

/// The words that can begin a step of a written type, as in `event . end`. They are not reserved, so they can also name
/// a peer or a state.
const PREFIX_WORDS: [&str; 7] =
    ["closed", "event", "may_never", "close", "cancel", "cancelled", "not_cancelled"];

/// One step of a session type: what comes before a `.`, such as `peer!Label`.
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
    Defer {
        peer: String,
        label: String,
        sort: Sort,
    },
    SendArm {
        peer: String,
        label: String,
        sort: Sort,
    },
    Closed(Vec<String>),
    Event,
    MayNever,
    Close(String),
    Cancel(String),
    Cancelled(String),
    NotCancelled(String),
    /// A message with any member of a family, as in `w:worker?Label`. It holds the variable `w`, by which later steps
    /// refer to that member, and the message.
    Named(String, Box<(Prefix, Origin)>),
    Pick {
        name: String,
        family: String,
    },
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
            Self::Pick { name, family } => Term::Pick { name, family, next },
            Self::For { name, family, body } => Term::For { name, family, body, next },
            Self::Message { peer, direction, label, sort } => {
                Term::Prefix { peer, direction, label, sort, next }
            }
            Self::Post { peer, label, sort } => Term::Post { peer, label, sort, next },
            Self::Defer { peer, label, sort } => Term::Defer { peer, label, sort, next },
            Self::Closed(peers) => Term::Closed { peers, next },
            Self::Event => Term::Event { next },
            Self::MayNever => Term::MayNever { next },
            Self::SendArm { peer, label, sort } => Term::SendArm { peer, label, sort, next },
            Self::Close(family) => Term::Close { family, next },
            Self::Cancel(token) => Term::Cancel { token, next },
            Self::Cancelled(token) => Term::Cancelled { token, next },
            Self::NotCancelled(token) => Term::NotCancelled { token, next },
        };
        declarations.term(term, origin)
    }

    /// This step with `word` before it, which is `defer` or `room`. `None` unless it is a send.
    fn after(self, word: &Ident) -> Option<Self> {
        match self {
            Self::Message { peer, direction: Direction::Send, label, sort } => Some(if word == "defer" {
                Self::Defer { peer, label, sort }
            } else {
                Self::SendArm { peer, label, sort }
            }),
            Self::Named(name, message) => {
                Some(Self::Named(name, Box::new((message.0.after(word)?, message.1))))
            }
            _ => None,
        }
    }
}

/// Whether the cursor is at a `defer` or a `room` that is a keyword, because a message follows it.
fn qualifies_send(cursor: &Cursor) -> bool {
    cursor.is_word(0, &["defer", "room"])
        && cursor.ident(1).is_some()
        && (direction(cursor, 2).is_some() || cursor.is_punct(2, ':'))
}

fn direction(cursor: &Cursor, ahead: usize) -> Option<Direction> {
    [Direction::Send, Direction::Receive]
        .into_iter()
        .find(|direction| cursor.is_punct(ahead, direction.symbol()))
}

/// Whether the cursor is at a final `peer?_`, which waits for a peer that never sends.
fn is_silence(cursor: &Cursor) -> bool {
    let goes_on = cursor.is_punct(3, '.') || cursor.group(3, Delimiter::Parenthesis).is_some();
    cursor.is_punct(1, '?') && cursor.is_word(2, &["_"]) && !goes_on
}

/// Whether the word at the cursor begins a step of a type, such as `peer!Label` or `event`, even if the user has not
/// finished writing the step.
fn begins_prefix(cursor: &Cursor) -> bool {
    if is_silence(cursor) {
        return false;
    }
    let goes_on = cursor.is_punct(1, '.')
        || cursor.group(1, Delimiter::Parenthesis).is_some()
        || cursor.ident(1).is_some() && (cursor.is_punct(2, '.') || direction(cursor, 2).is_some());
    let names_member = cursor.is_punct(1, ':')
        || cursor.group(1, Delimiter::Bracket).is_some()
        || cursor.is_word(0, &["for"]) && cursor.ident(1).is_some();
    names_member
        || qualifies_send(cursor)
        || direction(cursor, 1).is_some()
        || cursor.is_word(0, &PREFIX_WORDS) && goes_on
}

impl LineParser<'_> {
    fn term(&mut self, term: Term, span: Span) -> TermId {
        let origin = self.session.source_map.at(span);
        self.session.declarations.term(term, origin)
    }

    pub fn sum(&mut self, cursor: &mut Cursor) -> TermId {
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

    /// Parses one branch of a `+` in a type: a chain of steps and what ends it, as in `a!X . b?Y . end`. This loops
    /// instead of recursing, since a chain may be very long.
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

    /// Parses one step of a type, such as `peer!Label` or `closed(peer)`. The cursor is at `word`, the step's first
    /// token.
    fn prefix(&mut self, word: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
        if qualifies_send(cursor) {
            return self.qualified_send(word, cursor);
        }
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
            return self.for_loop(word, cursor);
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
            let origin = self.session.source_map.between(word.span(), label.span());
            let sort = self.payload(&label, cursor);
            let (peer, label) = (unraw(word), unraw(&label));
            let prefix = match is_post {
                true => Prefix::Post { peer, label, sort },
                false => Prefix::Message { peer, direction, label, sort },
            };
            return Some((prefix, origin));
        }
        let prefix = self.word_step(word, cursor.take_group(Delimiter::Parenthesis))?;
        Some((prefix, self.session.source_map.between(word.span(), cursor.last_span())))
    }

    /// Parses a step that is one of [`PREFIX_WORDS`], with the parentheses that follow the word.
    fn word_step(&mut self, word: &Ident, arguments: Option<Group>) -> Option<Prefix> {
        let only_name = arguments.as_ref().map(Cursor::inside).and_then(|inside| match inside.rest() {
            [TokenTree::Ident(name)] => Some(unraw(name)),
            _ => None,
        });
        let message = match (&*word.to_string(), &arguments, only_name) {
            ("event", None, _) => return Some(Prefix::Event),
            ("may_never", None, _) => return Some(Prefix::MayNever),
            ("closed", Some(group), _) => return self.peers(group).map(Prefix::Closed),
            ("close", _, Some(family)) => return Some(Prefix::Close(family)),
            ("cancel", _, Some(token)) => return Some(Prefix::Cancel(token)),
            ("cancelled", _, Some(token)) => return Some(Prefix::Cancelled(token)),
            ("not_cancelled", _, Some(token)) => return Some(Prefix::NotCancelled(token)),
            ("event", ..) => "an `event` has no name and carries nothing; write `event . …`".into(),
            ("may_never", ..) => "`may_never` has no name and carries nothing; write `may_never . …`".into(),
            ("closed", ..) => "`closed` names the roles that have ended, as in `closed(source) . end`".into(),
            ("close", ..) => "`close` names one family of `[..]`, as in `close(client) . end`".into(),
            (word, ..) => format!("`{word}` names one token, as in `{word}(stop) . end`"),
        };
        self.refuse(arguments.map_or(word.span(), |group| group.span()), message);
        None
    }

    /// Parses `defer w!Label` or `room peer!Label`. The cursor is at `word`, the first of these.
    fn qualified_send(&mut self, word: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
        cursor.skip(1);
        let (message, origin) = self.prefix(&cursor.ident(0)?.clone(), cursor)?;
        let qualified = message.after(word);
        if qualified.is_none() {
            self.refuse(word.span(), format!("`{word}` goes before a send, as in `{word} w!Label`"));
        }
        Some((qualified?, origin))
    }

    /// Parses what follows `w:` in `w:worker?Label` or `w:worker . …`.
    fn named(&mut self, name: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
        let Some(family) = cursor.ident(0).filter(|_| !at_boundary(cursor)).cloned() else {
            self.expected(cursor, &format!("a family, as in `{name}:worker?Label`"));
            return None;
        };
        if direction(cursor, 1).is_none() {
            cursor.skip(1);
            if cursor.is_punct(0, '.') {
                let origin = self.session.source_map.between(name.span(), family.span());
                return Some((Prefix::Pick { name: unraw(name), family: unraw(&family) }, origin));
            }
            self.expected(cursor, &format!("`?`, `!` or `!!`, as in `{name}:{family}?Label`"));
            return None;
        }
        let message = self.prefix(&family, cursor)?;
        Some((Prefix::Named(unraw(name), Box::new(message)), self.session.source_map.at(name.span())))
    }

    /// Parses what follows the `for` in `for w in worker { … }`.
    fn for_loop(&mut self, word: &Ident, cursor: &mut Cursor) -> Option<(Prefix, Origin)> {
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
        let origin = self.session.source_map.between(word.span(), family.span());
        Some((
            Prefix::For { name: unraw(&name), family: unraw(&family), body: self.bracketed(&body) },
            origin,
        ))
    }

    /// Parses the list of roles in `closed(…)`.
    fn peers(&mut self, group: &Group) -> Option<Vec<String>> {
        let (mut cursor, mut peers) = (Cursor::inside(group), Vec::new());
        if cursor.is_empty() {
            self.refuse(group.span(), "expected the role that has ended, as in `closed(source)`");
            return None;
        }
        while !cursor.is_empty() {
            peers.push(unraw(&self.name(&mut cursor)?));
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
        let is_silence = is_silence(cursor);
        cursor.skip(1);
        let term = if is_silence {
            cursor.skip(2);
            Term::Silence(unraw(&word))
        } else if word == "end" {
            Term::End
        } else if word == "continue" && cursor.ident(0).is_some() && !at_boundary(cursor) {
            Term::Name(format!("continue {}", unraw(&self.name(cursor)?)))
        } else if word == "rec" {
            let binder = unraw(&self.name(cursor)?);
            let Some(body) = cursor.take_group(Delimiter::Brace) else {
                self.expected(cursor, &format!("braces, as in `rec {binder} {{ … }}`"));
                return None;
            };
            Term::Rec { binder, body: self.bracketed(&body) }
        } else if cursor.is_punct(0, '.') || cursor.group(0, Delimiter::Parenthesis).is_some() {
            let message = match text::nearest(&unraw(&word), PREFIX_WORDS) {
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
            Term::Name(unraw(&word))
        };
        Some(self.term(term, word.span()))
    }
}
