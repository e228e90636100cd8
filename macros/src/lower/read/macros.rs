//! Macro calls, whose tokens can be read but not understood.
//!
//! Nothing here is needed for soundness, which the emitted proofs provide. It puts a clear error in front of the
//! obscure one that rustc would give.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::Macro;

use super::Reader;
use super::jumps::HiddenJump;
use super::talk::Method;
use crate::lower::tree::{Abort, Node};
use crate::parse::plain;

/// Macros that add no jump of their own.
const TAME: &str = "anyhow assert assert_eq assert_ne dbg debug debug_assert ensure eprint eprintln error format info \
                    join matches pin print println select trace try_join vec warn write writeln";

fn name(call: &Macro) -> String {
    call.path.segments.last().map(|segment| plain(&segment.ident)).unwrap_or_default()
}

pub fn abort(call: &Macro) -> Option<Abort> {
    match &*name(call) {
        "bail" | "panic" | "todo" | "unimplemented" => Some(Abort::Diverges),
        "unreachable" => Some(Abort::Unexpected),
        _ => None,
    }
}

/// An identifier in a list of tokens, with those on either side.
struct Word<'a> {
    ident: &'a Ident,
    before: &'a [TokenTree],
    after: &'a [TokenTree],
    is_nested: bool,
}

fn punct(token: Option<&TokenTree>) -> Option<char> {
    if let TokenTree::Punct(punct) = token? { Some(punct.as_char()) } else { None }
}

fn spelt(token: Option<&TokenTree>) -> String {
    if let Some(TokenTree::Ident(ident)) = token { plain(ident) } else { String::new() }
}

impl Word<'_> {
    /// Whether it is a field, a method, a label or a later part of a path.
    fn is_member(&self) -> bool {
        let earlier = punct(self.before.iter().rev().nth(1));
        match punct(self.before.last()) {
            Some('.') => earlier != Some('.'),
            Some(':') => earlier == Some(':') && spelt(self.before.iter().rev().nth(2)) != "self",
            Some('$' | '\'') => true,
            _ => false,
        }
    }

    fn is_called(&self) -> bool {
        let arguments = matches!(self.after.first(), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis);
        arguments
            || self.after.iter().take(3).map(|token| punct(Some(token))).eq([Some(':'), Some(':'), Some('<')])
    }

    fn is_whole_argument(&self) -> bool {
        let ends = |token: Option<&TokenTree>| token.is_none() || punct(token) == Some(',');
        !self.is_nested && ends(self.before.last()) && ends(self.after.first())
    }

    /// The method of a peer's that is called on it.
    fn method(&self) -> Option<Method> {
        Method::named(&spelt(self.after.get(1))).filter(|_| punct(self.after.first()) == Some('.'))
    }
}

fn each_word(tokens: TokenStream, is_nested: bool, visit: &mut dyn FnMut(Word<'_>)) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (index, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Ident(ident) => {
                visit(Word { ident, before: &tokens[..index], after: &tokens[index + 1..], is_nested });
            }
            TokenTree::Group(group) => each_word(group.stream(), true, visit),
            _ => {}
        }
    }
}

/// Visits each `receiver` and `label` that the tokens hold as `receiver.send(label…)`.
pub fn each_sent_name(tokens: TokenStream, visit: &mut dyn FnMut(&Ident, String)) {
    fn first_name(tokens: TokenStream) -> Option<String> {
        match tokens.into_iter().next()? {
            TokenTree::Ident(name) => Some(plain(&name)),
            TokenTree::Group(group) => first_name(group.stream()),
            _ => None,
        }
    }
    each_word(tokens, false, &mut |word| {
        if let (Some(Method::Send), Some(TokenTree::Group(arguments))) = (word.method(), word.after.get(2))
            && let Some(label) = first_name(arguments.stream())
        {
            visit(word.ident, label);
        }
    });
}

/// Visits the name of each function that the tokens seem to call.
pub fn each_callee(tokens: TokenStream, visit: &mut dyn FnMut(&Ident)) {
    each_word(tokens, false, &mut |word| {
        if word.is_called() && !word.is_member() {
            visit(word.ident);
        }
    });
}

