//! Guesses from the raw tokens of a macro call whether it uses a peer or a token, or has a `break`, `continue` or
//! `return`.
//!
//! A wrong guess cannot make the check unsound, because the generated code makes rustc refuse any of these that is
//! hidden. The guesses put a clear error in front of the obscure one that rustc would give.

use isosession_checker::{Role, Token};
use proc_macro2::{Ident, TokenStream, TokenTree};

use super::resolution::Resolution;
use super::scopes::{LocalId, Scope};
use crate::parse::select::find_may_never;
use crate::resolve::mention::{Mention, MentionKind};
use crate::resolve::module::{Helper, HelperOwner, ModuleScope, SizeQuery, TokenMethod};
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
    /// The uses that the check must see: of a peer for `send`, `recv` or the like, of a helper, of a session's token
    /// for anything but reading it, and of `#[may_never]`.
    pub operations: Vec<Mention>,
    /// Each `is_cancelled()` and `watch()` of a session's token.
    pub token_reads: Vec<Mention>,
    /// Whether the name of a session's token seems to be used as a value.
    pub passes_token: bool,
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

    /// The first peer, helper or the like that a macro call's tokens use, skipping names which that call may have
    /// redeclared.
    pub fn first_operation(&self) -> Option<&Mention> {
        self.operations.iter().find(|mention| !self.is_maybe_declared(&mention.name))
    }

    /// Whether there is an `is_cancelled()`, which the check follows if it turns out to be a condition.
    pub fn tests_token(&self) -> bool {
        self.token_reads.iter().any(|read| read.kind == MentionKind::Token(Some(TokenMethod::IsCancelled)))
    }

    /// Whether the check may find a step of the role here.
    pub fn may_have_steps(&self) -> bool {
        !self.operations.is_empty() || self.tests_token()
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

    fn token(&self, name: &Ident) -> Option<Token> {
        self.module.token(&unraw(name)).filter(|_| self.local(name).is_none())
    }

    /// If the word begins `token.is_cancelled()` or `token.watch()`: that token and that method.
    pub fn token_read(&self, word: &Word<'_>) -> Option<(Token, TokenMethod)> {
        let method = TokenMethod::named(word.method()?).filter(|method| method.only_reads())?;
        let is_called =
            matches!(word.after.get(2), Some(TokenTree::Group(group)) if group.stream().is_empty());
        Some((self.token(word.ident).filter(|_| is_called)?, method))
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

    /// If the tokens read `word.method(…)` and that method is a helper: that use of it. `word` must be `self`, or a
    /// variable whose type is written.
    fn helper_method(&self, word: &Word<'_>) -> Option<Mention> {
        let method = word.method().filter(|_| matches!(word.after.get(2), Some(TokenTree::Group(_))))?;
        let type_name = match self.local(word.ident) {
            Some(local) => self.resolution.locals[local.0].type_name.as_deref()?,
            None => (word.ident == "self").then_some("Self")?,
        };
        let is_owner = |helper: &&Helper| matches!(&helper.owner, HelperOwner::Value(owner) if self.resolution.is_type(type_name, owner));
        let helper = self.module.helpers.named(method).find(is_owner)?;
        Some(Mention::new(method, MentionKind::Helper { can_fail: helper.can_fail }))
    }

    pub fn scan(&self, tokens: TokenStream) -> TokenScan {
        let mut scan = TokenScan::default();
        each_word(tokens.clone(), &mut |word| {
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
        scan.operations.extend(find_may_never(tokens).map(|word| Mention::new(&word, MentionKind::MayNever)));
        scan
    }

    fn scan_name(&self, word: &Word<'_>, scan: &mut TokenScan) {
        let (name, is_peer) = (word.ident, self.peer(word.ident).is_some());
        let is_operation = |method| self.module.peer_method(&unraw(name), method).is_some();
        if self.is_message(name) {
            // Followed by `=` or `:`, the name is a field or a named argument, and not a use of the variable.
            scan.passed.extend(
                (!matches!(as_punct(word.after.first()), Some('=' | ':'))).then(|| (name.clone(), true)),
            );
        } else if let Some(method) = self.helper_method(word) {
            scan.operations.push(method);
        } else if word.is_called() {
            let helper =
                self.module.helpers.find(name, &HelperOwner::Module).filter(|_| self.local(name).is_none());
            scan.operations
                .extend(helper.map(|it| Mention::new(name, MentionKind::Helper { can_fail: it.can_fail })));
        } else if self.token(name).is_some() {
            self.scan_token(word, scan);
        } else if !is_peer || is_ident(word.after.get(1), "index") {
        } else if self.is_query(word) {
            scan.has_queries = true;
        } else if word.method().or(word.method_of_element()).is_some_and(is_operation) {
            scan.operations.push(Mention::new(name, MentionKind::Peer));
        } else if word.is_whole_argument() {
            scan.passed.push((name.clone(), false));
        } else {
            scan.maybe_declared.push(unraw(name));
        }
    }

    fn scan_token(&self, word: &Word<'_>, scan: &mut TokenScan) {
        let (name, next) = (unraw(word.ident), as_punct(word.after.first()));
        let mention = |method| Mention::new(word.ident, MentionKind::Token(method));
        if let Some((_, method)) = self.token_read(word) {
            scan.has_queries = true;
            scan.token_reads.push(mention(Some(method)));
        } else if let Some(method) = word.method().filter(|method| self.module.is_token_call(&name, method)) {
            scan.operations.push(mention(TokenMethod::named(method)));
        } else if !self.module.has_value(&name) {
            scan.passes_token |= matches!(next, None | Some(','));
            scan.maybe_declared.push(name);
        }
    }
}
