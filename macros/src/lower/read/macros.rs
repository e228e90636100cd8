//! Handles macro calls in a body. The check cannot see their expansions, so this refuses any send, receive, `break` or
//! the like that the check would miss in them.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Expr, Macro};

use super::operations::misuse::UNPINNABLE;
use super::reader::{JumpInMacro, Reader};
use crate::lower::tree::{Fragment, Node, PeerQuery, Placeholder, TokenCall, TokenUse};
use crate::resolve::{
    KnownMacro, MacroKind, Mention, MentionKind, Scope, SizeQuery, TokenMethod, TokenScan, UncheckedCode,
    token_mend,
};
use crate::source_map::with_contents;
use crate::syntax::{Word, as_punct, is_ident};

/// The names that a macro's format strings capture, as `name` in `"{name:?}"`.
fn captured_names(tokens: TokenStream) -> Vec<Ident> {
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

/// If what follows the tokens `before` begins an `async` block, or is part of a `move` closure: which of those it is.
fn nested_after(before: &[TokenTree]) -> Option<UncheckedCode> {
    let word = |back: usize, name| is_ident(before.iter().rev().nth(back), name);
    if word(0, "async") || word(0, "move") && word(1, "async") {
        return Some(UncheckedCode::Async);
    }
    let argument = before.rsplit(|token| matches!(as_punct(Some(token)), Some(',' | ';'))).next()?;
    let begins_closure =
        |pair: &[TokenTree]| is_ident(pair.first(), "move") && as_punct(pair.last()) == Some('|');
    argument.windows(2).any(begins_closure).then_some(UncheckedCode::Closure)
}

impl Reader<'_, '_> {
    pub fn macro_call(&mut self, call: &mut Macro) {
        let scan = self.check_macro(call, call.tokens.clone());
        if scan.has_queries {
            call.tokens = self.cut_queries(call.tokens.clone(), self.resolution.macro_scope(call), &scan);
        }
    }

    /// Scans the `tokens` of a macro call, and refuses any send, receive, received message or `return Ok` among them.
    /// If the call may hide a `break` or a `continue`, this notes that in the control-flow tree.
    pub fn check_macro(&mut self, call: &Macro, tokens: TokenStream) -> TokenScan {
        let (known, name) = (KnownMacro::of(call), KnownMacro::name(call));
        let scanner = self.scanner(self.resolution.macro_scope(call));
        let mut scan = scanner.scan(tokens.clone());
        let message = scan
            .first_message()
            .cloned()
            .or_else(|| captured_names(tokens).into_iter().find(|name| scanner.is_message(name)));
        drop(scanner);
        self.counts.macros += 1;
        if !scan.jumps.is_empty() || known.is_opaque {
            self.counts.opaque_macros += 1;
            self.push(Node::OpaqueMacro);
        }
        let passed = scan.passed.iter().filter(|_| known.is_opaque);
        let passed = passed.map(|(peer, _)| Mention::new(peer, MentionKind::Peer));
        let nested_reads = scan.token_reads.iter().filter(|_| !self.is_outside_closures());
        let mut refused = scan.operations.iter().chain(nested_reads).cloned().chain(passed);
        let runs_here = self.is_outside_closures() && known.kind != MacroKind::Definition;
        if let Some(message) = message {
            self.misuse_message(&message);
        } else if let Some(mention) = refused.find(|mention| !scan.is_maybe_declared(&mention.name)) {
            self.cx.errors.on(&mention.name, self.refusal_in_macro(&mention, &name, known.kind));
        } else if runs_here {
            self.record_jumps(&name, &scan);
        }
        scan.has_queries &= runs_here;
        scan
    }

    /// The error for a use of a peer, a token or the like among the arguments of the macro `name`.
    fn refusal_in_macro(&self, mention: &Mention, name: &str, kind: MacroKind) -> String {
        let instead = match (mention.kind, self.context.nested, kind) {
            (MentionKind::Token(_) | MentionKind::MayNever, Some(nested), _) => {
                return nested.refusal(mention);
            }
            (_, _, MacroKind::SelectBiased) => "write `select!`, and begin it with `biased;`".into(),
            (MentionKind::MayNever, ..) => "it goes on an arm of a `select!` in the body itself".into(),
            (MentionKind::Token(method), ..) => token_mend(&mention.name, method),
            (_, _, MacroKind::Pin) => UNPINNABLE.into(),
            _ => "talk to peers before or after it, and pass values in and out".into(),
        };
        let used = if mention.kind == MentionKind::MayNever {
            "#[may_never]".into()
        } else {
            mention.name.to_string()
        };
        format!(
            "`{used}` cannot be used inside `{name}!`, because the checker cannot see what a macro does; {instead}"
        )
    }

    /// Refuses a `return Ok` inside a macro call. Each `break` or `continue` there is noted on its loop, and is refused
    /// later if that loop talks.
    fn record_jumps(&mut self, macro_name: &str, scan: &TokenScan) {
        if let Some(keyword) = scan.return_ok.as_ref().filter(|_| !scan.has_closures) {
            let message = format!(
                "the checker cannot follow a `return Ok` inside `{macro_name}!`; \
                 make the macro yield a value, and return in an `if` after it"
            );
            self.cx.errors.on(keyword, message);
        }
        for (keyword, label) in scan.jumps.iter().filter(|(_, label)| label.is_some() || !scan.has_loops) {
            if let Some(target) = self.target(label.as_deref()) {
                let jump = JumpInMacro { keyword: keyword.clone(), macro_name: macro_name.to_owned() };
                self.context.frames[target].jumps_in_macros.push(jump);
            }
        }
    }

    /// Replaces each query such as `peer.is_gone()` among a macro's tokens with a placeholder for its generated code. A
    /// query passes no message, so it does not matter when or whether the macro runs it.
    pub fn cut_queries(&mut self, tokens: TokenStream, scope: Scope, scan: &TokenScan) -> TokenStream {
        self.cut_queries_in(tokens, None, scope, scan)
    }

    /// Does the work of [`Self::cut_queries`], for tokens that are inside the closure or `async` block `nested`, if
    /// any.
    fn cut_queries_in(
        &mut self,
        tokens: TokenStream,
        nested: Option<UncheckedCode>,
        scope: Scope,
        scan: &TokenScan,
    ) -> TokenStream {
        let (tokens, mut kept, mut index) = (tokens.into_iter().collect::<Vec<_>>(), Vec::new(), 0);
        while let Some(token) = tokens.get(index) {
            let (before, after) = (&tokens[..index], &tokens[index + 1..]);
            let nested = || nested.or_else(|| nested_after(before));
            index += 1;
            kept.push(match token {
                TokenTree::Group(group) => {
                    with_contents(group, self.cut_queries_in(group.stream(), nested(), scope, scan)).into()
                }
                TokenTree::Ident(ident) if !scan.is_maybe_declared(ident) => {
                    let word = Word { ident, before, after, is_nested: true };
                    let placeholder =
                        self.query_at(&word, scope).or_else(|| self.token_read_at(&word, nested(), scope));
                    // Skip the query's other three tokens: `.`, the method and its parentheses.
                    index += placeholder.map_or(0, |_| 3);
                    placeholder
                        .map_or_else(|| token.clone(), |placeholder| placeholder.ident(ident.span()).into())
                }
                _ => token.clone(),
            });
        }
        kept.into_iter().collect()
    }

    /// If `token.is_cancelled()` or `token.watch()` begins at `word`, adds it to the control-flow tree, and returns the
    /// placeholder for its generated code. In the closure or `async` block `nested`, it is refused.
    fn token_read_at(
        &mut self,
        word: &Word<'_>,
        nested: Option<UncheckedCode>,
        scope: Scope,
    ) -> Option<Placeholder> {
        let (token, method) = self.scanner(scope).token_read(word).filter(|_| !word.is_qualified())?;
        if let Some(nested) = nested {
            let mention = Mention::new(word.ident, MentionKind::Token(Some(method)));
            self.cx.errors.on(word.ident, nested.refusal(&mention));
        }
        let (placeholder, syntax) =
            (self.placeholder(), Box::new(Expr::Verbatim(word.ident.to_token_stream())));
        let usage = if method == TokenMethod::Watch { TokenUse::Watch } else { TokenUse::Read };
        let origin = self.cx.source_map.at(word.ident.span());
        self.push_token_call(TokenCall { fragment: Fragment { placeholder, syntax }, token, usage, origin });
        Some(placeholder)
    }

    /// If a query such as `peer.is_gone()` begins at `word`, adds it to the control-flow tree, and returns the
    /// placeholder for its generated code.
    fn query_at(&mut self, word: &Word<'_>, scope: Scope) -> Option<Placeholder> {
        let scanner = self.scanner(scope);
        let (peer, is_member) =
            scanner.peer(word.ident).filter(|_| !word.is_qualified() && scanner.is_query(word))?;
        drop(scanner);
        let query = match SizeQuery::named(word.method()?) {
            Some(size) => PeerQuery::Size(size),
            None => {
                PeerQuery::IsGone(is_member.then(|| Box::new(Expr::Verbatim(word.ident.to_token_stream()))))
            }
        };
        let placeholder = self.placeholder();
        self.push_query(placeholder, peer, query);
        Some(placeholder)
    }
}
