//! The subject of a `let` or a `match`, which may be a receive, and the way from it to each arm.

use isosession_checker::process::Point;
use isosession_checker::{Direction, Label, Origin, Role};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::punctuated::Punctuated;
use syn::{Expr, Pat, PatTupleStruct, Token};

use super::talk::{ADAPTERS, Operation, Verb, call_of, peel, peel_mut};
use super::walk::{CFG_REFUSAL, Use, Walk, gate};
use super::{Mention, Site, cover, proofs};
use crate::parse::plain;
use crate::places::{Construct, near};

/// Methods that take the message out of its `Result`, and diverge on an error.
const UNWRAPS: &[&str] = &["expect", "unwrap", "unwrap_or_else"];

#[derive(Clone, Copy)]
pub enum Form {
    /// A pattern that cannot fail.
    Let,
    /// One pattern, and a way on if it fails.
    Else(Span, Construct),
    Match(Span),
}

pub struct Arm<'a> {
    pattern: &'a mut Pat,
    guarded: bool,
    gate: Option<Span>,
}

impl<'a> Arm<'a> {
    pub fn plain(pattern: &'a mut Pat) -> Self {
        Self { pattern, guarded: false, gate: None }
    }

    pub fn of_match(arm: &'a mut syn::Arm) -> Self {
        let gate = gate(&arm.attrs);
        match &mut arm.pat {
            Pat::Guard(guarded) => Self { pattern: &mut guarded.pat, guarded: true, gate },
            pattern => Self { pattern, guarded: false, gate },
        }
    }
}

/// One alternative of an arm's pattern.
struct Row {
    arm: usize,
    guarded: bool,
    /// `None` for `_`.
    label: Option<Label>,
    values: Punctuated<Pat, Token![,]>,
    span: Span,
}

impl Row {
    fn rest(arm: usize, guarded: bool) -> Self {
        Self { arm, guarded, label: None, values: Punctuated::new(), span: Span::call_site() }
    }
}

/// The patterns of one receive.
struct Rows {
    origin: Origin,
    rows: Vec<Row>,
    mentions: Vec<Mention>,
}

fn is_one_of(method: &Ident, names: &[&str]) -> bool {
    names.iter().any(|name| method == name)
}

/// Takes off a `?` or an `.unwrap()`, and tells whether there was one.
fn unwrapped(expr: &Expr) -> (&Expr, bool) {
    match peel(expr) {
        Expr::Try(attempt) => (&attempt.expr, true),
        Expr::MethodCall(call) if is_one_of(&call.method, UNWRAPS) => (&call.receiver, true),
        other => (other, false),
    }
}

/// If a pattern is `Ok(…)` or `Err(…)` as `name` asks, pins it to the real one.
fn variant<'p>(pattern: &'p mut Pat, name: &str) -> Option<&'p mut PatTupleStruct> {
    let Pat::TupleStruct(pattern) = pattern else { return None };
    let ident = pattern.path.get_ident().filter(|ident| *ident == name)?;
    pattern.path = syn::parse_quote_spanned!(near(ident.span())=> ::core::result::Result::#ident);
    Some(pattern)
}

impl Walk<'_, '_> {
    fn find_receive(&self, subject: &Expr) -> Option<(Operation, Role)> {
        let mut expr = peel(unwrapped(subject).0);
        while let Expr::MethodCall(call) = expr
            && is_one_of(&call.method, ADAPTERS)
        {
            expr = peel(&call.receiver);
        }
        let operation = self.recognise(expr)?;
        let Verb::Receive(peer) = operation.verb else { return None };
        Some((operation, peer))
    }

    pub fn is_receive(&self, subject: &Expr) -> bool {
        self.find_receive(subject).is_some()
    }

