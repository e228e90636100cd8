//! The tokens that all formats of protocol file share, and the state that their parsers carry.

use std::ops::Range;

use winnow::combinator::{alt, eof, opt, peek, repeat};
use winnow::error::{ErrMode, ParserError};
use winnow::stream::{LocatingSlice, Location, Stateful};
use winnow::token::{take_till, take_until, take_while};
use winnow::{ModalParser, ModalResult, Parser};

use super::error::{Limit, Limits, ReadError};
use crate::{Agreement, Declarations, Direction, Origin, Sort, Term, TermId, paper};

pub(super) type Input<'i> = Stateful<LocatingSlice<&'i str>, Reader>;
pub(super) type Parsed<T> = ModalResult<T, Failure>;

/// The parsers' error type. It holds a message once the input is certain to be wrong, and `None` while another parser
/// may still be tried on the same input.
#[derive(Debug, Default)]
pub(super) struct Failure(Option<Box<ReadError>>);

impl ParserError<Input<'_>> for Failure {
    type Inner = Self;

    fn from_input(_: &Input<'_>) -> Self {
        Self(None)
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

/// The comment syntax of one file format.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comments {
    /// The strings that begin a comment which runs to the end of its line.
    pub line: &'static [&'static str],
    /// Whether the format also has `/* … */` comments.
    pub block: bool,
}

/// The state that every parser carries: the declarations so far, and the byte range in the text of each source
/// location.
#[derive(Debug)]
pub(super) struct Reader {
    pub declarations: Declarations,
    comments: Comments,
    limits: Limits,
    depth: usize,
    places: Vec<Range<usize>>,
    /// The byte offset at which the last token ended.
    end: usize,
}

impl Reader {
    /// Runs `parse` on `text`. Also returns the byte range of each source location that `parse` created, indexed by
    /// [`Origin`].
    pub fn run<'i, T>(
        text: &'i str,
        comments: Comments,
        limits: Limits,
        parse: impl FnOnce(&mut Input<'i>) -> Parsed<T>,
    ) -> Result<(T, Vec<Range<usize>>), ReadError> {
        // Reserve source location number 0, which the checker uses for errors that have no location.
        let places = vec![Range::default()];
        let state =
            Self { declarations: Declarations::default(), comments, limits, depth: 0, places, end: 0 };
        let mut input = Input { input: LocatingSlice::new(text), state };
        match trivia(&mut input).and_then(|()| parse(&mut input)) {
            Ok(parsed) => Ok((parsed, input.state.places)),
            Err(ErrMode::Cut(Failure(Some(error)))) => Err(*error),
            Err(_) => Err(unexpected(&input, "something else")),
        }
    }

    /// Adds a byte range of the text to `self.places`, and returns the number by which the checker will refer to that
    /// source location.
    pub fn place(&mut self, place: Range<usize>) -> Origin {
        self.places.push(place);
        Origin(self.places.len() as u32 - 1)
    }

    /// The byte range from `start` to the end of the last token.
    pub fn since(&self, start: usize) -> Range<usize> {
        start..self.end
    }

    pub fn term(&mut self, term: Term, place: Range<usize>) -> TermId {
        let origin = self.place(place);
        self.declarations.term(term, origin)
    }

    pub fn end_or_name(&mut self, word: Word<'_>) -> TermId {
        self.term(if word.text == "end" { Term::End } else { Term::Name(word.text.into()) }, word.place())
    }

    pub fn sum(&mut self, parts: Vec<TermId>) -> TermId {
        match parts[..] {
            [only] => only,
            _ => {
                let origin = parts.first().map_or(Origin(0), |&first| self.declarations.origin(first));
                self.declarations.term(Term::Sum(parts), origin)
            }
        }
    }

    /// Builds the type that sends or receives `messages` in order, and then goes on as the type `last`.
    pub fn chain(&mut self, messages: Vec<Message<'_>>, last: TermId) -> TermId {
        messages.into_iter().rfold(last, |next, message| self.prefix(message, next))
    }

