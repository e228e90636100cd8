//! Resolves the names in the arguments of macro calls. Those of `select!` and `matches!` are parsed, and any others are
//! scanned as raw tokens.

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::ParseStream;
use syn::visit::Visit;
use syn::{Macro, Pat, Token};

use super::Walker;
use crate::parse::select::{ArmHead, SelectSyntax};
use crate::resolve::body::references::{Call, CallReceiver, Placement, Reference};
use crate::resolve::body::resolution::MatchesSyntax;
use crate::resolve::body::scopes::{Binding, NodeId};
use crate::resolve::known_macros::{KnownMacro, MacroKind};
use crate::syntax::{Word, as_punct, each_word, is_ident, unraw};

impl Walker<'_> {
    pub fn macro_call(&mut self, call: &Macro) {
        let (node, known) = (NodeId::of_macro(call), KnownMacro::of(call));
        self.record_scope(node);
        self.refer(Reference::Macro(call.tokens.clone(), self.resolution.scopes.current()));
        let is_select = known.kind == MacroKind::Select;
        let placement = Placement {
            is_in_macro: true,
            is_in_select: self.placement.is_in_select || is_select,
            ..self.placement
        };
        self.placed(placement, |walker| {
            if is_select {
                let parsed = call.parse_body::<SelectSyntax>();
                match &parsed {
                    Ok(select) => walker.select(select, known),
                    Err(_) => walker.raw_tokens(call.tokens.clone(), known),
                }
                walker.resolution.selects.insert(node, parsed);
            } else if known.kind == MacroKind::Matches
                && call.path.get_ident().is_some()
                && let Ok(parsed) = call.parse_body_with(parse_matches)
            {
                walker.escaping(|walker| walker.visit_expr(&parsed.subject));
                walker.resolution.matches.insert(node, parsed);
            } else {
                walker.raw_tokens(call.tokens.clone(), known);
            }
        });
    }

    fn select(&mut self, select: &SelectSyntax, known: KnownMacro) {
        for arm in &select.arms {
            match &arm.head {
                ArmHead::Bound { subject, guard, .. } => {
                    self.escaping(|walker| walker.visit_expr(subject));
                    guard.iter().for_each(|guard| self.condition(guard));
                }
                ArmHead::Default(_, Some(limit)) => self.escaping(|walker| walker.visit_expr(limit)),
                ArmHead::Foreign(tokens, _) => self.raw_tokens(tokens.clone(), known),
                ArmHead::Default(_, None) | ArmHead::Else(_) => {}
            }
            self.scoped(|walker| {
                arm.head.pattern().into_iter().for_each(|pattern| walker.bind(pattern));
                walker.visit_expr(&arm.body);
            });
        }
    }

    /// Scans the unparsed tokens of a macro call for calls, and for variables that the macro may change or shadow.
    fn raw_tokens(&mut self, tokens: TokenStream, known: KnownMacro) {
        each_word(tokens, &mut |word| {
            if word.is_qualified() {
                return self.call_in_tokens(word);
            }
            let name = unraw(word.ident);
            let Some(binding) = self.lookup(&name) else { return };
            self.resolution.locals[binding.local.0].escapes |= self.is_escaping || !known.only_reads;
            if known.is_opaque && !binding.may_be_shadowed {
                self.resolution.scopes.declare(name, Binding { may_be_shadowed: true, ..binding });
            }
        });
    }

    /// If a macro's tokens read `self.word(…)`, `Self::word(…)` or `….clone().word(…)`, lists that among the function's
    /// calls, since it may call a handle's method.
    fn call_in_tokens(&mut self, word: Word<'_>) {
        let before = |back: usize| word.before.iter().rev().nth(back);
        let is_method = as_punct(before(0)) == Some('.');
        let (receiver, is_on_clone) = match () {
            () if !word.is_called() => return,
            () if is_method && is_ident(before(1), "self") => (CallReceiver::SelfValue, false),
            () if is_method && is_ident(before(2), "clone") => (CallReceiver::Other, true),
            () if !is_method && is_ident(before(2), "Self") => (CallReceiver::Type("Self".into()), false),
            () => return,
        };
        let after_arguments =
            word.after.iter().skip_while(|token| !matches!(token, TokenTree::Group(_))).nth(2);
        if let Some(call) = self.call(word.ident, || receiver) {
            self.refer(Reference::Call(Call {
                is_awaited: is_ident(after_arguments, "await"),
                is_on_clone,
                ..call
            }));
        }
    }
}

fn parse_matches(input: ParseStream<'_>) -> syn::Result<MatchesSyntax> {
    let subject = input.parse()?;
    input.parse::<Token![,]>()?;
    let pattern = Box::new(Pat::parse_multi_with_leading_vert(input)?);
    input.parse::<Option<Token![,]>>()?;
    Ok(MatchesSyntax { subject, pattern })
}
