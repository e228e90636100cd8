//! The parser for the lines and types of a `.session` file.

use std::collections::BTreeMap;
use std::ops::Range;

use winnow::Parser;
use winnow::combinator::{alt, delimited, eof, not, opt, preceded, repeat, separated, terminated};

use super::lexer::{
    Comments, Draft, Input, Message, Parsed, Word, direction, expect, keyword, name, nested, refuse, require,
    token, word,
};
use super::processes;
use crate::{Flaw, Size, Sort, Term, TermId, paper, text};

pub(super) const COMMENTS: Comments = Comments { line: &["//"], block: false };

/// The words that begin a line with an `=`.
const DEFINITIONS: [&str; 3] = ["role", "state", "process"];

/// The word that begins the declaration of a token.
const TOKEN: &str = "token";

/// Parses a whole `.session` file: its `role`, `state`, `token` and `process` lines.
pub(super) fn file(input: &mut Input<'_>) -> Parsed<Vec<Draft>> {
    let mut threads = Vec::new();
    while opt(eof).parse_next(input)?.is_none() {
        let attributes: Vec<Word<'_>> = repeat(0.., attribute).parse_next(input)?;
        let line = expect("`role`, `state`, `token` or `process`", word).parse_next(input)?;
        if line.text != TOKEN && !DEFINITIONS.contains(&line.text) {
            let hint = text::did_you_mean(text::nearest(line.text, DEFINITIONS.into_iter().chain([TOKEN])));
            return refuse(
                line.place(),
                format!("expected `role`, `state`, `token` or `process`, but found `{}`{hint}", line.text),
            );
        }
        let name = expect("a name", name).parse_next(input)?;
        if line.text == "role"
            && let Some(size) = opt(delimited(token('['), size, require(']'))).parse_next(input)?
        {
            input.state.declarations.family(name.text, size);
        }
        require(if line.text == TOKEN { ';' } else { '=' }).parse_next(input)?;
        for attribute in attributes {
            if line.text != "role" {
                return refuse(
                    attribute.place(),
                    format!("`#[{}]` goes before a `role` line", attribute.text),
                );
            }
            if attribute.text == "may_leave" {
                input.state.declarations.let_leave(name.text);
            }
        }
        let origin = input.state.place(name.place());
        if line.text == TOKEN {
            input.state.declarations.token(name.text, origin);
            continue;
        }
        if line.text == "process" {
            threads.push((name, processes::sum(input)?));
        } else {
            let term = sum(input)?;
            match (line.text, name.text) {
                ("role", _) => input.state.declarations.role(name.text, term, origin),
                (_, "end" | "rec") => {
                    return refuse(name.place(), format!("`{}` cannot name a state", name.text));
                }
                _ => input.state.declarations.state(name.text, term, origin),
            }
        }
        expect("`+` or `;`", token(';')).parse_next(input)?;
    }

    let declarations = std::mem::take(&mut input.state.declarations);
    let roles: std::collections::HashSet<&str> =
        declarations.roles().iter().map(|role| &*role.name).collect();
    let mut processes = BTreeMap::new();
    for (name, process) in threads {
        if !roles.contains(name.text) {
            let meant = text::nearest(name.text, roles.iter().copied()).map(String::from);
            return refuse(name.place(), Flaw::UnknownPeer(name.text.into(), meant).to_string());
        }
        if processes.insert(paper::Name::from(name.text), process).is_some() {
            return refuse(name.place(), format!("the role `{}` has two processes", name.text));
        }
    }
    Ok(vec![Draft { processes: processes.into_iter().collect(), declarations, ..Draft::default() }])
}

/// Parses `#[may_leave]` or `#[calls(…)]`, and gives its name. The paths of `calls` are dropped: they are of other
/// sessions, and a file has only one.
fn attribute<'i>(input: &mut Input<'i>) -> Parsed<Word<'i>> {
    let path = preceded(opt(token("::")), separated::<_, _, (), _, _, _, _>(1.., name, token("::")));
    let paths = (separated::<_, _, (), _, _, _, _>(0.., path, token(',')), opt(token(',')));
    let calls = terminated(keyword("calls"), (require('('), paths, require(')')));
    let contents = expect("`may_leave` or `calls`", alt((keyword("may_leave"), calls)));
    delimited((token('#'), require('[')), contents, require(']')).parse_next(input)
}

fn size(input: &mut Input<'_>) -> Parsed<Size> {
    if opt(token("..")).parse_next(input)?.is_some() {
        return Ok(Size::Open);
    }
    let size = expect("`n`, a number or `..`", word).parse_next(input)?;
    match size.text.parse() {
        Ok(members) => Ok(Size::Exactly(members)),
        Err(_) if !size.text.starts_with(|c: char| c.is_ascii_digit()) => Ok(Size::Given),
        Err(_) => {
            refuse(size.place(), format!("a size is a number up to {}, or `n` for any number", u32::MAX))
        }
    }
}