    pub fn prefix(&mut self, message: Message<'_>, next: TermId) -> TermId {
        let Message { peer, direction, label, sort, place } = message;
        self.term(Term::Prefix { peer: peer.into(), direction, label: label.into(), sort, next }, place)
    }
}

/// A parsed send or receive in a type, not yet joined to the rest of the type that follows it.
#[derive(Clone)]
pub(super) struct Message<'a> {
    pub peer: &'a str,
    pub direction: Direction,
    pub label: &'a str,
    pub sort: Sort,
    pub place: Range<usize>,
}

/// An identifier or a number, with its byte offset.
#[derive(Clone, Copy)]
pub(super) struct Word<'i> {
    pub text: &'i str,
    pub start: usize,
}

impl Word<'_> {
    pub fn place(self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

/// Fails the whole parse with `message`, so that no other parser is tried on the same input.
pub(super) fn refuse<T>(place: Range<usize>, message: impl Into<String>) -> Parsed<T> {
    Err(cut(ReadError::new(place, message)))
}

fn cut(error: ReadError) -> ErrMode<Failure> {
    ErrMode::Cut(Failure(Some(Box::new(error))))
}

pub(super) const NOT_UTF8: &str = "this is not UTF-8; save the file as UTF-8";

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The error "expected `what`, but found …" for the next token.
fn unexpected(input: &Input<'_>, what: &str) -> ReadError {
    let (start, rest): (usize, &str) = (input.current_token_start(), &input.input);
    let Some(first) = rest.chars().next() else {
        return ReadError::new(
            input.state.end..input.state.end,
            format!("expected {what}, but the file ends"),
        );
    };
    let found: String = if is_word(first) {
        rest.chars().take_while(|&c| is_word(c)).take(40).collect()
    } else {
        first.into()
    };
    let message = match first {
        char::REPLACEMENT_CHARACTER => NOT_UTF8.into(),
        _ if first.is_ascii_graphic() || is_word(first) => format!("expected {what}, but found `{found}`"),
        _ => format!("expected {what}, but found `{}` (U+{:04X})", first.escape_debug(), u32::from(first)),
    };
    ReadError::new(start..start + found.len(), message)
}

/// Skips whitespace and comments.
fn trivia(input: &mut Input<'_>) -> Parsed<()> {
    input.state.end = input.current_token_start();
    let Comments { line, block } = input.state.comments;
    let comment = |input: &mut Input<'_>| {
        let start = input.current_token_start();
        if block && opt("/*").parse_next(input)?.is_some() {
            let closed = (take_until(0.., "*/"), "*/").void().parse_next(input);
            return closed
                .or_else(|_: ErrMode<Failure>| refuse(start..start + 2, "this comment is never closed"));
        }
        let opens = line.iter().any(|opener| input.starts_with(opener));
        take_till(1.., move |c| !opens || c == '\n').void().parse_next(input)
    };
    repeat(0.., alt((take_while(1.., |c: char| c.is_whitespace() || c == '\u{FEFF}').void(), comment)))
        .parse_next(input)
}

/// Runs `parser`, and then skips whitespace and comments.
pub(super) fn token<'i, T>(
    parser: impl ModalParser<Input<'i>, T, Failure>,
) -> impl ModalParser<Input<'i>, T, Failure> {
    winnow::combinator::terminated(parser, trivia)
}

pub(super) fn word<'i>(input: &mut Input<'i>) -> Parsed<Word<'i>> {
    let start = input.current_token_start();
    token(take_while(1.., is_word)).map(|text| Word { text, start }).parse_next(input)
}

pub(super) fn keyword<'i>(text: &'static str) -> impl ModalParser<Input<'i>, Word<'i>, Failure> {
    word.verify(move |word| word.text == text)
}

/// Runs `parser`, and turns a failure to match into the error "expected `what`".
pub(super) fn expect<'i, T>(
    what: &'static str,
    mut parser: impl ModalParser<Input<'i>, T, Failure>,
) -> impl ModalParser<Input<'i>, T, Failure> {
    move |input: &mut Input<'i>| {
        opt(parser.by_ref()).parse_next(input)?.ok_or_else(|| cut(unexpected(input, what)))
    }
}

