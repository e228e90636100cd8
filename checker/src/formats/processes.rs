//! The parser for the `process` lines of a `.session` file, which give roles small programs, and for the expressions in
//! them.

use std::ops::Range;

use winnow::Parser;
use winnow::ascii::digit1;
use winnow::combinator::{alt, delimited, opt, preceded, repeat, separated};
use winnow::stream::Location;
use winnow::token::{any, none_of};

use super::lexer::{
    Input, NOT_UTF8, Parsed, direction, expect, keyword, name, nested, refuse, require, token, word,
};

use crate::Direction;
use crate::paper::{Expr, Operator, Process, ProcessKind, Value};

/// The most variables that one part of a program or an expression may use without binding them itself. Each syntax node
/// stores a list of those, so without a limit, memory could grow quadratically.
const MAX_VARIABLES: usize = 256;

fn limit_variables(count: usize, place: Range<usize>) -> Parsed<()> {
    if count <= MAX_VARIABLES {
        return Ok(());
    }
    refuse(place, format!("more than {MAX_VARIABLES} variables are in use here at once; the limit is fixed"))
}

fn build(input: &mut Input<'_>, kind: ProcessKind, place: Range<usize>) -> Parsed<Process> {
    let process = Process::new(kind, input.state.place(place.clone()));
    limit_variables(process.free_variables().count(), place)?;
    Ok(process)
}

pub(super) fn sum(input: &mut Input<'_>) -> Parsed<Process> {
    let start = input.current_token_start();
    let parts = separated(1.., summand, token('+')).parse_next(input)?;
    build(input, ProcessKind::Sum(parts), input.state.since(start))
}

fn summand(input: &mut Input<'_>) -> Parsed<Process> {
    let forms = alt((conditional, prefix, delimited(token('('), sum, require(')')), recursion, leaf));
    nested(expect("a process", forms)).parse_next(input)
}

fn braced(input: &mut Input<'_>) -> Parsed<Process> {
    delimited(require('{'), sum, require('}')).parse_next(input)
}

fn prefix(input: &mut Input<'_>) -> Parsed<Process> {
    let (peer, direction, label) = (name, direction, expect("a label", word)).parse_next(input)?;
    let (place, peer, label) = (peer.start..label.place().end, peer.text.into(), label.text.into());
    let mut next = preceded(expect("`.` and what happens next", token('.')), summand);
    let kind = match direction {
        Direction::Send => {
            let value =
                opt(delimited(token('('), opt(expression), require(')'))).parse_next(input)?.flatten();
            ProcessKind::Send {
                peer,
                label,
                value: value.unwrap_or(Value::Unit.into()),
                next: next.parse_next(input)?,
            }
        }
        Direction::Receive => {
            let variable = opt(delimited(token('('), opt(name), require(')'))).parse_next(input)?.flatten();
            ProcessKind::Receive {
                peer,
                label,
                variable: variable.map(|name| name.text.into()),
                next: next.parse_next(input)?,
            }
        }
    };
    build(input, kind, place)
}

fn conditional(input: &mut Input<'_>) -> Parsed<Process> {
    let (start, test) =
        (keyword("if").map(|word| word.start), expect("a condition", expression)).parse_next(input)?;
    let place = input.state.since(start);
    let otherwise = preceded(expect("`else`", keyword("else")), alt((nested(conditional), braced)));
    let (yes, no) = (braced, otherwise).parse_next(input)?;
    build(input, ProcessKind::If(test, yes, no), place)
}

fn recursion(input: &mut Input<'_>) -> Parsed<Process> {
    let (rec, variable, body) = (keyword("rec"), expect("a variable", name), braced).parse_next(input)?;
    build(input, ProcessKind::Rec(variable.text.into(), body), rec.start..variable.place().end)
}

fn leaf(input: &mut Input<'_>) -> Parsed<Process> {
    let word = alt((keyword("0"), name)).parse_next(input)?;
    build(
        input,
        if word.text == "0" { ProcessKind::End } else { ProcessKind::Var(word.text.into()) },
        word.place(),
    )
}

/// The binary operators, from the lowest precedence to the highest.
const OPERATORS: [(&str, Operator); 4] =
    [("||", Operator::Or), ("&&", Operator::And), ("==", Operator::Equal), ("<", Operator::Less)];

fn expression(input: &mut Input<'_>) -> Parsed<Expr> {
    binary(input, 0)
}

fn binary(input: &mut Input<'_>, level: usize) -> Parsed<Expr> {
    let Some(&(symbol, operator)) = OPERATORS.get(level) else { return nested(operand).parse_next(input) };
    let start = input.current_token_start();
    let mut left = binary(input, level + 1)?;
    while opt(token(symbol)).parse_next(input)?.is_some() {
        let right =
            expect("an expression", |input: &mut Input<'_>| binary(input, level + 1)).parse_next(input)?;
        left = Expr::binary(operator, left, right);
        limit_variables(left.variables().len(), input.state.since(start))?;
    }
    Ok(left)
}

fn operand(input: &mut Input<'_>) -> Parsed<Expr> {
    alt((
        preceded(token('!'), expect("an expression", nested(operand))).map(|operand| !operand),
        delimited(token('('), opt(expression), require(')')).map(|inner| inner.unwrap_or(Value::Unit.into())),
        alt((number, string)).map(Expr::from),
        name.map(|word| {
            word.text
                .parse()
                .map_or_else(|_| Expr::variable(word.text.into()), |flag| Value::Bool(flag).into())
        }),
    ))
    .parse_next(input)
}

fn number(input: &mut Input<'_>) -> Parsed<Value> {
    let (digits, place) = token((opt('-'), digit1).take().with_span()).parse_next(input)?;
    digits.parse().map(Value::Number).or_else(|_| refuse(place, "this number does not fit in 128 bits"))
}

fn string(input: &mut Input<'_>) -> Parsed<Value> {
    let escape = any.verify_map(|c| match c {
        'n' => Some('\n'),
        't' => Some('\t'),
        '"' | '\\' => Some(c),
        _ => None,
    });
    let character = alt((
        preceded('\\', expect("`n`, `t`, `\"` or `\\` after a backslash", escape)),
        none_of(['"', '\n']),
    ));
    let quoted = delimited('"', repeat(0.., character), expect("the closing `\"`", '"'));
    let (text, place): (String, _) = token(quoted.with_span()).parse_next(input)?;
    if text.contains(char::REPLACEMENT_CHARACTER) {
        refuse(place, NOT_UTF8)
    } else {
        Ok(Value::Text(text.into()))
    }
}