/// What the tokens of one call show.
#[derive(Default)]
struct Sighting {
    /// Peers and helpers that plainly talk.
    talks: Vec<Ident>,
    /// Peers and whole messages that are handed to the macro.
    passed: Vec<Ident>,
    /// Those names that also stand where the macro could be binding them.
    bound: Vec<String>,
    jumps: Vec<(Ident, Option<String>)>,
    returns: Vec<Ident>,
    /// Whether it has loops of its own for an unlabelled jump to leave.
    loops: bool,
    /// Whether it has functions, closures or `async` blocks of its own to return from.
    scopes: bool,
}

impl Reader<'_, '_> {
    pub(super) fn macro_call(&mut self, call: &Macro) {
        if self.owner.is_none() {
            return;
        }
        let (macro_name, seen) = (name(call), self.sight(call));
        let is_tame = TAME.split(' ').any(|tame| tame == macro_name) || abort(call).is_some();
        self.counts.macros += 1;
        if !seen.jumps.is_empty() || !is_tame {
            self.counts.opaque += 1;
            self.code.push(Node::Opaque);
        }
        let is_message = |name: &&Ident| self.scope.message(&plain(name)).is_some();
        if let Some(name) = seen.passed.iter().find(is_message) {
            return self.misuse_message(name);
        }
        let mut suspects = seen.talks.iter().chain(seen.passed.iter().filter(|_| !is_tame));
        if let Some(ident) = suspects.find(|ident| !seen.bound.contains(&plain(ident))) {
            let message = format!(
                "`{ident}` cannot be used inside `{macro_name}!`, because the checker cannot see what a macro does; \
                 talk to peers before or after it, and pass values in and out"
            );
            return self.cx.errors.on(ident, message);
        }
        if !self.is_acting() || macro_name == "macro_rules" {
            return;
        }
        if let Some(keyword) = seen.returns.first().filter(|_| !seen.scopes) {
            let message = format!(
                "the checker cannot follow a `return Ok` inside `{macro_name}!`; \
                 make the macro yield a value, and return in an `if` after it"
            );
            self.cx.errors.on(keyword, message);
        }
        for (keyword, label) in seen.jumps.into_iter().filter(|(_, label)| label.is_some() || !seen.loops) {
            if let Some(target) = self.target(label.as_deref()) {
                let (span, keyword) = (keyword.span(), keyword.to_string());
                target.hidden_jumps.push(HiddenJump { span, keyword, macro_name: macro_name.clone() });
            }
        }
    }

    fn sight(&self, call: &Macro) -> Sighting {
        let mut seen = Sighting::default();
        each_word(call.tokens.clone(), false, &mut |word| {
            let (text, next) = (plain(word.ident), punct(word.after.first()));
            match &*text {
                "break" | "continue" => {
                    let label = (next == Some('\'')).then(|| spelt(word.after.get(1)));
                    seen.jumps.push((word.ident.clone(), label));
                }
                "return" if spelt(word.after.first()) == "Ok" => seen.returns.push(word.ident.clone()),
                "loop" | "while" | "for" => seen.loops = true,
                "async" | "fn" | "move" => seen.scopes = true,
                _ if word.is_member() => {}
                _ if self.scope.message(&text).is_some() => {
                    seen.passed.extend((!matches!(next, Some('=' | ':'))).then(|| word.ident.clone()));
                }
                _ if self.scope.has(&text) => {}
                _ if word.is_called() => {
                    seen.talks.extend(self.cx.helpers.contains_key(&text).then(|| word.ident.clone()));
                }
                _ if self.cx.names.find_role(&text).is_none() => {}
                _ if word.method().is_some() => seen.talks.push(word.ident.clone()),
                _ if word.is_whole_argument() => seen.passed.push(word.ident.clone()),
                _ => seen.bound.push(text),
            }
            seen.scopes |= next == Some('|') || punct(word.before.last()) == Some('|');
        });
        seen
    }
}