fn sum(input: &mut Input<'_>) -> Parsed<TermId> {
    let parts = nested(separated(1.., summand, token('+'))).parse_next(input)?;
    Ok(input.state.sum(parts))
}

/// Builds the type for an action such as `cancel(stop)`, from the name in its parentheses and the type that follows.
type MakeCall = fn(String, TermId) -> Term;

/// One action of a type, which is the part before a `.`.
#[derive(Clone)]
enum Guard<'i> {
    Message(Message<'i>),
    Post(Message<'i>),
    Defer(Message<'i>),
    Closed(Vec<String>, Range<usize>),
    SendArm(Message<'i>),
    Event(Range<usize>),
    MayNever(Range<usize>),
    /// An action on the token or family that is named in its parentheses, as in `cancel(stop)`.
    Call(MakeCall, Word<'i>, Range<usize>),
    /// A message to or from any member of a family, which stores that member in a variable, as in `w:worker!job`.
    Named(Word<'i>, Box<Guard<'i>>),
    Pick(Word<'i>, Word<'i>),
    For {
        name: Word<'i>,
        family: Word<'i>,
        body: TermId,
        place: Range<usize>,
    },
}

fn summand(input: &mut Input<'_>) -> Parsed<TermId> {
    let guards: Vec<Guard<'_>> =
        repeat(0.., terminated(guard, expect("`.` and what happens next", token('.')))).parse_next(input)?;
    let last = expect("a type", alt((delimited(token('('), sum, require(')')), recursion, end_or_name)))
        .parse_next(input)?;
    Ok(guards.into_iter().rfold(last, |next, guard| guarded(guard, next, input)))
}

/// Builds the type that does the action `guard` and then goes on as the type `next`.
fn guarded(guard: Guard<'_>, next: TermId, input: &mut Input<'_>) -> TermId {
    match guard {
        Guard::Message(message) => input.state.prefix(message, next),
        Guard::Post(Message { peer, label, sort, place, .. }) => {
            input.state.term(Term::Post { peer: peer.into(), label: label.into(), sort, next }, place)
        }
        Guard::Defer(Message { peer, label, sort, place, .. }) => {
            input.state.term(Term::Defer { peer: peer.into(), label: label.into(), sort, next }, place)
        }
        Guard::SendArm(Message { peer, label, sort, place, .. }) => {
            input.state.term(Term::SendArm { peer: peer.into(), label: label.into(), sort, next }, place)
        }
        Guard::MayNever(place) => input.state.term(Term::MayNever { next }, place),
        Guard::Call(make, name, place) => input.state.term(make(name.text.into(), next), place),
        Guard::Closed(peers, place) => input.state.term(Term::Closed { peers, next }, place),
        Guard::Event(place) => input.state.term(Term::Event { next }, place),
        Guard::Named(name, message) => {
            let message = guarded(*message, next, input);
            input.state.term(Term::Bind { name: name.text.into(), message }, name.place())
        }
        Guard::Pick(name, family) => input
            .state
            .term(Term::Pick { name: name.text.into(), family: family.text.into(), next }, name.place()),
        Guard::For { name, family, body, place } => input
            .state
            .term(Term::For { name: name.text.into(), family: family.text.into(), body, next }, place),
    }
}

/// Parses one action of a type, such as a send. `event` and `may_never` are keywords only before a `.`, words such as
/// `closed` and `cancel` only before a `(`, and `for`, `defer` and `room` only before a name. So roles and states may
/// still have those names.
fn guard<'i>(input: &mut Input<'i>) -> Parsed<Guard<'i>> {
    let first = name(input)?;
    let is_before_name = input.starts_with(|c: char| c.is_alphabetic() || c == '_');
    let is_call = input.starts_with('(');
    match first.text {
        "event" if input.starts_with('.') => Ok(Guard::Event(first.place())),
        "closed" if is_call => {
            let peers =
                separated(1.., expect("a role", name).map(|peer| String::from(peer.text)), token(','));
            let peers = delimited(token('('), peers, expect("`,` or `)`", token(')'))).parse_next(input)?;
            Ok(Guard::Closed(peers, input.state.since(first.start)))
        }
        "may_never" if input.starts_with('.') => Ok(Guard::MayNever(first.place())),
        "cancel" if is_call => call(first, "a token", |token, next| Term::Cancel { token, next }, input),
        "cancelled" if is_call => {
            call(first, "a token", |token, next| Term::Cancelled { token, next }, input)
        }
        "not_cancelled" if is_call => {
            call(first, "a token", |token, next| Term::NotCancelled { token, next }, input)
        }
        "close" if is_call => call(first, "a family", |family, next| Term::Close { family, next }, input),
        "defer" if is_before_name => marked_send(first, Guard::Defer, input),
        "room" if is_before_name => marked_send(first, Guard::SendArm, input),
        "for" if is_before_name => {
            let (member, _, family) =
                (name, expect("`in`", keyword("in")), expect("a family", name)).parse_next(input)?;
            let body = delimited(require('{'), sum, require('}')).parse_next(input)?;
            Ok(Guard::For { name: member, family, body, place: first.start..family.place().end })
        }
        family if input.starts_with('[') => refuse(
            first.place(),
            format!(
                "a type names a member without an index: write `w:{family}!…`, `w:{family}?…` or `for w in {family} {{ … }}`"
            ),
        ),
        _ if input.starts_with(':') => {
            let family = preceded(token(':'), expect("a family", name)).parse_next(input)?;
            if input.starts_with('.') {
                return Ok(Guard::Pick(first, family));
            }
            let message =
                expect("`?`, `!` or `!!`", |input: &mut Input<'i>| talk(family, input)).parse_next(input)?;
            Ok(Guard::Named(first, Box::new(message)))
        }
        // Anything else is a message, except for a final `peer?_` (a receive that accepts no label), which is parsed
        // elsewhere. If a `.` or `(` follows, `_` is an ordinary label.
        _ => preceded(not(no_label), |input: &mut Input<'i>| talk(first, input)).parse_next(input),
    }
}

/// Parses the parentheses after `keyword`, as in `cancel(stop)`. `what` describes the name in them.
fn call<'i>(
    keyword: Word<'i>,
    what: &'static str,
    make: MakeCall,
    input: &mut Input<'i>,
) -> Parsed<Guard<'i>> {
    let name = delimited(token('('), expect(what, name), require(')')).parse_next(input)?;
    Ok(Guard::Call(make, name, input.state.since(keyword.start)))
}

/// Parses the send that follows the word `defer` or `room`, as in `defer w!label` or `defer w:client!label`.
fn marked_send<'i>(
    keyword: Word<'i>,
    make: fn(Message<'i>) -> Guard<'i>,
    input: &mut Input<'i>,
) -> Parsed<Guard<'i>> {
    let first = name(input)?;
    let family = opt(preceded(token(':'), expect("a family", name))).parse_next(input)?;
    if !input.starts_with('!') || input.starts_with("!!") {
        return refuse(
            keyword.place(),
            format!("`{0}` goes before a send, as in `{0} w!answer`", keyword.text),
        );
    }
    let guard = make(message(family.unwrap_or(first), input)?);
    Ok(if family.is_some() { Guard::Named(first, Box::new(guard)) } else { guard })
}

fn talk<'i>(peer: Word<'i>, input: &mut Input<'i>) -> Parsed<Guard<'i>> {
    if input.starts_with("!!") {
        preceded('!', |input: &mut Input<'i>| message(peer, input)).map(Guard::Post).parse_next(input)
    } else {
        message(peer, input).map(Guard::Message)
    }
}

fn message<'i>(peer: Word<'i>, input: &mut Input<'i>) -> Parsed<Message<'i>> {
    let (direction, label) = (direction, expect("a label", word)).parse_next(input)?;
    let sort = match opt(delimited(token('('), opt(word), require(')'))).parse_next(input)?.flatten() {
        None => Sort::UNIT,
        Some(sort) if !matches!(paper::Sort::named(sort.text), paper::Sort::Other(_)) => {
            input.state.declarations.sort(sort.text)
        }
        Some(sort) => {
            let message = format!("`{}` is not a sort; use `nat`, `int`, `str`, `bool` or `unit`", sort.text);
            return refuse(sort.place(), message);
        }
    };
    Ok(Message { peer: peer.text, direction, label: label.text, sort, place: peer.start..label.place().end })
}

fn recursion(input: &mut Input<'_>) -> Parsed<TermId> {
    let (rec, binder, body) =
        (keyword("rec"), expect("a variable", name), delimited(require('{'), sum, require('}')))
            .parse_next(input)?;
    Ok(input.state.term(Term::Rec { binder: binder.text.into(), body }, rec.start..binder.place().end))
}

fn end_or_name(input: &mut Input<'_>) -> Parsed<TermId> {
    let first = name(input)?;
    if opt(no_label).parse_next(input)?.is_some() {
        return Ok(input.state.term(Term::Silence(first.text.into()), first.place()));
    }
    let is_continue = first.text == "continue";
    Ok(
        match opt(name.verify(|member| is_continue && !DEFINITIONS.contains(&member.text)))
            .parse_next(input)?
        {
            Some(member) => input.state.term(Term::Name(format!("continue {}", member.text)), first.place()),
            None => input.state.end_or_name(first),
        },
    )
}

/// Parses the `?_` of a receive that accepts no label.
fn no_label(input: &mut Input<'_>) -> Parsed<()> {
    (token('?'), keyword("_"), not(alt(('.', '(')))).void().parse_next(input)
}
