//! Sends and calls of helpers, and the refusal of every other use of a peer.

use isosession_checker::{Direction, Flaw, Label, Origin, Role, text};
use proc_macro2::{Ident, Span};
use quote::{quote, quote_spanned};
use syn::{Expr, ExprCall, ExprMethodCall};

use super::walk::{Use, Walk, attributes};
use super::{Helper, MAX_NODES, Mention, Progress, Site, proofs};
use crate::parse::{is_reserved, plain};
use crate::places::near;

/// Methods of `Result` that change only its error.
pub const ADAPTERS: &[&str] =
    &["context", "inspect_err", "map_err", "with_context", "wrap_err", "wrap_err_with"];

/// Looks through parentheses, and the invisible groups of `macro_rules!`.
pub fn peel(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => peel(expr),
        _ => expr,
    }
}

pub fn peel_mut(expr: &mut Expr) -> &mut Expr {
    match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => peel_mut(expr),
        _ => expr,
    }
}

fn single(expr: &Expr) -> Option<&Ident> {
    let Expr::Path(path) = peel(expr) else { return None };
    path.path.get_ident().filter(|_| path.qself.is_none())
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Send(Role),
    Receive(Role),
    Call,
}

/// `peer.send(…)`, `peer.recv()` or `helper(…)`, with its `.await` if it has one.
pub struct Operation {
    pub verb: Verb,
    /// The peer or the helper.
    pub name: Ident,
    pub method: Span,
    pub parentheses: Span,
    pub awaited: Option<Span>,
}

/// The call within an operation.
pub fn call_of(expr: &mut Expr) -> &mut Expr {
    match peel_mut(expr) {
        Expr::Await(awaited) => peel_mut(&mut awaited.base),
        call => call,
    }
}

