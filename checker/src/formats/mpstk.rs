//! The parser for the input files of mpstk, another protocol checker. Such a file, a *typing context*, lists the type
//! of each role of one or more sessions.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use winnow::Parser;
use winnow::combinator::{alt, delimited, eof, opt, preceded, separated, terminated};
use winnow::stream::Location;

use super::lexer::{
    Comments, Draft, Input, Message, Parsed, Word, expect, nested, refuse, require, token, word,
};
use super::subtype::Payloads;
use crate::{Agreement, Declarations, Direction, Flaw, Sort, Term, TermId};

pub(super) const COMMENTS: Comments = Comments { line: &["#"], block: false };

/// When a payload is itself a session type, its text serves as its name, cut to this many characters.
const LONGEST_NAME: usize = 60;

/// The parser's state for one of the sessions in an mpstk file.
#[derive(Default)]
struct Session<'i> {
    declarations: Declarations,
    payloads: Payloads,
    /// The peers that the session's types talk to, not counting types that are payloads. A peer that the file gives no
    /// type is added as a role that has ended.
    peers: Vec<Word<'i>>,
    /// For the name of each recursion variable, the numbers of the enclosing `rec`s that bind it, innermost last.
    binders: HashMap<&'i str, Vec<usize>>,
    /// How many payloads enclose the type being parsed. In mpstk's format, a payload can itself be a session type.
    within: usize,
    /// The id of each payload that is a session type and uses no outer recursion variable, keyed by its text, so that
    /// equal payloads share an id.
    closed: HashMap<String, Sort>,
    /// The lowest number of any `rec` whose variable the payload being parsed mentions. `rec`s are numbered in the
    /// order written, so this tells whether the payload refers to a `rec` outside itself.
    outermost: usize,
}

/// Parses a whole mpstk file: a comma-separated list of `session[role]: type`.
pub(super) fn file<'i>(input: &mut Input<'i>) -> Parsed<Vec<Draft>> {
    let (mut sessions, mut positions): (Vec<Session<'i>>, HashMap<&str, usize>) = Default::default();
    loop {
        let name = expect("an entry such as `s[p]: end`", word).parse_next(input)?;
        let role = terminated(delimited(require('['), expect("a role", word), require(']')), require(':'))
            .parse_next(input)?;
        let position = *positions.entry(name.text).or_insert(sessions.len());
        sessions.resize_with(sessions.len().max(position + 1), Session::default);
        let session = &mut sessions[position];
        std::mem::swap(&mut session.declarations, &mut input.state.declarations);
        let (term, origin) = (session.local_type(input)?, input.state.place(role.place()));
        std::mem::swap(&mut session.declarations, &mut input.state.declarations);
        session.declarations.role(role.text, term, origin);
        let is_last = alt((preceded(token(','), opt(eof)), eof.map(Some)));
        if expect("`,` or the end of the file", is_last).parse_next(input)?.is_some() {
            break;
        }
    }
    sessions.into_iter().map(|session| session.finish(input)).collect()
}

fn polarity(input: &mut Input<'_>) -> Parsed<Direction> {
    token(alt(('&'.value(Direction::Receive), alt(("⊕", "(+)")).value(Direction::Send)))).parse_next(input)
}

/// This checker's name for one of mpstk's basic payload types, such as `int` for `Int`. `None` for any other word.
fn ground(name: &str) -> Option<&'static str> {
    Some(match name {
        "bool" | "Bool" => "bool",
        "int" | "Int" => "int",
        "string" | "String" | "str" | "Str" => "str",
        // This checker uses `unit` for an omitted payload, which mpstk treats as a different type from its own `unit`.
        // So mpstk's `unit` needs another name.
        "unit" | "Unit" => "Unit",
        _ => return None,
    })
}

impl<'i> Session<'i> {
    fn finish(mut self, input: &mut Input<'i>) -> Parsed<Draft> {
        let mut declared: HashSet<String> =
            self.declarations.roles().iter().map(|role| role.name.clone()).collect();
        for peer in self.peers.into_iter().filter(|peer| declared.insert(peer.text.into())) {
            let origin = input.state.place(peer.place());
            let end = self.declarations.term(Term::End, origin);
            self.declarations.role(peer.text, end, origin);
        }
        let Some(subsorts) = self.payloads.subsorts(&self.declarations) else {
            return refuse(
                0..0,
                "the payloads that are session types are too many to compare; the limit is fixed",
            );
        };
        Ok(Draft {
            declarations: self.declarations,
            agreement: Agreement::Subsorts(subsorts),
            ..Draft::default()
        })
    }