/// Parses the punctuation `symbol`, or fails with an error that names it.
pub(super) fn require<'i>(symbol: char) -> impl ModalParser<Input<'i>, (), Failure> {
    move |input: &mut Input<'i>| match opt(token(symbol)).parse_next(input)? {
        Some(_) => Ok(()),
        None => Err(cut(unexpected(input, &format!("`{symbol}`")))),
    }
}

pub(super) fn direction(input: &mut Input<'_>) -> Parsed<Direction> {
    token(alt(('!'.value(Direction::Send), '?'.value(Direction::Receive)))).parse_next(input)
}

/// Runs `parser` as one more level of nesting, and fails if that exceeds the limit.
pub(super) fn nested<'i, T>(
    mut parser: impl ModalParser<Input<'i>, T, Failure>,
) -> impl ModalParser<Input<'i>, T, Failure> {
    move |input: &mut Input<'i>| {
        let (start, limit) = (input.current_token_start(), input.state.limits.nesting);
        if input.state.depth >= limit {
            let message = format!("the nesting here is deeper than the limit of {limit}");
            return Err(cut(ReadError { place: start..start, message, limit: Some(Limit::Nesting) }));
        }
        input.state.depth += 1;
        let parsed = paper::with_enough_stack(|| parser.parse_next(input));
        input.state.depth -= 1;
        parsed
    }
}

/// The first tokens of a file, which identify its format.
#[derive(Clone, Copy)]
pub(super) enum Opening {
    /// A `.session` file, which begins like `role p`.
    Keyword,
    /// A file for the mpstk checker, which begins like `s[p]`.
    Indexed,
    /// A file of written types for the kmc checker, which begins like `P:`.
    Colon,
    /// A file of state machines for the kmc checker, which begins with `.outputs`.
    Directive,
}

/// Detects the format of `text` from its first tokens.
pub(super) fn opening(text: &str) -> Result<Opening, ReadError> {
    let first_words = |input: &mut Input<'_>| {
        if opt(eof).parse_next(input)?.is_some() {
            return refuse(
                0..0,
                if text.trim().is_empty() {
                    "the file is empty"
                } else {
                    "the file is empty, but for comments"
                },
            );
        }
        let after_word =
            alt(('['.value(Opening::Indexed), ':'.value(Opening::Colon), peek(word).value(Opening::Keyword)));
        let opening = alt((
            '.'.value(Opening::Directive),
            (word, opt(after_word)).map(|(_, next)| next.unwrap_or(Opening::Keyword)),
        ));
        expect("a `.session` file, an mpstk context or a kmc system", opening).parse_next(input)
    };
    // In mpstk's format `#` begins a comment, so `#[…]` marks a `.session` file only if two words such as `role p`
    // follow it.
    let attribute = |input: &mut Input<'_>| {
        let list = (token('('), take_while(0.., |c| c != ')'), token(')'));
        let attributes = repeat::<_, _, (), _, _>(1.., (token('#'), token('['), word, opt(list), token(']')));
        (attributes, word, word).void().parse_next(input)
    };
    if Reader::run(text, Comments { line: &["//"], block: false }, Limits::default(), attribute).is_ok() {
        return Ok(Opening::Keyword);
    }
    let any = Comments { line: &["//", "#", "--"], block: true };
    Reader::run(text, any, Limits::default(), first_words).map(|(opening, _)| opening)
}

/// A session that has been parsed, and not yet checked to be well-formed.
#[derive(Default)]
pub(super) struct Draft {
    pub declarations: Declarations,
    pub agreement: Agreement,
    pub processes: paper::Session,
}

/// Parses a word that does not begin with a digit.
pub(super) fn name<'i>(input: &mut Input<'i>) -> Parsed<Word<'i>> {
    word.verify(|word| !word.text.starts_with(|c: char| c.is_ascii_digit())).parse_next(input)
}