    /// Lowers a subject, and gives the point at which each arm begins, and then the `else` if there is one.
    pub fn subject(&mut self, subject: &mut Expr, arms: &mut [Arm<'_>], form: Form) -> Vec<Point> {
        let count = arms.len() + usize::from(matches!(form, Form::Else(..)));
        let entries: Vec<Point> = (0..count).map(|_| self.process.point()).collect();
        match self.find_receive(subject) {
            Some((operation, peer)) if self.admit(&operation) => {
                self.receive(subject, arms, &entries, &operation, peer)
            }
            Some(_) => {}
            None => {
                let fallible = self.is_fallible(subject);
                self.expr(subject, Use::Value);
                let from = match form {
                    Form::Let => self.at,
                    Form::Else(span, construct) => self.fork(span, construct),
                    Form::Match(span) => self.fork(span, Construct::Branch),
                };
                let mut reach =
                    arms.iter_mut().map(|arm| if fallible { after_success(arm) } else { Reach::Maybe });
                for &entry in &entries {
                    match reach.next() {
                        Some(Reach::Never) => {}
                        Some(Reach::Maybe) | None => self.process.jump(from, entry),
                        Some(Reach::Always) => {
                            self.process.jump(from, entry);
                            break;
                        }
                    }
                }
            }
        }
        entries
    }

    fn receive(
        &mut self,
        subject: &mut Expr,
        arms: &mut [Arm<'_>],
        entries: &[Point],
        operation: &Operation,
        peer: Role,
    ) {
        let origin = self.cx.places.between(operation.name.span(), operation.parentheses);
        let mut rows = Rows { origin, rows: Vec::new(), mentions: Vec::new() };
        let in_result = !unwrapped(subject).1;
        for (index, arm) in arms.iter_mut().enumerate() {
            arm.gate.into_iter().for_each(|span| self.cx.errors.at(span, CFG_REFUSAL));
            self.alternatives(arm.pattern, in_result, (index, arm.guarded), &mut rows);
        }
        if entries.len() > arms.len() {
            rows.rows.push(Row::rest(arms.len(), false));
        }

        let mut labels: Vec<Label> = rows.rows.iter().filter_map(|row| row.label).collect();
        labels.sort_unstable();
        labels.dedup();
        let (mut proofs, mut covered) = (TokenStream::new(), Vec::new());
        let mut route = |label: Option<Label>| {
            let entry = self.process.point();
            let choice = self.cx.places.choice(operation.parentheses, Construct::Branch);
            let fork = self.process.choose(entry, choice);
            let (reached, proof) = rows.reached_by(label);
            reached.iter().for_each(|&arm| self.process.jump(fork, entries[arm]));
            covered.extend(label.filter(|_| proof.is_some()));
            proofs.extend(proof);
            entry
        };
        let cases = labels.into_iter().map(|label| (label, route(Some(label)))).collect();
        let otherwise = rows.rows.iter().any(|row| row.label.is_none() && !row.guarded).then(|| route(None));
        self.process.receive(self.at, peer, cases, otherwise, origin);
        let Some(site) = self.site(peer, Direction::Receive, origin, rows.mentions) else { return };
        (site.takes_rest, site.covered) = (otherwise.is_some(), covered);

        let (span, endpoint) = (near(operation.parentheses), proofs::endpoint());
        let choice = Site::item(origin);
        let argument =
            if proofs.is_empty() { quote!(#endpoint) } else { quote!({ #proofs &mut *#endpoint }) };
        let call = call_of(self.past_adapters(subject));
        if let Expr::MethodCall(method) = call
            && (!method.args.is_empty() || method.turbofish.is_some())
        {
            self.cx
                .errors
                .at(operation.parentheses, "`recv` takes no arguments; the labels go in the pattern");
        }
        self.substitute(
            call,
            proofs::call(
                quote_spanned!(span=> self::__rt::body_receive::<_, self::#choice>),
                [Expr::Verbatim(argument)],
                span,
            ),
            span,
        );
    }

    /// The operation under a subject's adapters, whose arguments run before any arm is known.
    fn past_adapters<'e>(&mut self, subject: &'e mut Expr) -> &'e mut Expr {
        let subject = peel_mut(subject);
        if self.recognise(subject).is_some() {
            return subject;
        }
        match subject {
            Expr::Try(attempt) => self.past_adapters(&mut attempt.expr),
            Expr::MethodCall(call) => {
                let before = (self.counts.talks, self.counts.jumps);
                self.at = self.process.point();
                call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
                if before != (self.counts.talks, self.counts.jumps) {
                    let message = "this runs between a receive and its pattern, so it cannot talk or jump; compute it beforehand";
                    self.cx.errors.on(&call.method, message);
                }
                self.past_adapters(&mut call.receiver)
            }
            other => other,
        }
    }

    /// Notes each alternative of a pattern, and rewrites its label as a variant of the site's enum.
    fn alternatives(
        &mut self,
        pattern: &mut Pat,
        in_result: bool,
        (arm, guarded): (usize, bool),
        rows: &mut Rows,
    ) {
        let (label, values, parentheses) = match pattern {
            Pat::Paren(inner) => return self.alternatives(&mut inner.pat, in_result, (arm, guarded), rows),
            Pat::Or(or) => {
                return or
                    .cases
                    .iter_mut()
                    .for_each(|case| self.alternatives(case, in_result, (arm, guarded), rows));
            }
            Pat::Wild(_) => {
                return rows.rows.push(Row::rest(arm, guarded));
            }
            _ if in_result => {
                if variant(pattern, "Err").is_some() {
                    return;
                }
                return match variant(pattern, "Ok").map(|ok| &mut ok.elems).filter(|inner| inner.len() == 1) {
                    Some(inner) => self.alternatives(&mut inner[0], false, (arm, guarded), rows),
                    None => self.cx.errors.on(
                        &*pattern,
                        "`recv` gives a `Result`; put `?` after it, and then match on its labels",
                    ),
                };
            }
            Pat::Ident(syn::PatIdent { by_ref: None, mutability: None, subpat: None, ident, .. }) => {
                (ident.clone(), Punctuated::new(), near(ident.span()))
            }
            Pat::TupleStruct(PatTupleStruct { qself: None, path, elems, paren_token, .. })
                if path.get_ident().is_some() =>
            {
                (path.segments[0].ident.clone(), std::mem::take(elems), paren_token.span.join())
            }
            _ => {
                let message = "the pattern of a receive is `Label`, `Label(…)` or `_`, or several of them joined by `|`";
                return self.cx.errors.on(&*pattern, message);
            }
        };
        let Some(id) = self.label(&label) else { return };
        let rests = values.iter().filter(|value| matches!(value, Pat::Rest(_))).count();
        rows.mentions.push(Mention {
            label: id,
            span: label.span(),
            values: values.len() - rests,
            open: rests > 0,
            is_local: false,
        });
        rows.rows.push(Row { arm, guarded, label: Some(id), values: values.clone(), span: parentheses });
        let span = near(label.span());
        let mut choice = Site::item(rows.origin);
        choice.set_span(span);
        *pattern = Pat::TupleStruct(PatTupleStruct {
            attrs: Vec::new(),
            qself: None,
            path: syn::parse_quote_spanned!(span=> self::#choice::#label),
            paren_token: syn::token::Paren(parentheses),
            elems: values,
        });
    }
}

impl Rows {
    /// The arms that a label can reach, or that any other can. If that leaves some out on the strength of a guess,
    /// this also gives the code that proves the guess.
    fn reached_by(&self, label: Option<Label>) -> (Vec<usize>, Option<TokenStream>) {
        let mut candidates = self.rows.iter().filter(|row| row.label.is_none() || row.label == label);
        let (mut arms, mut certain) = (Vec::new(), Vec::new());
        while let Some(row) = candidates.next() {
            arms.push(row.arm);
            if row.guarded {
                continue;
            }
            if row.values.iter().all(|value| matches!(value, Pat::Wild(_) | Pat::Rest(_))) {
                break;
            }
            certain.push(&row.values);
            if let Some(label) = label.filter(|_| cover::seems_exhaustive(&certain)) {
                let (carried, span) = (Site::carried(self.origin, label), near(row.span));
                let payload = Ident::new("payload", Span::mixed_site().located_at(span));
                let rows = certain.iter().map(|values| values.iter());
                let rows = rows.map(|values| quote_spanned!(span=> (#(#values,)*) => {}));
                let proof = quote_spanned!(span=> #[allow(unused)] let _ = |#payload: self::#carried| match #payload { #(#rows)* };);
                return (arms, candidates.next().map(|_| proof));
            }
        }
        (arms, None)
    }
}

enum Reach {
    Never,
    Maybe,
    Always,
}

/// Whether an arm is taken when the send or the helper that it matches on has succeeded.
fn after_success(arm: &mut Arm<'_>) -> Reach {
    if variant(arm.pattern, "Err").is_some() {
        return Reach::Never;
    }
    let certain = !arm.guarded && arm.gate.is_none();
    if certain && variant(arm.pattern, "Ok").is_some_and(|ok| ok.elems.iter_mut().all(takes_anything)) {
        Reach::Always
    } else {
        Reach::Maybe
    }
}

/// A name becomes `name @ _`, which rustc refuses if it is really a constant.
fn takes_anything(pattern: &mut Pat) -> bool {
    match pattern {
        Pat::Wild(_) | Pat::Rest(_) => true,
        Pat::Tuple(tuple) => tuple.elems.iter_mut().all(takes_anything),
        Pat::Ident(binding)
            if binding.subpat.is_none() && !plain(&binding.ident).starts_with(char::is_uppercase) =>
        {
            let span = near(binding.ident.span());
            binding.subpat = Some((Token![@](span), Box::new(Pat::Verbatim(quote_spanned!(span=> _)))));
            true
        }
        _ => false,
    }
}