    fn local_type(&mut self, input: &mut Input<'i>) -> Parsed<TermId> {
        nested(|input: &mut Input<'i>| {
            let mut messages = Vec::new();
            let last = loop {
                let Some((peer, direction)) = opt((word, polarity)).parse_next(input)? else {
                    break self.atom(input)?;
                };
                self.peers.extend((self.within == 0).then_some(peer));
                if opt(token('{')).parse_next(input)?.is_some() {
                    break self.branches(input, peer, direction)?;
                }
                let message = self.message(input, peer, direction, peer.start)?;
                let place = message.place.clone();
                messages.push(message);
                if opt(token('.')).parse_next(input)?.is_none() {
                    break input.state.term(Term::End, place);
                }
            };
            Ok(input.state.chain(messages, last))
        })
        .parse_next(input)
    }

    fn branches(&mut self, input: &mut Input<'i>, peer: Word<'i>, direction: Direction) -> Parsed<TermId> {
        let mut labels = HashSet::new();
        let branch = |input: &mut Input<'i>| {
            let message = self.message(input, peer, direction, input.current_token_start())?;
            // A repeated label in a role's type is found later, when the type is compiled. A session type that is used
            // as a payload is never compiled, so its labels are checked here.
            if !labels.insert(message.label) && self.within > 0 {
                return refuse(message.place, Flaw::DuplicateLabel(message.label.into()).to_string());
            }
            let next = opt(preceded(token('.'), |input: &mut Input<'i>| self.local_type(input)))
                .parse_next(input)?;
            let next = next.unwrap_or_else(|| input.state.term(Term::End, message.place.clone()));
            Ok(input.state.chain(vec![message], next))
        };
        let parts = terminated(separated(1.., branch, token(',')), expect("`,` or `}`", token('}')))
            .parse_next(input)?;
        Ok(input.state.sum(parts))
    }

    fn message(
        &mut self,
        input: &mut Input<'i>,
        peer: Word<'i>,
        direction: Direction,
        start: usize,
    ) -> Parsed<Message<'i>> {
        let label = expect("a label", word).parse_next(input)?;
        let sort = opt(delimited(token('('), |input: &mut Input<'i>| self.payload(input), require(')')))
            .parse_next(input)?;
        let sort = sort.unwrap_or(Sort::UNIT);
        if self.within == 0 {
            self.payloads.note(label.text, direction, sort);
        }
        Ok(Message { peer: peer.text, direction, label: label.text, sort, place: start..label.place().end })
    }

    /// Parses a payload's type, which is a basic type or a session type, and returns an id that stands for it.
    fn payload(&mut self, input: &mut Input<'i>) -> Parsed<Sort> {
        let closes = || winnow::combinator::peek(')');
        if opt(closes()).parse_next(input)?.is_some() {
            return Ok(Sort::UNIT);
        }
        if let Some(name) =
            opt(terminated(word.verify_map(|word| ground(word.text)), closes())).parse_next(input)?
        {
            return Ok(input.state.declarations.sort(name));
        }
        let (around, outer) = (self.payloads.binders(), std::mem::replace(&mut self.outermost, usize::MAX));
        self.within += 1;
        let (term, text) = (|input: &mut Input<'i>| self.local_type(input)).with_taken().parse_next(input)?;
        self.within -= 1;
        let is_closed = self.outermost >= around;
        self.outermost = self.outermost.min(outer);
        if *input.state.declarations.get(term) == Term::End {
            return Ok(Sort::UNIT);
        }
        let cut = text.char_indices().nth(8 * LONGEST_NAME).map(|(at, _)| at);
        let words = text[..cut.unwrap_or(text.len())]
            .lines()
            .flat_map(|line| line.split('#').next())
            .flat_map(str::split_whitespace);
        let name: String = words.flat_map(|word| word.chars().chain([' '])).take(LONGEST_NAME).collect();
        let is_whole = is_closed && cut.is_none() && name.chars().count() < LONGEST_NAME;
        if let Some(&sort) = self.closed.get(&name).filter(|_| is_whole) {
            return Ok(sort);
        }
        let unique = if is_whole { name.trim_end().into() } else { format!("{name}#{}", term.index()) };
        let sort = input.state.declarations.sort(&unique);
        self.closed.extend(is_whole.then_some((name, sort)));
        self.payloads.define(sort, term);
        Ok(sort)
    }

    fn atom(&mut self, input: &mut Input<'i>) -> Parsed<TermId> {
        if opt(token('(')).parse_next(input)?.is_some() {
            return terminated(|input: &mut Input<'i>| self.local_type(input), require(')'))
                .parse_next(input);
        }
        let name = expect("a type", word).parse_next(input)?;
        if matches!(name.text, "μ" | "µ" | "rec") && opt(token('(')).parse_next(input)?.is_some() {
            let variable = terminated(expect("a variable", word), require(')')).parse_next(input)?;
            return self.recursion(input, variable, input.state.since(name.start));
        }
        let term = input.state.end_or_name(name);
        match self.binders.get(name.text).and_then(|binders| binders.last()) {
            _ if name.text == "end" => {}
            Some(&binder) => {
                self.outermost = self.outermost.min(binder);
                self.payloads.mention(term, binder);
            }
            None => {
                return refuse(
                    name.place(),
                    format!("`{}` is not the variable of an enclosing `μ`", name.text),
                );
            }
        }
        Ok(term)
    }

    fn recursion(
        &mut self,
        input: &mut Input<'i>,
        variable: Word<'i>,
        place: Range<usize>,
    ) -> Parsed<TermId> {
        let binder = self.payloads.open_binder();
        self.binders.entry(variable.text).or_default().push(binder);
        let body = self.local_type(input)?;
        self.binders.entry(variable.text).or_default().pop();
        if !self.payloads.close_binder(binder, body, &input.state.declarations) {
            return refuse(place, Flaw::NotContractive(variable.text.into()).to_string());
        }
        Ok(input.state.term(Term::Rec { binder: variable.text.into(), body }, place))
    }
}
