//! Sends and calls of helpers, and the refusal of every other use of a peer.

use isosession_checker::{Direction, Flaw, Label, Role, text};
use proc_macro2::{Ident, Span};
use syn::{Expr, ExprCall, ExprMethodCall};

use super::{Reader, Use};
use crate::lower::site::{Mention, Site};
use crate::lower::syntax::{ADAPTERS, attributes, call_of, is_one_of, peel, peel_mut, single};
use crate::lower::tree::{Call, Node, SiteId, Talk};
use crate::parse::{is_reserved, plain};

/// Methods of `Result` that drop its error unread.
const FORGETFUL: &[&str] = &["is_err", "is_ok", "is_ok_and", "ok", "unwrap_or", "unwrap_or_default"];

/// What can be done with a peer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Send,
    Recv,
    Next,
}

impl Method {
    const ALL: [Self; 3] = [Self::Send, Self::Recv, Self::Next];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Send => "send",
            Self::Recv => "recv",
            Self::Next => "next",
        }
    }

    fn direction(self) -> Direction {
        if self == Self::Send { Direction::Send } else { Direction::Receive }
    }

    fn arguments(self) -> usize {
        usize::from(self == Self::Send)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Peer(Role, Method),
    Helper,
}

/// A call of a peer's method or of a helper, with its `.await` if it has one.
pub struct Operation {
    pub verb: Verb,
    /// The peer or the helper.
    pub name: Ident,
    pub method: Span,
    pub parentheses: Span,
    pub awaited: Option<Span>,
}

impl Operation {
    fn spelling(&self) -> String {
        match self.verb {
            Verb::Peer(_, method) if method.arguments() == 0 => format!("{}.{}()", self.name, method.name()),
            Verb::Peer(_, method) => format!("{}.{}(…)", self.name, method.name()),
            Verb::Helper => format!("{}(…)", self.name),
        }
    }
}

impl Reader<'_, '_> {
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

    pub(super) fn recognise(&self, expr: &Expr) -> Option<Operation> {
        let (call, awaited) = match expr {
            Expr::Await(awaited) => (peel(&awaited.base), Some(awaited.await_token.span)),
            call => (call, None),
        };
        let (verb, name, method, parentheses) = match call {
            Expr::MethodCall(call) => {
                let (name, peer) = self.peer(&call.receiver)?;
                let verb = Verb::Peer(peer, Method::named(&call.method.to_string())?);
                (verb, name, call.method.span(), call.paren_token)
            }
            Expr::Call(call) => {
                self.helper(&call.func).map(|name| (Verb::Helper, name, name.span(), call.paren_token))?
            }
            _ => return None,
        };
        Some(Operation { verb, name: name.clone(), method, parentheses: parentheses.span.join(), awaited })
    }

    /// Whether an expression is the `Result` of a send or a helper, whose `Err` means that the session has aborted.
    pub(super) fn is_fallible(&self, expr: &Expr) -> bool {
        let verb = self.recognise(peel(expr)).map(|operation| operation.verb);
        matches!(verb, Some(Verb::Helper | Verb::Peer(_, Method::Send)))
    }

    /// Reads an operation that is not the subject of a pattern. False for anything else.
    pub(super) fn operation(&mut self, expr: &mut Expr, used: Use) -> bool {
        let Some(operation) = self.recognise(expr) else { return false };
        if !self.admit(&operation) {
            return true;
        }
        self.counts.swallows += usize::from(used != Use::Tried);
        match operation.verb {
            Verb::Peer(peer, Method::Send) => self.send(call_of(expr), peer, &operation),
            Verb::Helper => self.call_helper(expr, operation.name, used),
            Verb::Peer(_, method) => {
                let finish = if operation.awaited.is_some() { ".await?" } else { "?" };
                let receive = operation.spelling() + finish;
                let form = if method == Method::Next {
                    format!("while let Some(Label(value)) = {receive} {{ … }}")
                } else {
                    format!("let Label(value) = {receive};")
                };
                let message = format!(
                    "a message must be taken apart where it is received, as in `{form}` or \
                     `match {receive} {{ … }}`, so that the checker knows what follows each label"
                );
                self.cx.errors.at(operation.method, message);
            }
        }
        true
    }

