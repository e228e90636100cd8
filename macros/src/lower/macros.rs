//! Macro calls, whose tokens can be read but not understood.
//!
//! Nothing here is needed for soundness, which [`super::proofs`] provides. It puts a clear error in front of the
//! obscure one that rustc would give.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::Macro;

use super::loops::HiddenJump;
use super::walk::Walk;
use crate::parse::plain;

const ABORTS: &[&str] = &["bail", "panic", "todo", "unimplemented", "unreachable"];

/// Macros that add no jump of their own.
const TAME: &str = "anyhow assert assert_eq assert_ne dbg debug debug_assert ensure eprint eprintln error format info \
                    join matches pin print println select trace try_join vec warn write writeln";

fn name(call: &Macro) -> String {
    call.path.segments.last().map(|segment| plain(&segment.ident)).unwrap_or_default()
}

pub fn is_abort(call: &Macro) -> bool {
    ABORTS.contains(&&*name(call))
}

/// An identifier in a list of tokens, with those on either side.
struct Word<'a> {
    ident: &'a Ident,
    before: &'a [TokenTree],
    after: &'a [TokenTree],
    /// Whether it is within brackets that seem to be part of a pattern.
    in_pattern: bool,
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

    /// Whether the macro seems to make it a variable or a key.
    fn is_bound(&self) -> bool {
        let (next, second) = (punct(self.after.first()), punct(self.after.get(1)));
        self.in_pattern
            || matches!(&*spelt(self.before.last()), "let" | "mut" | "for")
            || punct(self.before.last()) == Some('|')
            || next == Some('|')
            || next == Some('=') && second != Some('=')
    }
}

fn each_word(tokens: TokenStream, in_pattern: bool, visit: &mut dyn FnMut(Word<'_>)) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    for (index, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Ident(ident) => {
                visit(Word { ident, before: &tokens[..index], after: &tokens[index + 1..], in_pattern })
            }
            TokenTree::Group(group) => {
                let (next, second) = (tokens.get(index + 1), tokens.get(index + 2));
                let binds = punct(next) == Some('=') && punct(second) != Some('=')
                    || matches!(&*spelt(next), "if" | "in");
                each_word(
                    group.stream(),
                    in_pattern || binds && group.delimiter() != Delimiter::Brace,
                    visit,
                );
            }
            _ => {}
        }
    }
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
    /// Peers and helpers, each with whether it plainly talks.
    uses: Vec<(Ident, bool)>,
    bound: Vec<String>,
    jumps: Vec<(Ident, Option<String>)>,
    returns: Vec<Ident>,
    /// Whether it has loops of its own for an unlabelled jump to leave.
    loops: bool,
    /// Whether it has functions, closures or `async` blocks of its own to return from.
    scopes: bool,
}

impl Walk<'_, '_> {
    pub fn macro_call(&mut self, call: &Macro) {
        if self.owner.is_none() {
            return;
        }
        let macro_name = name(call);
        let seen = self.sight(call);
        self.counts.macros += 1;
        self.counts.opaque += usize::from(
            !seen.jumps.is_empty() || !(TAME.split(' ').any(|tame| tame == macro_name) || is_abort(call)),
        );
        let is_free = |ident: &Ident| !seen.bound.contains(&plain(ident));
        let used = seen.uses.iter().find(|(ident, talks)| *talks && is_free(ident));
        if let Some((ident, _)) = used.or_else(|| seen.uses.iter().find(|(ident, _)| is_free(ident))) {
            let message = format!(
                "`{ident}` cannot be used inside `{macro_name}!`, because the checker cannot see what a macro does; \
                 talk to peers before or after it, and pass values in and out"
            );
            return self.cx.errors.on(ident, message);
        }
        if self.acting().is_none() || macro_name == "macro_rules" {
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
                let jump = HiddenJump {
                    span: keyword.span(),
                    keyword: keyword.to_string(),
                    macro_name: macro_name.clone(),
                };
                self.frames[target].hidden_jumps.push(jump);
            }
        }
    }

    fn sight(&self, call: &Macro) -> Sighting {
        let mut seen = Sighting::default();
        each_word(call.tokens.clone(), false, &mut |word| {
            let (text, next) = (plain(word.ident), punct(word.after.first()));
            match &*text {
                "break" | "continue" => {
                    seen.jumps
                        .push((word.ident.clone(), (next == Some('\'')).then(|| spelt(word.after.get(1)))));
                }
                "return" if spelt(word.after.first()) == "Ok" => seen.returns.push(word.ident.clone()),
                "loop" | "while" | "for" => seen.loops = true,
                "async" | "fn" | "move" => seen.scopes = true,
                _ if word.is_member() || self.scope.has(&text) => {}
                _ if word.is_called() => {
                    seen.uses.extend(self.cx.helpers.contains_key(&text).then(|| (word.ident.clone(), true)))
                }
                _ if self.cx.names.find_role(&text).is_none() || matches!(next, Some(':' | '!')) => {}
                _ if word.is_bound() => seen.bound.push(text),
                _ => {
                    let talks = next == Some('.') && matches!(&*spelt(word.after.get(1)), "send" | "recv");
                    // Any other method shows that the macro has bound the name in a way not seen here.
                    seen.uses.extend((talks || next != Some('.')).then(|| (word.ident.clone(), talks)));
                }
            }
            seen.scopes |= next == Some('|') || punct(word.before.last()) == Some('|');
        });
        seen
    }
}