impl Walk<'_, '_> {
    fn unshadowed<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        single(expr).filter(|ident| !self.scope.has(&plain(ident)))
    }

    fn peer<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        let ident = self.unshadowed(expr)?;
        Some((ident, self.cx.names.find_role(&plain(ident))?))
    }

    /// The name of a function of the session's module.
    fn sibling<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        let Expr::Path(syn::ExprPath { qself: None, path, .. }) = peel(expr) else { return None };
        let name = &path.segments.last()?.ident;
        let local = match path.segments.len() {
            1 => !self.scope.has(&plain(name)),
            2 => path.segments[0].ident == "self",
            _ => false,
        };
        (local && path.leading_colon.is_none()).then_some(name)
    }

    fn helper<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        self.sibling(expr).filter(|name| self.cx.helpers.contains_key(&plain(name)))
    }

    pub fn recognise(&self, expr: &Expr) -> Option<Operation> {
        let (call, awaited) = match expr {
            Expr::Await(awaited) => (peel(&awaited.base), Some(awaited.await_token.span)),
            call => (call, None),
        };
        let (verb, name, method, parentheses) = match call {
            Expr::MethodCall(call) if call.method == "send" || call.method == "recv" => {
                let (name, peer) = self.peer(&call.receiver)?;
                let verb = if call.method == "send" { Verb::Send(peer) } else { Verb::Receive(peer) };
                (verb, name, call.method.span(), call.paren_token)
            }
            Expr::Call(call) => {
                self.helper(&call.func).map(|name| (Verb::Call, name, name.span(), call.paren_token))?
            }
            _ => return None,
        };
        Some(Operation { verb, name: name.clone(), method, parentheses: parentheses.span.join(), awaited })
    }

    /// Whether an expression is the `Result` of a send or a helper, whose `Err` means that the session has aborted.
    pub fn is_fallible(&self, expr: &Expr) -> bool {
        self.recognise(peel(expr)).is_some_and(|operation| !matches!(operation.verb, Verb::Receive(_)))
    }

    /// Lowers an operation. False for anything else.
    pub fn operation(&mut self, expr: &mut Expr) -> bool {
        let Some(operation) = self.recognise(expr) else { return false };
        if !self.admit(&operation) {
            return true;
        }
        let finish = if operation.awaited.is_some() { ".await?" } else { "?" };
        match (operation.verb, call_of(expr)) {
            (Verb::Send(peer), call) => self.send(call, peer, &operation),
            (Verb::Call, Expr::Call(call)) => self.call_helper(call, &operation.name),
            _ => {
                let receive = format!("{}.recv(){finish}", operation.name);
                let message = format!(
                    "a message must be taken apart where it is received, as in `let Label(value) = {receive};` or \
                     `match {receive} {{ … }}`, so that the checker knows what follows each label"
                );
                self.cx.errors.at(operation.method, message);
            }
        }
        true
    }

    /// Whether an operation may be made here, and in this way. If not, that has been reported.
    pub fn admit(&mut self, operation: &Operation) -> bool {
        let name = &operation.name;
        let Some(owner) = &self.owner else {
            self.stray.get_or_insert_with(|| name.clone());
            return false;
        };
        self.counts.talks += 1;
        let own = self.cx.names.role(owner.role);
        let helper = self.cx.helpers.get(&plain(name)).filter(|_| operation.verb == Verb::Call);
        let what = match operation.verb {
            Verb::Send(_) => format!("`{name}.send(…)`"),
            Verb::Receive(_) => format!("`{name}.recv()`"),
            Verb::Call => format!("`{name}(…)`"),
        };
        let (span, message) = match (self.apart, helper, operation.awaited) {
            (Some(apart), ..) => (name.span(), apart.refusal(&format!("`{name}`"))),
            _ if [Verb::Send(owner.role), Verb::Receive(owner.role)].contains(&operation.verb) => {
                (name.span(), Flaw::MessageToSelf(own.into()).to_string())
            }
            (_, Some(helper), _) if helper.role != owner.role => (
                name.span(),
                format!(
                    "`{name}` is a helper of `{}`, so `{own}` cannot call it",
                    self.cx.names.role(helper.role)
                ),
            ),
            (_, Some(helper), _) if owner.is_async && !helper.is_async => (
                name.span(),
                format!(
                    "`{name}` blocks its thread, and the peers may need that thread to run; make it an `async fn`"
                ),
            ),
            (_, Some(helper), _) if !owner.is_async && helper.is_async => (
                name.span(),
                format!("`{name}` is async and this function is not; make both async, or neither"),
            ),
            (.., None) if owner.is_async => (
                operation.method,
                format!(
                    "{what} must be followed at once by `.await`, so that the checker knows when it happens"
                ),
            ),
            (.., Some(awaited)) if !owner.is_async => (
                awaited,
                format!("in a plain `fn`, {what} blocks; remove `.await`, or make the function async"),
            ),
            _ => return true,
        };
        self.cx.errors.at(span, message);
        false
    }

    pub fn label(&mut self, name: &Ident) -> Option<Label> {
        if is_reserved(name) {
            self.cx.errors.on(name, format!("`{name}` cannot be a label"));
            return None;
        }
        Some(self.cx.names.add_label(&plain(name)))
    }

    pub fn site(
        &mut self,
        peer: Role,
        direction: Direction,
        origin: Origin,
        mentions: Vec<Mention>,
    ) -> Option<&mut Site> {
        let owner = self.owner.as_ref()?;
        let (talker, role) = (owner.index, owner.role);
        self.cx.sites.push(Site {
            talker,
            role,
            peer,
            direction,
            origin,
            mentions,
            takes_rest: false,
            sees_end: false,
            covered: Vec::new(),
        });
        self.cx.sites.last_mut()
    }

    /// Puts `operation` in the place of `call`, finished with `.wait()` if the function blocks.
    pub fn substitute(&self, call: &mut Expr, operation: Expr, span: Span) {
        let attrs = attributes(call).map(std::mem::take).unwrap_or_default();
        *call = if self.owner.as_ref().is_some_and(|owner| owner.is_async) {
            operation
        } else {
            proofs::wait(operation, span)
        };
        attributes(call).into_iter().for_each(|own| own.clone_from(&attrs));
    }

    fn send(&mut self, call: &mut Expr, peer: Role, operation: &Operation) {
        let Expr::MethodCall(method) = &mut *call else { return };
        let simple = method.args.len() == 1 && method.turbofish.is_none();
        let (label, mut values) = match method.args.first_mut().filter(|_| simple).map(peel_mut) {
            Some(Expr::Call(message)) => (single(&message.func).cloned(), std::mem::take(&mut message.args)),
            message => (message.and_then(|message| single(message)).cloned(), Default::default()),
        };
        let Some(label) = label else {
            let message = "`send` takes a label that is written out, as in `send(Stop)` or `send(Data(value))`; \
                           to choose between labels, put a `send` in each branch of an `if` or a `match`";
            return self.cx.errors.at(operation.parentheses, message);
        };
        values.iter_mut().for_each(|value| self.expr(value, Use::Value));

        let origin = self.cx.places.between(operation.name.span(), operation.parentheses);
        let Some(id) = self.label(&label) else { return };
        self.at = self.process.send(self.at, peer, id, origin);
        let mention = Mention {
            label: id,
            span: label.span(),
            values: values.len(),
            open: false,
            is_local: self.scope.has(&plain(&label)),
        };
        self.site(peer, Direction::Send, origin, vec![mention]);

        let (span, endpoint, make) = (near(operation.parentheses), proofs::endpoint(), Site::item(origin));
        let site = Site::constant(origin);
        let message = proofs::call(quote_spanned!(span=> self::#make), values, span);
        let arguments = [message, Expr::Verbatim(quote!(#endpoint)), Expr::Verbatim(quote!(self::#site))];
        self.substitute(
            call,
            proofs::call(quote_spanned!(span=> self::__rt::body_send), arguments, span),
            span,
        );
    }

    fn call_helper(&mut self, call: &mut ExprCall, name: &Ident) {
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
        // rustc would count the hidden endpoint.
        if let Some(&Helper { parameters, .. }) =
            self.cx.helpers.get(&plain(name)).filter(|helper| helper.parameters != call.args.len())
        {
            let plural = if parameters == 1 { "" } else { "s" };
            self.cx
                .errors
                .on(name, format!("`{name}` takes {parameters} argument{plural}, not {}", call.args.len()));
        }
        let endpoint = proofs::endpoint();
        call.args.push(Expr::Verbatim(quote_spanned!(near(call.paren_token.span.close())=> &mut *#endpoint)));
        // A glob import in a block could otherwise put another function in the helper's place.
        if let Expr::Path(path) = peel_mut(&mut call.func)
            && path.path.segments.len() == 1
        {
            path.path.segments.insert(0, Ident::new("self", near(name.span())).into());
        }
        match self.cx.helpers.get(&plain(name)).map(|helper| &helper.progress) {
            Some(Progress::Done(Some(callee))) if self.cx.copied <= MAX_NODES => {
                self.cx.copied += callee.size();
                self.at = self.process.call(self.at, callee);
                if self.cx.copied > MAX_NODES {
                    let message = format!(
                        "with each helper copied to its calls, a session may have {MAX_NODES} steps; \
                         the limit is fixed, so call helpers from a loop instead of many times"
                    );
                    self.cx.errors.on(name, message);
                }
            }
            Some(Progress::Waiting(_)) => {
                self.cx
                    .errors
                    .on(name, format!("`{name}` is recursive, which the checker cannot follow; use a loop"));
            }
            _ => self.unsure = true,
        }
    }

    /// A call of anything but a helper. The callee may be a role's body, for another session.
    pub fn plain_call(&mut self, call: &mut ExprCall) {
        match self.sibling(&call.func) {
            Some(name) => self.unsure |= self.cx.strays.contains(&plain(name)),
            None => self.expr(&mut call.func, Use::Value),
        }
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
    }

    /// A call of any method but a peer's `send` or `recv`.
    pub fn method_call(&mut self, call: &mut ExprMethodCall) {
        let method = call.method.to_string();
        let looks_like_talk = matches!((&*method, call.args.len()), ("send", 1) | ("recv", 0));
        match self
            .unshadowed(&call.receiver)
            .filter(|_| self.owner.is_some())
            .map(|ident| (ident, plain(ident)))
        {
            Some((_, name)) if self.cx.names.find_role(&name).is_some() => {
                let meant =
                    text::nearest(&method, ["send", "recv"]).or((method == "receive").then_some("recv"));
                let hint = text::did_you_mean(meant);
                self.cx.errors.on(
                    &call.method,
                    format!("the peer `{name}` has only the methods `send` and `recv`{hint}"),
                );
            }
            Some((ident, name)) if looks_like_talk && !self.cx.items.contains(&name) => {
                let meant = text::nearest(&name, self.cx.role_names()).map(String::from);
                // Otherwise it may be a static, or a variable that a macro has made.
                if meant.is_some() || self.counts.opaque == 0 && !name.contains(char::is_uppercase) {
                    self.cx.errors.on(ident, Flaw::UnknownPeer(name, meant));
                }
            }
            _ => self.expr(&mut call.receiver, Use::Value),
        }
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
    }

    /// A path that is not called.
    pub fn bare_name(&mut self, expr: &Expr) {
        if self.owner.is_none() {
            return;
        }
        if let Some((name, _)) = self.peer(expr) {
            let message = format!(
                "`{name}` is a peer, not a value: the checker follows only `{name}.send(…)` and `{name}.recv()`; \
                 to talk from another function, make it a `#[role(…)]` helper"
            );
            self.cx.errors.on(name, message);
        } else if let Some(name) = self.helper(expr) {
            self.cx.errors.on(
                name,
                format!("the helper `{name}` can only be called, so that the checker knows when it runs"),
            );
        }
    }
}
