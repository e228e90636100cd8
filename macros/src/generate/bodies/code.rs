//! From a function's tree to the code for each of its holes.

use std::collections::HashMap;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, Label, Lifetime, Pat, PathArguments, Type};

use super::locals::{self, local};
use super::signature::Lending;
use super::{failure, patterns, sites};
use crate::check::Checked;
use crate::generate::Plan;
use crate::lower::syntax::{attributes, call_of, leading_span, peel, peel_mut, unadapted};
use crate::lower::tree::{
    Abort, Call, Choice, Code, Cut, FrameId, Head, Hole, Jump, Loop, Node, Propagate, Seal, Source, Talk,
    Test, Tree,
};
use crate::lower::{Prospect, Site};
use crate::places::near;

/// What the functions of a session share.
pub struct Shared<'a> {
    pub plan: &'a Plan<'a>,
    pub checked: &'a Checked,
    pub sites: &'a [Site],
    /// By talker.
    pub lendings: Vec<Lending>,
}

/// What is known of the function being written.
pub struct Function<'a> {
    pub is_async: bool,
    pub output: &'a Type,
    pub prospects: &'a HashMap<Hole, Prospect>,
    /// What follows a return from it: an expression for the runtime's `Afterwards`.
    pub afterwards: Option<TokenStream>,
}

struct Writer<'a> {
    shared: &'a Shared<'a>,
    function: &'a Function<'a>,
    seals: Vec<Seal>,
    keeps_errors: bool,
    /// What the gaps that control must have passed have already acted on.
    known: Prospect,
    filler: Filler,
}

