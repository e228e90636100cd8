//! Guesses from the raw tokens of a macro call whether it talks to a peer, or has a `break`, `continue` or `return`.
//!
//! A wrong guess cannot make the check unsound, because the generated code makes rustc refuse any of these that is
//! hidden. The guesses put a clear error in front of the obscure one that rustc would give.

use isosession_checker::Role;
use proc_macro2::{Ident, TokenStream, TokenTree};

use super::resolution::Resolution;
use super::scopes::{LocalId, Scope};
use crate::resolve::module::{Helper, HelperOwner, ModuleScope, PeerMethod, SizeQuery};
use crate::syntax::{Word, as_ident, as_punct, each_word, is_ident, unraw};

/// What a local variable holds, as far as that restricts its use inside a macro call.
#[derive(Clone, Copy)]
pub enum LocalKind {
    /// The variable holds a member of this family.
    Member(Role),
    /// The variable holds a received message that no pattern has taken apart yet.
    Message,
    Other,
}

/// What the raw tokens of a macro call seem to do with peers and with control flow.
#[derive(Default)]
pub struct TokenScan {
    /// The peers on which the tokens call `send`, `recv` or the like, and the helpers that the tokens call.
    pub operations: Vec<Ident>,
    /// The peers and received messages that are passed to the macro as values. The `bool` is true for a message.
    pub passed: Vec<(Ident, bool)>,
    /// The names of peers that also appear among the tokens where the macro could be declaring a variable of that name.
    pub maybe_declared: Vec<String>,
    /// Each `break` and `continue` among the tokens, with its loop label if it has one.
    pub jumps: Vec<(Ident, Option<String>)>,
    /// The keyword of the first `return Ok(…)` among the tokens.
    pub return_ok: Option<Ident>,
    /// Whether there is a `return` of anything but an `Err`.
    pub may_return_ok: bool,
    /// Whether there is a query such as `peer.is_gone()` or `family.len()`.
    pub has_queries: bool,
    /// Whether the tokens have loops of their own, which an unlabelled `break` or `continue` among them may belong to.
    pub has_loops: bool,
    /// Whether the tokens have functions, closures or `async` blocks of their own, which a `return` may be meant for.
    pub has_closures: bool,
}

impl TokenScan {
    pub fn is_maybe_declared(&self, name: &Ident) -> bool {
        self.maybe_declared.contains(&unraw(name))
    }

    /// The first peer or helper that a macro call's tokens use, skipping names which that call may have redeclared.
    pub fn first_operation(&self) -> Option<&Ident> {
        self.operations.iter().find(|name| !self.is_maybe_declared(name))
    }

    pub fn first_message(&self) -> Option<&Ident> {
        self.passed.iter().find(|(_, is_message)| *is_message).map(|(name, _)| name)
    }
}

/// Scans the raw tokens of a macro call for uses of peers, looking names up among the variables visible at `scope`.
pub struct TokenScanner<'a, F> {
    pub module: &'a ModuleScope,
    pub resolution: &'a Resolution,
    pub scope: Scope,
    pub kind_of: F,
}

impl<F: Fn(LocalId) -> LocalKind> TokenScanner<'_, F> {
    fn local(&self, name: &Ident) -> Option<LocalId> {
        Some(self.resolution.scopes.lookup(&unraw(name), self.scope)?.local)
    }

    pub fn is_message(&self, name: &Ident) -> bool {
        matches!(self.local(name).map(&self.kind_of), Some(LocalKind::Message))
    }

    /// The role or the family that a name stands for, and whether the name is that of one member.
    pub fn peer(&self, name: &Ident) -> Option<(Role, bool)> {
        match self.local(name).map(&self.kind_of) {
            None => Some((self.module.role(&unraw(name))?, false)),
            Some(LocalKind::Member(family)) => Some((family, true)),
            Some(_) => None,
        }
    }

    /// Whether the word begins `peer.is_gone()`, `member.is_gone()`, `family.len()` or `family.is_empty()`.
    pub fn is_query(&self, word: &Word<'_>) -> bool {
        let (Some(method), Some((peer, is_member))) = (word.method(), self.peer(word.ident)) else {
            return false;
        };
        if self.module.is_family(peer) && !is_member {
            SizeQuery::named(method).is_some()
        } else {
            method == "is_gone"
        }
    }

    /// If the tokens read `word.method(…)` and that method is a helper: the method's name. `word` must be `self`, or a
    /// variable whose type is written.
    fn helper_method<'w>(&self, word: &Word<'w>) -> Option<&'w Ident> {
        let method = word.method().filter(|_| matches!(word.after.get(2), Some(TokenTree::Group(_))))?;
        let type_name = match self.local(word.ident) {
            Some(local) => self.resolution.locals[local.0].type_name.as_deref()?,
            None => (word.ident == "self").then_some("Self")?,
        };
        let is_owner = |helper: &Helper| matches!(&helper.owner, HelperOwner::Value(owner) if self.resolution.is_type(type_name, owner));
        self.module.helpers.named(method).any(is_owner).then_some(method)
    }

    pub fn scan(&self, tokens: TokenStream) -> TokenScan {
        let mut scan = TokenScan::default();
        each_word(tokens, &mut |word| {
            let next = as_punct(word.after.first());
            match &*unraw(word.ident) {
                "break" | "continue" => {
                    let label = as_ident(word.after.get(1)).filter(|_| next == Some('\'')).map(unraw);
                    scan.jumps.push((word.ident.clone(), label));
                }
                "return" => {
                    if is_ident(word.after.first(), "Ok") {
                        scan.return_ok.get_or_insert_with(|| word.ident.clone());
                    }
                    scan.may_return_ok |= !is_ident(word.after.first(), "Err");
                }
                "loop" | "while" | "for" => scan.has_loops = true,
                "async" | "fn" | "move" => scan.has_closures = true,
                _ if word.is_qualified() => {}
                _ => self.scan_name(&word, &mut scan),
            }
            scan.has_closures |= next == Some('|') || as_punct(word.before.last()) == Some('|');
        });
        scan
    }

    fn scan_name(&self, word: &Word<'_>, scan: &mut TokenScan) {
        let (name, is_peer) = (word.ident, self.peer(word.ident).is_some());
        if self.is_message(name) {
            // Followed by `=` or `:`, the name is a field or a named argument, and not a use of the variable.
            scan.passed.extend(
                (!matches!(as_punct(word.after.first()), Some('=' | ':'))).then(|| (name.clone(), true)),
            );
        } else if let Some(method) = self.helper_method(word) {
            scan.operations.push(method.clone());
        } else if word.is_called() {
            let is_helper =
                self.local(name).is_none() && self.module.helpers.find(name, &HelperOwner::Module).is_some();
            scan.operations.extend(is_helper.then(|| name.clone()));
        } else if !is_peer || is_ident(word.after.get(1), "index") {
        } else if self.is_query(word) {
            scan.has_queries = true;
        } else if word.method().or(word.method_of_element()).and_then(PeerMethod::named).is_some() {
            scan.operations.push(name.clone());
        } else if word.is_whole_argument() {
            scan.passed.push((name.clone(), false));
        } else {
            scan.maybe_declared.push(unraw(name));
        }
    }
}
