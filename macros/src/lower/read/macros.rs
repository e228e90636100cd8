//! Macro calls, whose tokens can be read but not understood.
//!
//! Nothing here is needed for soundness, which the emitted proofs provide. It puts a clear error in front of the
//! obscure one that rustc would give.

use isosession_checker::{Direction, Role};
use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use syn::Macro;

use super::bindings::Meaning;
use super::control::jumps::HiddenJump;
use super::operations::families::size_question;
use super::operations::helpers::Receiver;
use super::operations::recognise::{PeerMethod, UNPINNABLE};
use super::reader::Reader;
use crate::lower::tree::{Node, PeerQuery};
use crate::syntax::unraw;

/// Macros that add no jump of their own.
const TAME: &str = "anyhow assert assert_eq assert_ne dbg debug debug_assert ensure eprint eprintln error format info \
                    join matches pin print println select trace try_join vec warn write writeln";

pub fn name(call: &Macro) -> String {
    call.path.segments.last().map(|segment| unraw(&segment.ident)).unwrap_or_default()
}

pub fn aborts(call: &Macro) -> bool {
    matches!(&*name(call), "bail" | "panic" | "todo" | "unimplemented" | "unreachable")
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

fn ident(token: &TokenTree) -> Option<&Ident> {
    if let TokenTree::Ident(ident) = token { Some(ident) } else { None }
}

fn spelt(token: Option<&TokenTree>) -> String {
    if let Some(TokenTree::Ident(ident)) = token { unraw(ident) } else { String::new() }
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

    /// Whether it is indexed, and a method of a peer's is called on that.
    fn is_indexed(&self) -> bool {
        matches!(self.after, [TokenTree::Group(index), after @ ..]
            if index.delimiter() == Delimiter::Bracket && Word { after, ..*self }.method().is_some())
    }

    /// The method of a peer's that is called on it.
    fn method(&self) -> Option<PeerMethod> {
        PeerMethod::named(&spelt(self.after.get(1))).filter(|_| punct(self.after.first()) == Some('.'))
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

/// The names between braces in a macro's strings.
fn formatted(tokens: TokenStream) -> Vec<Ident> {
    let strings = tokens.into_iter().filter(|token| matches!(token, TokenTree::Literal(_)));
    let names = |token: TokenTree| -> Vec<Ident> {
        let text = token.to_string().replace("{{", "");
        let starts = text.split('{').skip(1).filter_map(|rest| Some(rest.split_once([':', '}'])?.0));
        let is_name = |name: &&str| {
            name.starts_with(char::is_alphabetic)
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        starts.filter(is_name).map(|name| Ident::new(name, token.span())).collect()
    };
    strings.flat_map(names).collect()
}

pub fn each_name(tokens: TokenStream, visit: &mut dyn FnMut(&Ident)) {
    each_word(tokens, false, &mut |word| visit(word.ident));
}

pub fn mentions(tokens: TokenStream, name: &str) -> bool {
    let mut found = false;
    each_word(tokens, false, &mut |word| found |= word.ident == name);
    found
}

/// Visits each `receiver` and `label` that the tokens hold as `receiver.send(label…)` or `receiver[i].send(label…)`.
pub fn each_sent_name(tokens: TokenStream, visit: &mut dyn FnMut(&Ident, String)) {
    fn first_name(tokens: TokenStream) -> Option<String> {
        match tokens.into_iter().next()? {
            TokenTree::Ident(name) => Some(unraw(&name)),
            TokenTree::Group(group) => first_name(group.stream()),
            _ => None,
        }
    }
    each_word(tokens, false, &mut |word| {
        let word = if word.is_indexed() { Word { after: &word.after[1..], ..word } } else { word };
        if let (Some(Direction::Send), Some(TokenTree::Group(arguments))) =
            (word.method().and_then(PeerMethod::direction), word.after.get(2))
            && let Some(label) = first_name(arguments.stream())
        {
            visit(word.ident, label);
        }
    });
}

/// What a name is called on.
pub enum TokenCallee {
    Function,
    /// A plain name, a type, or what a call gives if the method is awaited.
    PeerMethod,
    /// A value that is built in place, with the types that its constructor names.
    MethodOf(Vec<String>),
}

/// Visits the name of each function that the tokens seem to call. A method of anything else is left out.
pub fn each_callee(tokens: TokenStream, visit: &mut dyn FnMut(&Ident, TokenCallee)) {
    each_word(tokens, false, &mut |word| {
        let mut before = word.before.iter().rev();
        let on_more = punct(before.next()) == Some('.')
            && (spelt(before.next()).is_empty() || punct(before.next()) == Some('.'));
        match (word.is_called(), word.is_member()) {
            (false, _) => {}
            (true, false) => visit(word.ident, TokenCallee::Function),
            (true, true) if on_more => match constructor(word.before) {
                names if !names.is_empty() && spelt(word.after.get(2)) == "await" => {
                    visit(word.ident, TokenCallee::PeerMethod);
                }
                names => visit(word.ident, TokenCallee::MethodOf(names)),
            },
            (true, true) => visit(word.ident, TokenCallee::PeerMethod),
        }
    });
}

/// The names in the path of the call or the struct that a chain of methods begins with, as in `Store::open(…).await?.`.
fn constructor(tokens: &[TokenTree]) -> Vec<String> {
    match tokens {
        [rest @ .., last] if matches!(punct(Some(last)), Some('.' | '?')) || spelt(Some(last)) == "await" => {
            constructor(rest)
        }
        [rest @ .., dot, TokenTree::Ident(_), TokenTree::Group(_)] if punct(Some(dot)) == Some('.') => {
            constructor(rest)
        }
        [rest @ .., TokenTree::Group(group)] => {
            let is_path = |token: &&TokenTree| {
                ident(token).is_some() || matches!(punct(Some(token)), Some(':' | '<' | '>' | ','))
            };
            let path: Vec<String> =
                rest.iter().rev().take_while(is_path).filter_map(ident).map(unraw).collect();
            let inner = || constructor(&group.stream().into_iter().collect::<Vec<_>>());
            if path.iter().all(|word| matches!(&**word, "match" | "return" | "if" | "in")) {
                inner()
            } else {
                path
            }
        }
        _ => Vec::new(),
    }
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
    /// The names for results of sends and helpers, and for the indexes of members.
    outcomes: Vec<String>,
    jumps: Vec<(Ident, Option<String>)>,
    returns: Vec<Ident>,
    /// Whether it has a `return` that is not plainly of an error.
    may_finish: bool,
    /// Whether it has a question such as `peer.is_gone()`.
    glances: bool,
    /// Whether it has loops of its own for an unlabelled jump to leave.
    loops: bool,
    /// Whether it has functions, closures or `async` blocks of its own to return from.
    scopes: bool,
}

impl Reader<'_, '_> {
    pub fn macro_call(&mut self, call: &mut Macro) {
        if self.owner.is_none() {
            let talk = self.first_talk(call.tokens.clone());
            return self.stray = self.stray.take().or(talk);
        }
        let (macro_name, seen) = (name(call), self.sight(call.tokens.clone()));
        let is_tame = TAME.split(' ').any(|tame| tame == macro_name) || aborts(call);
        (self.counts.macros, self.is_hollow) = (self.counts.macros + 1, false);
        if !seen.jumps.is_empty() || !is_tame {
            self.counts.opaque += 1;
            self.code.push(Node::Opaque);
        }
        // A macro could give the name another value.
        seen.outcomes.iter().filter(|_| !is_tame).for_each(|name| self.scope.add(name.clone()));
        let is_message = |name: &&Ident| self.scope.message(&unraw(name)).is_some();
        if let Some(name) = seen.passed.iter().chain(&formatted(call.tokens.clone())).find(is_message) {
            return self.misuse_message(name);
        }
        let mut suspects = seen.talks.iter().chain(seen.passed.iter().filter(|_| !is_tame));
        if let Some(ident) = suspects.find(|ident| !seen.bound.contains(&unraw(ident))) {
            let instead = match &*macro_name {
                "pin" | "pin_mut" => UNPINNABLE,
                "select_biased" => "write `select!`, and begin it with `biased;`",
                _ => "talk to peers before or after it, and pass values in and out",
            };
            let message = format!(
                "`{ident}` cannot be used inside `{macro_name}!`, because the checker cannot see what a macro does; {instead}"
            );
            return self.cx.errors.on(ident, message);
        }
        if !self.is_acting() || macro_name == "macro_rules" {
            return;
        }
        if seen.glances {
            call.tokens = self.cut_glances(std::mem::take(&mut call.tokens), &seen.bound);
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
                self.frames[target].hidden_jumps.push(HiddenJump {
                    span,
                    keyword,
                    macro_name: macro_name.clone(),
                });
            }
        }
    }

    /// The role or the family that a name stands for, and whether it is a member's.
    fn addressed(&self, name: &str) -> Option<(Role, bool)> {
        let role =
            || self.cx.names.find_role(name).filter(|_| !self.scope.has(name)).map(|role| (role, false));
        self.scope.member(name).map(|member| (self.names[member.0], true)).or_else(role)
    }

    fn glance(&self, word: &Word<'_>) -> Option<(Role, PeerQuery)> {
        let (peer, is_member) =
            self.addressed(&unraw(word.ident)).filter(|_| punct(word.after.first()) == Some('.'))?;
        let (name, is_family) = (word.ident, self.cx.families.contains_key(&peer));
        let glance = match word.method() {
            Some(PeerMethod::IsGone) if is_member => PeerQuery::MemberIsGone(syn::parse_quote!(#name)),
            Some(PeerMethod::IsGone) if !is_family => PeerQuery::IsGone,
            _ => size_question(&spelt(word.after.get(1))).filter(|_| is_family && !is_member)?,
        };
        Some((peer, glance))
    }

    /// Whether it is a `self`, or a variable of a known type, on which a method that talks is called.
    fn calls_own_method(&self, word: &Word<'_>) -> bool {
        let is_owner = |owner: &String| match self.scope.meaning(&unraw(word.ident)) {
            Some(Meaning::Typed(words)) => words.contains(owner),
            _ => word.ident == "self" && self.own_type.as_ref() == Some(owner),
        };
        let is_call =
            punct(word.after.first()) == Some('.') && matches!(word.after.get(2), Some(TokenTree::Group(_)));
        let mut helpers = self.cx.helpers.named(&spelt(word.after.get(1)));
        is_call && helpers.any(|helper| matches!(&helper.receiver, Receiver::Value(owner) if is_owner(owner)))
    }

    /// Leaves a hole for each question such as `peer.is_gone()`. It is no talk, so it does not matter when or whether a macro runs it.
    fn cut_glances(&mut self, tokens: TokenStream, bound: &[String]) -> TokenStream {
        let (tokens, mut kept) = (tokens.into_iter().collect::<Vec<_>>(), Vec::new());
        let mut index = 0;
        while let Some(token) = tokens.get(index) {
            let (before, after) = (&tokens[..index], &tokens[index + 1..]);
            index += 1;
            kept.push(match token {
                TokenTree::Group(group) => {
                    let mut inner = Group::new(group.delimiter(), self.cut_glances(group.stream(), bound));
                    inner.set_span(group.span());
                    inner.into()
                }
                TokenTree::Ident(ident) => {
                    let word = Word { ident, before, after, is_nested: true };
                    match self.glance(&word).filter(|_| !word.is_member() && !bound.contains(&unraw(ident))) {
                        Some((peer, glance)) => {
                            let placeholder = self.placeholder();
                            self.counts.polls +=
                                usize::from(matches!(glance, PeerQuery::IsGone | PeerQuery::MemberIsGone(_)));
                            self.code.push(Node::PeerQuery(placeholder, peer, glance));
                            index += 3;
                            placeholder.word(ident.span()).into()
                        }
                        None => token.clone(),
                    }
                }
                _ => token.clone(),
            });
        }
        kept.into_iter().collect()
    }

    /// The first peer or helper that plainly talks among some tokens.
    pub fn first_talk(&self, tokens: TokenStream) -> Option<Ident> {
        let Sighting { talks, bound, .. } = self.sight(tokens);
        talks.into_iter().find(|ident| !bound.contains(&unraw(ident)))
    }

    pub fn names_talk(&self, tokens: TokenStream) -> bool {
        !self.sight(tokens).talks.is_empty()
    }

    /// Whether some tokens do what the checker must follow: talk, a return, or a jump in a loop that talks.
    pub fn steers(&self, tokens: TokenStream) -> bool {
        let seen = self.sight(tokens);
        let matters = |(_, label): &(Ident, Option<String>)| {
            self.target(label.as_deref()).is_some_and(|target| self.frames[target].may_talk)
        };
        let takes_apart = seen.passed.iter().any(|name| self.scope.message(&unraw(name)).is_some());
        !seen.talks.is_empty() || seen.may_finish || takes_apart || seen.jumps.iter().any(matters)
    }

    fn sight(&self, tokens: TokenStream) -> Sighting {
        let mut seen = Sighting::default();
        each_word(tokens, false, &mut |word| {
            let (text, next) = (unraw(word.ident), punct(word.after.first()));
            match &*text {
                "break" | "continue" => {
                    let label = (next == Some('\'')).then(|| spelt(word.after.get(1)));
                    seen.jumps.push((word.ident.clone(), label));
                }
                "return" => {
                    let value = spelt(word.after.first());
                    seen.returns.extend((value == "Ok").then(|| word.ident.clone()));
                    seen.may_finish |= value != "Err";
                }
                "loop" | "while" | "for" => seen.loops = true,
                "async" | "fn" | "move" => seen.scopes = true,
                _ if word.is_member() => {}
                _ if self.scope.message(&text).is_some() => {
                    seen.passed.extend((!matches!(next, Some('=' | ':'))).then(|| word.ident.clone()));
                }
                _ if matches!(
                    self.scope.meaning(&text),
                    Some(Meaning::ResultOf(_) | Meaning::LoopIndex(_))
                ) =>
                {
                    seen.outcomes.push(text)
                }
                _ if self.calls_own_method(&word) => {
                    seen.talks.push(word.after.get(1).and_then(ident).unwrap_or(word.ident).clone())
                }
                _ if self.scope.has(&text) && self.scope.member(&text).is_none() => {}
                _ if word.is_called() => {
                    seen.talks.extend(self.cx.helpers.function(&text).map(|_| word.ident.clone()))
                }
                _ if self.addressed(&text).is_none() => {}
                _ if self.glance(&word).is_some() => seen.glances = true,
                _ if spelt(word.after.get(1)) == "index" => {}
                _ if word.method().is_some() || word.is_indexed() => seen.talks.push(word.ident.clone()),
                _ if word.is_whole_argument() => seen.passed.push(word.ident.clone()),
                _ => seen.bound.push(text),
            }
            seen.scopes |= next == Some('|') || punct(word.before.last()) == Some('|');
        });
        seen
    }
}
