//! Adds sends, `is_gone()` and the other calls on peers that need no pattern to a function's control-flow tree, and
//! lists each send and receive as a [`Site`].

use isosession_checker::{Direction, Label, Origin, Role};
use proc_macro2::Ident;
use syn::Expr;

use super::recognise::{Addressee, Callee, OperationCall};
use crate::lower::read::meanings::Meaning;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{
    Delivery, LabelUse, MemberId, MemberSource, Node, Operation, PeerCall, PeerQuery, Placeholder, Send,
    Site, SiteId, SiteMode, Target, TimeLimit,
};
use crate::resolve::PeerMethod;
use crate::source_map::Construct;
use crate::syntax::{attributes, is_reserved, peel, peel_mut, sole_ident, unraw, without_await};

/// For a call on one member of a family: the expression for that member, and the id by which the check refers to it, if
/// it has one.
pub type Addressed = (Option<Box<Expr>>, Option<MemberId>);

impl Reader<'_, '_> {
    /// If the expression is a send, a helper call or the like, adds it to the control-flow tree. If it is a receive,
    /// refuses it, since no pattern takes its message apart. Returns false for any other expression.
    pub fn operation(&mut self, expr: &mut Expr, used: Use) -> bool {
        let Some(operation) = self.recognise(expr) else { return false };
        if !self.check_operation(&operation) {
            return true;
        }
        // A `?` after a `timeout` returns only the timer's error.
        let is_propagated = used == Use::Tried && operation.timeout.is_none();
        self.counts.ignores_errors += usize::from(!is_propagated && self.can_fail(&operation));
        match operation.callee {
            Callee::Helper(id) => self.call_helper(expr, id, operation.name, used),
            Callee::Token(token, method) => self.token_call(expr, &operation, token, method, used),
            Callee::Peer(family, PeerMethod::Close) => {
                self.refuse_arguments(expr, &operation);
                let (fragment, origin) = (self.cut(expr), self.origin(&operation));
                self.push(Node::Operation(Operation::Close(fragment, family, origin)));
            }
            Callee::Peer(peer, PeerMethod::IsGone) => {
                self.refuse_arguments(expr, &operation);
                let member = self.receiver(expr, &operation, false).0;
                let placeholder = self.cut(expr).placeholder;
                self.push_query(placeholder, peer, PeerQuery::IsGone(member));
            }
            Callee::Peer(
                _,
                PeerMethod::Send | PeerMethod::Post | PeerMethod::TrySend | PeerMethod::Defer,
            ) => {
                let mode = operation.mode();
                let (send, limit) =
                    self.timed(expr, &operation, |reader, call| reader.send(call, &operation, mode));
                if let Some(send) = send {
                    let delivery = limit.map_or(send.delivery, Delivery::Timed);
                    self.push(Node::Operation(Operation::Send(Send { delivery, ..send })));
                }
            }
            Callee::Peer(_, method) => {
                let finish = match (operation.awaited, operation.timeout) {
                    (_, Some(_)) => ".await??",
                    (Some(_), None) => ".await?",
                    (None, None) => "?",
                };
                let receive = operation.spelling() + finish;
                let pattern =
                    if operation.addressee == Addressee::Any { "(w, Label(value))" } else { "Label(value)" };
                let form = match method {
                    PeerMethod::Recv => format!("let {pattern} = {receive};"),
                    PeerMethod::Next => format!("while let Some({pattern}) = {receive} {{ … }}"),
                    _ => format!("if let Some({pattern}) = {receive} {{ … }}"),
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

    /// Runs `read` on the call of `operation` inside `expr`. If a `timeout` is around the call, this also adds that
    /// function's other argument to the control-flow tree, and returns the `timeout`.
    pub fn timed<T>(
        &mut self,
        expr: &mut Expr,
        operation: &OperationCall,
        read: impl FnOnce(&mut Self, &mut Expr) -> T,
    ) -> (T, Option<TimeLimit>) {
        let (timeout, (span, index)) = match (without_await(expr), operation.timeout) {
            (Expr::Call(timeout), Some(place)) => (timeout, place),
            (call, _) => return (read(self, call), None),
        };
        timeout.args.iter_mut().take(index).for_each(|argument| self.expr(argument, Use::Value));
        let call = read(self, peel_mut(&mut timeout.args[index]));
        timeout.args.iter_mut().skip(index + 1).for_each(|argument| self.expr(argument, Use::Value));
        (
            call,
            Some(TimeLimit {
                call: self.cut(expr),
                origin: self.cx.source_map.choice(span, Construct::Timeout),
            }),
        )
    }

    pub fn origin(&mut self, operation: &OperationCall) -> Origin {
        self.cx.source_map.between(operation.name.span(), operation.parentheses)
    }

    pub fn push_query(&mut self, placeholder: Placeholder, peer: Role, query: PeerQuery) {
        self.counts.polls += usize::from(matches!(query, PeerQuery::IsGone(_)));
        self.push(Node::PeerQuery(placeholder, peer, query));
    }

    /// If a send or a receive is called on one member of a family: that member's expression and id. With `needs_name`,
    /// a `worker[i]` gets an id too.
    pub fn receiver(&mut self, call: &mut Expr, operation: &OperationCall, needs_name: bool) -> Addressed {
        match (peel_mut(call), operation.addressee) {
            (Expr::MethodCall(call), Addressee::Named(_) | Addressee::Indexed(_)) => {
                let named = self.named_member(&call.receiver).map(|(_, name)| name);
                let name = named.or_else(|| self.pick(&mut call.receiver, needs_name));
                (Some(call.receiver.clone()), name)
            }
            _ => (None, None),
        }
    }

    /// Refuses a receive, an `is_gone()` or a `close()` that has the wrong number of arguments, or a turbofish.
    pub fn refuse_arguments(&mut self, call: &Expr, operation: &OperationCall) {
        let (Expr::MethodCall(call), Some(method)) = (call, operation.method()) else { return };
        if call.args.len() != method.arguments() || call.turbofish.is_some() {
            let takes = match method {
                PeerMethod::RecvTimeout => "one `Duration`",
                PeerMethod::IsGone | PeerMethod::Close => "no arguments",
                _ => "no arguments; the labels go in the pattern",
            };
            self.cx.errors.at(operation.parentheses, format!("`{}` takes {takes}", method.name()));
        }
    }

    pub fn label(&mut self, name: &Ident) -> Option<Label> {
        if is_reserved(name) {
            self.cx.errors.on(name, format!("`{name}` cannot be a label"));
            return None;
        }
        Some(self.cx.names.add_label(&unraw(name)))
    }

    /// Adds a send or a receive to the session's list of them, and returns its index there. The call must have passed
    /// [`Self::check_operation`].
    pub fn site(&mut self, operation: &OperationCall, member: Option<MemberId>) -> Option<SiteId> {
        let (owner, Callee::Peer(peer, method)) = (self.owner, operation.callee) else { return None };
        let direction = method.direction()?;
        let (target, member) = match operation.addressee {
            Addressee::Single => (Target::Single, None),
            Addressee::Any => (Target::Any, Some(self.new_member(peer, MemberSource::Own))),
            Addressee::Named(_) | Addressee::Indexed(_) => (Target::Member, member),
        };
        let origin = self.origin(operation);
        self.cx.sites.push(Site {
            function: owner.id,
            call: operation.call?,
            role: owner.role,
            peer,
            direction,
            origin,
            labels: Vec::new(),
            accepts_other_labels: direction == Direction::Receive,
            sees_end: method == PeerMethod::Next,
            mode: operation.mode(),
            target,
            member,
            coverages: Vec::new(),
        });
        match method {
            PeerMethod::Post | PeerMethod::TrySend | PeerMethod::Defer | PeerMethod::TryRecv => {
                self.counts.polls += 1
            }
            _ => self.counts.waits += 1,
        }
        Some(SiteId(self.cx.sites.len() - 1))
    }

    /// Adds a send or a receive to the session's list of them, and replaces the call with a placeholder for its
    /// generated code.
    pub fn call(
        &mut self,
        call: &mut Expr,
        operation: &OperationCall,
        (member, name): Addressed,
    ) -> Option<PeerCall> {
        let (site, attrs) =
            (self.site(operation, name)?, attributes(call).map(std::mem::take).unwrap_or_default());
        let (start, parentheses) = (operation.name.span(), operation.parentheses);
        Some(PeerCall { placeholder: self.cut(call).placeholder, site, attrs, member, start, parentheses })
    }

    /// Adds the member and the payload of a send to the control-flow tree, and returns the send for the caller to add.
    /// `None` after an error.
    pub fn send(&mut self, call: &mut Expr, operation: &OperationCall, mode: SiteMode) -> Option<Send> {
        // A send that races waits for one member, so the check picks a `worker[i]` first.
        let addressed = self.receiver(call, operation, mode == SiteMode::Races);
        let Expr::MethodCall(method) = &mut *call else { return None };
        let simple = method.args.len() == 1 && method.turbofish.is_none();
        let is_defer = operation.method() == Some(PeerMethod::Defer);
        if is_defer && !(simple && sole_ident(peel(&method.args[0])).is_some()) {
            let message = "`defer` takes just a label, as in `defer(Value)`, and gives a `Reply`; the payload goes in \
                           `reply.send(value)`";
            self.cx.errors.at(operation.parentheses, message);
            return None;
        }
        let (label, mut values) = match method.args.first_mut().filter(|_| simple).map(peel_mut) {
            Some(Expr::Call(message)) => {
                (Some(&*message.func), std::mem::take(&mut message.args).into_iter().collect())
            }
            message => (message.map(|message| &*message), Vec::new()),
        };
        let is_local = label.is_some_and(|label| self.resolution.non_local(label).is_none());
        let is_message = matches!(label.and_then(|label| self.meaning(label)), Some(Meaning::Message(_)));
        let Some(name) = label.and_then(sole_ident).cloned() else {
            let callee = &method.method;
            let message = format!(
                "`{callee}` takes a label that is written out, as in `{callee}(Stop)` or `{callee}(Data(value))`; \
                 to choose between labels, put a `{callee}` in each branch of an `if` or a `match`"
            );
            self.cx.errors.at(operation.parentheses, message);
            return None;
        };
        if is_message {
            self.misuse_message(&name);
            return None;
        }
        values.iter_mut().for_each(|value| self.expr(value, Use::Value));

        let label = self.label(&name)?;
        let call = self.call(call, operation, addressed)?;

        self.counts.stops += usize::from(mode == SiteMode::Races);
        let site = &mut self.cx.sites[call.site.0];
        site.mode = mode;
        site.labels.push(LabelUse {
            label,
            span: name.span(),
            values: values.len(),
            open: is_defer,
            is_local,
        });
        let delivery = match operation.method() {
            Some(PeerMethod::Post) => Delivery::Post,
            Some(PeerMethod::Defer) => Delivery::Defer,
            Some(PeerMethod::TrySend) => {
                Delivery::Try(self.cx.source_map.choice(operation.method, Construct::TrySend))
            }
            _ => Delivery::Send,
        };
        Some(Send { call, delivery, label, values })
    }
}
