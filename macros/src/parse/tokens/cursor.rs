//! A cursor over a list of tokens. Unlike syn's `ParseStream`, it can skip past a mistake and go on.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};

pub struct Cursor {
    tokens: Vec<TokenTree>,
    at: usize,
    close: Span,
}

impl Cursor {
    /// A cursor at the start of `stream`, with the invisible groups of `macro_rules!` flattened. `close` is the span to
    /// blame at the end of the input.
    pub fn new(stream: TokenStream, close: Span) -> Self {
        let mut tokens = Vec::new();
        let mut streams = vec![stream.into_iter()];
        while let Some(stream) = streams.last_mut() {
            match stream.next() {
                Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::None => {
                    streams.push(group.stream().into_iter());
                }
                Some(token) => tokens.push(token),
                None => drop(streams.pop()),
            }
        }
        Self { tokens, at: 0, close }
    }

    pub fn inside(group: &Group) -> Self {
        Self::new(group.stream(), group.span_close())
    }

    pub fn is_empty(&self) -> bool {
        self.at >= self.tokens.len()
    }

    pub fn position(&self) -> usize {
        self.at
    }

    pub fn since(&self, position: usize) -> &[TokenTree] {
        &self.tokens[position..self.at]
    }

    pub fn rest(&self) -> &[TokenTree] {
        &self.tokens[self.at..]
    }

    pub fn span(&self) -> Span {
        self.peek(0).map_or(self.close, TokenTree::span)
    }

    /// The span of the last token that the cursor has passed.
    pub fn last_span(&self) -> Span {
        self.tokens[..self.at].last().map_or(self.close, TokenTree::span)
    }

    pub fn peek(&self, ahead: usize) -> Option<&TokenTree> {
        self.tokens.get(self.at + ahead)
    }

    pub fn skip(&mut self, count: usize) {
        self.at = self.tokens.len().min(self.at + count);
    }

    pub fn ident(&self, ahead: usize) -> Option<&Ident> {
        match self.peek(ahead) {
            Some(TokenTree::Ident(ident)) => Some(ident),
            _ => None,
        }
    }

    pub fn is_word(&self, ahead: usize, words: &[&str]) -> bool {
        self.ident(ahead).is_some_and(|ident| words.contains(&ident.to_string().as_str()))
    }

    pub fn is_punct(&self, ahead: usize, c: char) -> bool {
        matches!(self.peek(ahead), Some(TokenTree::Punct(punct)) if punct.as_char() == c)
    }

    pub fn group(&self, ahead: usize, delimiter: Delimiter) -> Option<&Group> {
        match self.peek(ahead) {
            Some(TokenTree::Group(group)) if group.delimiter() == delimiter => Some(group),
            _ => None,
        }
    }

    pub fn take_punct(&mut self, c: char) -> bool {
        let found = self.is_punct(0, c);
        self.skip(usize::from(found));
        found
    }

    pub fn take_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        self.group(0, delimiter).cloned().inspect(|_| self.skip(1))
    }
}