/// The statements that do what the block does, and give the proof of a return.
pub fn statements(shared: &Shared<'_>, function: &Function<'_>, tree: Tree, mut block: Block) -> TokenStream {
    let Tree { code, seals, swallows, drops_errors, .. } = tree;
    let filler = Filler::default();
    let mut writer =
        Writer { shared, function, seals, keeps_errors: drops_errors, known: Prospect::Talks, filler };
    writer.code(code);
    writer.filler.visit_block_mut(&mut block);
    let (kept, laps, output) = (locals::kept(), locals::laps(), function.output);
    let kept = drops_errors.then(|| quote!(let mut #kept = self::__rt::probe_output::<#output>().keeper();));
    let laps = swallows.then(|| quote!(let mut #laps = self::__rt::Laps::NONE;));
    // The braces keep their span, whose edition says when the temporaries of the last expression are dropped.
    let span = near(block.brace_token.span.join());
    let proof = writer.returned(&block.into_token_stream(), span);
    quote!(#kept #laps #proof)
}

/// A block as an expression that rustc does not take to diverge, so that no code of ours is called unreachable.
fn maybe(block: &TokenStream, span: Span) -> TokenStream {
    quote_spanned!(span=> if true #block else { self::__rt::unreached() })
}

fn frame_label(kind: &str, frame: FrameId) -> Lifetime {
    Lifetime::new(&format!("'__{kind}{}", frame.0), Span::mixed_site())
}

impl Writer<'_> {
    fn code(&mut self, code: Code) {
        let outer = self.known;
        for node in code {
            match node {
                Node::Talk(talk) => self.talk(talk),
                Node::If { test, then, otherwise } => {
                    self.test(test);
                    self.code(then);
                    self.code(otherwise);
                }
                Node::Match { choice, arms } => {
                    self.choice(choice);
                    for arm in arms {
                        arm.guard.into_iter().for_each(|guard| self.test(guard));
                        self.code(arm.body);
                    }
                }
                Node::Loop(looping) => self.looping(*looping),
                Node::Jump(jump) => self.jump(jump),
                Node::Propagate(propagate) => self.propagate(propagate),
                Node::Gated(_, code) => self.code(code),
                Node::Opaque => {}
                Node::Gap { hole, before } => self.gap(hole, before),
            }
        }
        self.known = outer;
    }

    fn test(&mut self, test: Test) {
        match test {
            Test::Value(code, _) | Test::Succeeds(code) => self.code(code),
            Test::Let(choice) => self.choice(*choice),
            Test::Not(inner) => self.test(*inner),
            Test::And(left, right) | Test::Or(left, right) => {
                [left, right].into_iter().for_each(|it| self.test(*it))
            }
        }
    }

    fn choice(&mut self, choice: Choice) {
        self.code(choice.subject);
        for Cut { hole, syntax } in choice.patterns {
            self.put(hole, patterns::pattern(syntax, self.shared.sites));
        }
    }

    fn put(&mut self, hole: Hole, tokens: TokenStream) {
        self.filler.0.insert(hole, tokens);
    }

    /// Fills the holes in a piece, and puts what `rewrite` makes of it back in its place.
    fn rewrite(
        &mut self,
        Cut { hole, mut syntax }: Cut,
        rewrite: impl FnOnce(&Self, &mut Expr) -> TokenStream,
    ) {
        self.filler.visit_expr_mut(&mut syntax);
        let attrs = attributes(&mut syntax).map(|attrs| attrs.extract_if(.., is_outer).collect::<Vec<_>>());
        let (attrs, rewritten) = (attrs.unwrap_or_default(), rewrite(self, &mut syntax));
        self.put(hole, quote!(#(#attrs)* #rewritten));
    }

    /// The runtime's `Afterwards` for a place with this prospect, unless the role must simply go on.
    fn afterwards(&self, hole: Hole) -> Option<TokenStream> {
        match self.function.prospects.get(&hole)? {
            Prospect::Aborts => Some(quote!(self::__rt::Afterwards::Aborts)),
            Prospect::Returns => self.function.afterwards.clone(),
            Prospect::Lingers | Prospect::Talks => None,
        }
    }

    /// Lets the peers know as soon as the role's part is over, since the rest of its code may wait for them.
    fn gap(&mut self, hole: Hole, before: Option<(Box<Expr>, Code)>) {
        let (prospect, endpoint) = (self.function.prospects.get(&hole).copied(), locals::endpoint());
        let news = self.afterwards(hole).filter(|_| prospect != Some(self.known));
        let statement = news.map(|afterwards| quote!(self::__rt::fall_silent(#endpoint, #afterwards);));
        self.known = prospect.unwrap_or(self.known);
        let Some((mut expr, code)) = before else { return self.put(hole, statement.unwrap_or_default()) };
        self.code(code);
        self.filler.visit_expr_mut(&mut expr);
        self.put(
            hole,
            if statement.is_some() { quote!({ #statement #expr }) } else { expr.into_token_stream() },
        );
    }

    fn talk(&mut self, talk: Talk) {
        let Shared { plan, checked, sites, .. } = *self.shared;
        let endpoint = locals::endpoint();
        match talk {
            Talk::Send { call, label, mut values, .. } => {
                values.iter_mut().for_each(|value| self.filler.visit_expr_mut(value));
                let (site, span) = (&sites[call.site.0], near(call.parentheses));
                let message = plan.messages.build(checked.sites[&site.origin][&label], &values, span);
                let constant = sites::constant(site);
                self.operation(
                    call,
                    "body_send",
                    &TokenStream::new(),
                    &quote!(#message, #endpoint, self::#constant),
                );
            }
            Talk::Receive(call) => {
                let site = &sites[call.site.0];
                let cover = |it: &crate::lower::Cover| {
                    patterns::cover(it, &sites::carried(plan, site, it.label, checked))
                };
                let (proofs, received) = (site.covers.iter().map(cover), sites::received(site));
                let name = if site.sees_end { "body_next" } else { "body_receive" };
                self.operation(
                    call,
                    name,
                    &quote!(::<_, self::#received>),
                    &quote!({ #(#proofs)* &mut *#endpoint }),
                );
            }
            Talk::Helper { cut, helper, drops_error, .. } => {
                let afterwards =
                    self.afterwards(cut.hole).unwrap_or_else(|| quote!(self::__rt::Afterwards::Talks));
                let lending = self.shared.lendings[helper.0];
                self.rewrite(cut, |writer, expr| {
                    let result = helper_call(expr, lending, &afterwards);
                    if drops_error { failure::keeping(&result, writer.function.output) } else { result }
                });
            }
        }
    }

    /// Calls one of the runtime's functions in the place of a peer's method.
    fn operation(&mut self, call: Call, name: &str, generics: &TokenStream, arguments: &TokenStream) {
        let (start, end, attrs) = (near(call.start), near(call.parentheses), call.attrs);
        let name = proc_macro2::Ident::new(name, start);
        let function = quote_spanned!(start=> self::__rt::#name #generics);
        let wait = (!self.function.is_async).then(|| quote_spanned!(end=> .wait()));
        self.put(call.hole, quote_spanned!(end=> #(#attrs)* #function(#arguments) #wait));
    }

    fn looping(&mut self, Loop { cut, frame, head, body, swallows }: Loop) {
        let is_endless = !matches!(head, Head::For(_));
        if let Head::While(test) = head {
            self.test(test);
        }
        self.code(body);
        self.rewrite(cut, |writer, expr| {
            let is_endless = is_endless || matches!(expr, Expr::ForLoop(it) if is_open_range(&it.expr));
            let is_sealed = writer.seals[frame.0] == Seal::Sealed;
            let (label, body) = match expr {
                Expr::Block(block) => (&mut block.label, None),
                Expr::Loop(syn::ExprLoop { label, body, .. })
                | Expr::While(syn::ExprWhile { label, body, .. })
                | Expr::ForLoop(syn::ExprForLoop { label, body, .. }) => (label, Some(body)),
                _ => return expr.into_token_stream(),
            };
            if is_sealed {
                *label = Some(Label { name: frame_label("loop", frame), colon_token: Default::default() });
            }
            if let Some(body) = body.filter(|_| is_sealed || swallows) {
                let seal = is_sealed.then(|| frame_label("seal", frame)).map(|seal| quote!(#seal:));
                let check = swallows.then(|| writer.stop_spinning(is_endless));
                let inner = Expr::Verbatim(quote!(#check #seal #body));
                body.brace_token = syn::token::Brace(near(body.brace_token.span.join()));
                body.stmts = vec![syn::Stmt::Expr(inner, None)];
            }
            expr.into_token_stream()
        });
    }

    fn stop_spinning(&self, is_endless: bool) -> TokenStream {
        let (endpoint, laps, kept) = (locals::endpoint(), locals::laps(), locals::kept());
        let kept = self.keeps_errors.then(|| quote!(#kept.take()));
        let error = failure::give_up(&quote!(#endpoint.error()), kept, self.function.output);
        let kind = if is_endless { quote!(Endless) } else { quote!(Counted) };
        quote! {
            if #endpoint.has_failed() && #laps.is_spinning(self::__rt::Lap::#kind) {
                return ::core::result::Result::Err(#error);
            }
        }
    }

    fn jump(&mut self, jump: Jump) {
        match jump {
            Jump::Break(cut, frame) | Jump::Continue(cut, frame) => self.rewrite(cut, |writer, expr| {
                if let Expr::Break(syn::ExprBreak { label, .. })
                | Expr::Continue(syn::ExprContinue { label, .. }) = expr
                    && writer.seals[frame.0] == Seal::Sealed
                {
                    *label = Some(frame_label("loop", frame));
                }
                expr.into_token_stream()
            }),
            Jump::Return(Some(cut), _) => self.rewrite(cut, |writer, value| {
                let span = near(leading_span(value));
                writer.returned(&quote_spanned!(span=> { #value }), span)
            }),
            Jump::Abort(cut, abort) => self.rewrite(cut, |writer, expr| writer.abort(expr, abort)),
            Jump::Return(None, _) | Jump::Never => {}
        }
    }

    fn returned(&self, block: &TokenStream, span: Span) -> TokenStream {
        let (value, output, endpoint) = (maybe(block, span), self.function.output, locals::endpoint());
        quote_spanned!(span=> self::__rt::returned::<#output, _>(#value, #endpoint))
    }

    fn abort(&self, expr: &mut Expr, abort: Abort) -> TokenStream {
        let (span, output) = (near(leading_span(expr)), self.function.output);
        match (abort, &mut *expr) {
            (Abort::Fails, _) => {
                forget_the_value_type(expr);
                quote_spanned!(span=> self::__rt::failed::<#output>(#expr))
            }
            (Abort::Raises { closes_block }, Expr::Try(attempt)) => {
                forget_the_value_type(&mut attempt.expr);
                let never = quote_spanned!(span=> self::__rt::absurd(#expr));
                // To rustc the original goes on, so code may follow it without a warning.
                let going_on = maybe(&quote_spanned!(span=> { #never }), span);
                if closes_block { never } else { quote_spanned!(span=> (#going_on)) }
            }
            // A block that ends in `;` has any type if it diverges, or else `()`.
            _ => {
                let never = maybe(&quote_spanned!(span=> { #expr; }), span);
                quote_spanned!(span=> self::__rt::absurd(#never))
            }
        }
    }

    fn propagate(&mut self, Propagate { cut, source }: Propagate) {
        self.rewrite(cut, |writer, result| match source {
            Source::Own => failure::releasing(result),
            Source::Session if writer.keeps_errors => failure::preferring_kept(result),
            Source::Session => result.into_token_stream(),
        });
    }
}

fn is_outer(attr: &mut syn::Attribute) -> bool {
    matches!(attr.style, syn::AttrStyle::Outer)
}

fn is_open_range(iterator: &Expr) -> bool {
    matches!(peel(iterator), Expr::Range(range) if range.end.is_none())
}

fn helper_call(expr: &mut Expr, lending: Lending, afterwards: &TokenStream) -> TokenStream {
    let (endpoint, result) = (locals::endpoint(), local("__result"));
    if let Expr::Call(call) = call_of(expr) {
        let span = near(call.paren_token.span.close());
        call.args.push(Expr::Verbatim(match lending {
            Lending::Borrow => quote_spanned!(span=> (&mut *#endpoint, #afterwards)),
            Lending::Loan => quote_spanned!(span=> (#endpoint.lend(), #afterwards)),
        }));
        // A glob import in a block could otherwise put another function in the helper's place.
        if let Expr::Path(path) = peel_mut(&mut call.func)
            && path.path.segments.len() == 1
        {
            // The call begins with the user's span, for `#[track_caller]`. To lints, the longer path is ours.
            let span = path.path.segments[0].ident.span();
            path.path.segments[0].ident.set_span(near(span));
            path.path.segments.insert(0, proc_macro2::Ident::new("self", span).into());
        }
    }
    match lending {
        Lending::Borrow => expr.into_token_stream(),
        Lending::Loan => {
            quote!(self::__rt::unchanged(match #expr { #result => { #endpoint.reclaim(); #result } }))
        }
    }
}

/// In `Err::<T, _>(…)`, leaves `T` to inference, because the proof makes it `Infallible`.
fn forget_the_value_type(error: &mut Expr) {
    let Expr::Call(call) = unadapted(error) else { return };
    let Expr::Path(path) = peel_mut(&mut call.func) else { return };
    for segment in &mut path.path.segments {
        if let PathArguments::AngleBracketed(generics) = &mut segment.arguments
            && let Some(value) = generics.args.first_mut()
        {
            *value = syn::parse_quote!(_);
        }
    }
}

/// The code for the holes that have yet to be filled.
#[derive(Default)]
struct Filler(HashMap<Hole, TokenStream>);

impl Filler {
    fn fill(&mut self, mark: &mut TokenStream) {
        if let Some(code) = Hole::marked_by(mark).and_then(|hole| self.0.remove(&hole)) {
            *mark = code;
        }
    }
}

impl VisitMut for Filler {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Verbatim(mark) => self.fill(mark),
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        match pattern {
            Pat::Verbatim(mark) => self.fill(mark),
            _ => visit_mut::visit_pat_mut(self, pattern),
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}
