//! The parsers for the two input formats of kmc, another protocol checker: a written type for each role, or a state
//! machine for each role.

use std::collections::{HashMap, HashSet};

use winnow::Parser;
use winnow::combinator::{alt, delimited, eof, opt, preceded, repeat, separated, terminated};

use super::lexer::{
    Comments, Draft, Input, Message, Parsed, Word, direction, expect, keyword, nested, require, token, word,
};
use crate::{IllFormed, Owner, Sort, Term, TermId};

pub(super) const COMMENTS: Comments = Comments { line: &["--"], block: true };

/// Separates the role's number from the state's name in a generated name such as `0.q1`, which keeps different roles'
/// states apart. It cannot occur in an identifier.
const SEPARATOR: char = '.';

/// The message for an error in the types of a kmc file, with each state called by the name that the file gives it.
pub(super) fn describe(flaw: &IllFormed) -> String {
    match &flaw.owner {
        Some(Owner::State(name)) => {
            let (role, state) = name.split_once(SEPARATOR).unwrap_or_default();
            format!("in the role `{role}`, in the state `{state}`, {}", flaw.flaw)
        }
        Some(Owner::Role(role)) => format!("in the role `{role}`, in the state written here, {}", flaw.flaw),
        None => flaw.to_string(),
    }
}

fn draft(input: &mut Input<'_>) -> Vec<Draft> {
    input.state.declarations.allows_self = true;
    vec![Draft { declarations: std::mem::take(&mut input.state.declarations), ..Draft::default() }]
}

fn message<'i>(input: &mut Input<'i>) -> Parsed<Message<'i>> {
    let (peer, direction, label) = (word, direction, expect("a label", word)).parse_next(input)?;
    let sort = opt(delimited(token('<'), expect("a sort", word), require('>'))).parse_next(input)?;
    // In kmc's files, `a<unit>` differs from `a`, which has no payload. This checker calls the missing payload `unit`,
    // so kmc's `unit` needs another name.
    let name = sort.map(|sort| if sort.text == "unit" { "<unit>" } else { sort.text });
    let sort = name.map_or(Sort::UNIT, |name| input.state.declarations.sort(name));
    Ok(Message { peer: peer.text, direction, label: label.text, sort, place: peer.start..label.place().end })
}

/// Parses a kmc file that gives each role a written type, such as `A: B!hello; end`.
pub(super) fn types(input: &mut Input<'_>) -> Parsed<Vec<Draft>> {
    while opt(eof).parse_next(input)?.is_none() {
        let (role, term) =
            (terminated(expect("a role", word), require(':')), local_type).parse_next(input)?;
        let origin = input.state.place(role.place());
        input.state.declarations.role(role.text, term, origin);
    }
    Ok(draft(input))
}

fn local_type(input: &mut Input<'_>) -> Parsed<TermId> {
    let messages = repeat(0.., terminated(message, require(';'))).parse_next(input)?;
    let last = nested(expect("a type", alt((choice, recursion, end_or_variable)))).parse_next(input)?;
    Ok(input.state.chain(messages, last))
}

fn choice(input: &mut Input<'_>) -> Parsed<TermId> {
    let parts =
        delimited(token('{'), separated(1.., local_type, token(',')), expect("`,` or `}`", token('}')))
            .parse_next(input)?;
    Ok(input.state.sum(parts))
}

fn recursion(input: &mut Input<'_>) -> Parsed<TermId> {
    let (rec, binder, (), body) =
        (keyword("rec"), expect("a variable", word), require('.'), local_type).parse_next(input)?;
    Ok(input.state.term(Term::Rec { binder: binder.text.into(), body }, rec.start..binder.place().end))
}

fn end_or_variable(input: &mut Input<'_>) -> Parsed<TermId> {
    let word = word(input)?;
    Ok(input.state.end_or_name(word))
}

/// Parses a kmc file that gives each role a state machine, written from `.outputs` to `.end`.
pub(super) fn machines(input: &mut Input<'_>) -> Parsed<Vec<Draft>> {
    for number in 0.. {
        if opt(eof).parse_next(input)?.is_some() {
            break;
        }
        machine(input, number)?;
    }
    Ok(draft(input))
}

fn directive<'i>(name: &'static str) -> impl winnow::ModalParser<Input<'i>, Word<'i>, super::lexer::Failure> {
    preceded('.', keyword(name))
}

fn machine(input: &mut Input<'_>, number: usize) -> Parsed<()> {
    let header = expect("`.outputs`", directive("outputs")).parse_next(input)?;
    expect("`.state graph`", (directive("state"), keyword("graph"))).parse_next(input)?;
    let transition =
        (word, expect("a machine's number, `!` or `?`, and a label", message), expect("a state", word));
    let transitions: Vec<(Word<'_>, Message<'_>, Word<'_>)> = repeat(0.., transition).parse_next(input)?;
    let start = preceded(expect("a transition or `.marking`", directive("marking")), expect("a state", word))
        .parse_next(input)?;
    expect("`.end`", directive("end")).parse_next(input)?;

    let mut leaving: HashMap<&str, Vec<(Message<'_>, Word<'_>)>> = HashMap::new();
    let mut written = HashSet::new();
    for (from, message, to) in transitions {
        if written.insert((from.text, message.peer, message.direction, message.label, message.sort, to.text))
        {
            leaving.entry(from.text).or_default().push((message, to));
        }
    }
    let reader = &mut input.state;
    let name = |state: Word<'_>| format!("{number}{SEPARATOR}{}", state.text);
    // Declare only the reachable states, since kmc, whose format this is, ignores the others even if they are
    // ill-formed.
    let (mut pending, mut seen) = (vec![start], HashSet::from([start.text]));
    while let Some(state) = pending.pop() {
        let mut parts = Vec::new();
        for (message, to) in leaving.remove(state.text).unwrap_or_default() {
            pending.extend(seen.insert(to.text).then_some(to));
            let next = reader.term(Term::Name(name(to)), to.place());
            parts.push(reader.chain(vec![message], next));
        }
        let term = if parts.is_empty() { reader.term(Term::End, state.place()) } else { reader.sum(parts) };
        let origin = reader.place(state.place());
        reader.declarations.state(&name(state), term, origin);
    }
    let (term, origin) = (reader.term(Term::Name(name(start)), start.place()), reader.place(header.place()));
    reader.declarations.role(&number.to_string(), term, origin);
    Ok(())
}