    /// Whether an operation may be made here, and in this way. If not, that has been reported.
    pub(super) fn admit(&mut self, operation: &Operation) -> bool {
        let name = &operation.name;
        let Some(owner) = self.owner else {
            self.stray.get_or_insert_with(|| name.clone());
            return false;
        };
        self.counts.talks += 1;
        let (own, what) = (self.cx.names.role(owner.role), text::code(operation.spelling()));
        let helper = self.cx.helpers.get(&plain(name)).filter(|_| operation.verb == Verb::Helper);
        let (span, message) = match (self.apart, helper, operation.awaited) {
            (Some(apart), ..) => (name.span(), apart.refusal(&format!("`{name}`"))),
            _ if matches!(operation.verb, Verb::Peer(peer, _) if peer == owner.role) => {
                (name.span(), Flaw::MessageToSelf(own.into()).to_string())
            }
            (_, Some(helper), _) if helper.role != owner.role => {
                let other = self.cx.names.role(helper.role);
                (name.span(), format!("`{name}` is a helper of `{other}`, so `{own}` cannot call it"))
            }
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

    pub(super) fn label(&mut self, name: &Ident) -> Option<Label> {
        if is_reserved(name) {
            self.cx.errors.on(name, format!("`{name}` cannot be a label"));
            return None;
        }
        Some(self.cx.names.add_label(&plain(name)))
    }

    /// Adds the site of an operation that has been admitted, and cuts its call out.
    pub(super) fn site(&mut self, call: &mut Expr, operation: &Operation) -> Option<Call> {
        let (owner, Verb::Peer(peer, method)) = (self.owner?, operation.verb) else { return None };
        let (start, parentheses) = (operation.name.span(), operation.parentheses);
        self.cx.sites.push(Site {
            talker: owner.id.0,
            role: owner.role,
            peer,
            direction: method.direction(),
            origin: self.cx.places.between(start, parentheses),
            mentions: Vec::new(),
            takes_rest: method.direction() == Direction::Receive,
            sees_end: method == Method::Next,
            covers: Vec::new(),
        });
        let attrs = attributes(call).map(std::mem::take).unwrap_or_default();
        Some(Call {
            hole: self.cut(call).hole,
            site: SiteId(self.cx.sites.len() - 1),
            attrs,
            start,
            parentheses,
        })
    }

    fn send(&mut self, call: &mut Expr, peer: Role, operation: &Operation) {
        let Expr::MethodCall(method) = &mut *call else { return };
        let simple = method.args.len() == 1 && method.turbofish.is_none();
        let (name, mut values) = match method.args.first_mut().filter(|_| simple).map(peel_mut) {
            Some(Expr::Call(message)) => {
                (single(&message.func).cloned(), std::mem::take(&mut message.args).into_iter().collect())
            }
            message => (message.and_then(|message| single(message)).cloned(), Vec::new()),
        };
        let Some(name) = name else {
            let message = "`send` takes a label that is written out, as in `send(Stop)` or `send(Data(value))`; \
                           to choose between labels, put a `send` in each branch of an `if` or a `match`";
            return self.cx.errors.at(operation.parentheses, message);
        };
        if self.scope.message(&plain(&name)).is_some() {
            return self.misuse_message(&name);
        }
        values.iter_mut().for_each(|value| self.expr(value, Use::Value));

        let Some(label) = self.label(&name) else { return };
        let Some(call) = self.site(call, operation) else { return };
        let is_local = self.scope.has(&plain(&name));
        let site = &mut self.cx.sites[call.site.0];
        site.mentions.push(Mention { label, span: name.span(), values: values.len(), open: false, is_local });
        self.code.push(Node::Talk(Talk::Send { call, peer, label, origin: site.origin, values }));
    }

    fn call_helper(&mut self, expr: &mut Expr, name: Ident, used: Use) {
        let Expr::Call(call) = call_of(expr) else { return };
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
        let (helper, given) = (&self.cx.helpers[&plain(&name)], call.args.len());
        // rustc would count the hidden endpoint.
        if let Some(parameters) = helper.parameters.filter(|&parameters| parameters != given) {
            let plural = if parameters == 1 { "" } else { "s" };
            self.cx.errors.on(&name, format!("`{name}` takes {parameters} argument{plural}, not {given}"));
        }
        let Some(swallows) = helper.swallows else {
            let message = format!("`{name}` is recursive, which the checker cannot follow; use a loop");
            return self.cx.errors.on(&name, message);
        };
        let (helper, drops_error) = (helper.id, used == Use::Unread);
        self.counts.swallows += usize::from(swallows);
        self.drops_errors |= drops_error;
        let cut = self.cut(expr);
        self.code.push(Node::Talk(Talk::Helper { cut, helper, name, drops_error }));
    }

    /// A call of anything but a helper. The callee may be a role's body, for another session.
    pub(super) fn plain_call(&mut self, call: &mut ExprCall) {
        match self.sibling(&call.func) {
            Some(name) => self.unsure |= self.cx.strays.contains(&plain(name)),
            None => self.expr(&mut call.func, Use::Value),
        }
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
    }

    /// A call of any method but a peer's.
    pub(super) fn method_call(&mut self, call: &mut ExprMethodCall, used: Use) {
        let method = call.method.to_string();
        let looks_like_talk =
            Method::named(&method).is_some_and(|known| known.arguments() == call.args.len());
        let receiver = self.unshadowed(&call.receiver).filter(|_| self.owner.is_some());
        match receiver.map(|ident| (ident, plain(ident))) {
            Some((_, name)) if self.cx.names.find_role(&name).is_some() => {
                let known = Method::ALL.map(Method::name);
                let hint = text::did_you_mean(
                    text::nearest(&method, known).or((method == "receive").then_some("recv")),
                );
                let known = text::list(known.map(text::code), "and");
                self.cx
                    .errors
                    .on(&call.method, format!("the peer `{name}` has only the methods {known}{hint}"));
            }
            Some((ident, name)) if looks_like_talk && !self.cx.items.contains(&name) => {
                let roles = self.cx.names.roles().map(|role| self.cx.names.role(role));
                let meant = text::nearest(&name, roles).map(String::from);
                // Otherwise it may be a static, or a variable that a macro has made.
                let may_be_a_value = self.counts.opaque > 0 || name.contains(char::is_uppercase);
                if !may_be_a_value || meant.is_some() && method != Method::Next.name() {
                    self.cx.errors.on(ident, Flaw::UnknownPeer(name, meant));
                }
            }
            _ => {
                let used = match &*method {
                    "expect" | "unwrap" => Use::Tried,
                    _ if used == Use::Tried && is_one_of(&call.method, ADAPTERS) => used,
                    _ if FORGETFUL.contains(&&*method) => Use::Unread,
                    _ => Use::Value,
                };
                self.expr(&mut call.receiver, used);
            }
        }
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
    }

    /// A path that is not called.
    pub(super) fn bare_name(&mut self, expr: &Expr) {
        if self.owner.is_none() {
            return;
        }
        if let Some((name, _)) = self.peer(expr) {
            let message = format!(
                "`{name}` is a peer, not a value: the checker follows only calls such as `{name}.send(…)` and \
                 `{name}.recv()`; to talk from another function, make it a `#[role(…)]` helper"
            );
            self.cx.errors.on(name, message);
        } else if let Some(name) = self.helper(expr) {
            let message =
                format!("the helper `{name}` can only be called, so that the checker knows when it runs");
            self.cx.errors.on(name, message);
        } else if let Some(name) = single(expr).filter(|name| self.scope.message(&plain(name)).is_some()) {
            self.misuse_message(name);
        }
    }
}
