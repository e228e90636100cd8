//! Recognises the calls that are *operations*: calls of a peer's method, such as `send` or `recv`, calls of a
//! token's method, and calls of helpers.

use isosession_checker::{Direction, Role, Token};
use proc_macro2::{Ident, Span};
use syn::Expr;

use crate::lower::read::meanings::Meaning;
use crate::lower::read::reader::Reader;
use crate::lower::tree::{MemberId, ResultOf, SiteMode};
use crate::resolve::{FnId, Mention, MentionKind, NodeId, PeerMethod, TokenMethod};
use crate::syntax::{ADAPTERS, ends_with, is_one_of, peel};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Callee {
    Peer(Role, PeerMethod),
    Token(Token, TokenMethod),
    Helper(FnId),
}

/// What `send`, `recv` or the like is called on: a single role, a whole family, or one member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Addressee {
    Single,
    /// A whole family, as in `worker.recv()`, which receives from whichever member sends first.
    Any,
    Named(MemberId),
    /// A member written as `worker[i]`. If `i` is the variable of a loop over the family's indices, this has the id of
    /// the member that the loop is visiting.
    Indexed(Option<MemberId>),
}

/// A call of a peer's method, of a token's or of a helper, with its `.await` if it has one.
pub struct OperationCall {
    pub callee: Callee,
    /// The id of the call, if it is that of a method.
    pub call: Option<NodeId>,
    pub addressee: Addressee,
    /// The identifier of the peer, the member, the token or the helper.
    pub name: Ident,
    pub method: Span,
    pub parentheses: Span,
    pub awaited: Option<Span>,
    /// If the call is an argument of `timeout(…)`: the span of that call's parentheses, and the argument's index.
    /// `awaited` is then the timeout's `.await`.
    pub timeout: Option<(Span, usize)>,
}

impl OperationCall {
    pub fn spelling(&self) -> String {
        let call = match self.callee {
            Callee::Peer(_, method) if method.arguments() == 0 => {
                format!("{}.{}()", self.name, method.name())
            }
            Callee::Peer(_, method) => format!("{}.{}(…)", self.name, method.name()),
            Callee::Token(_, method) => format!("{}.{}()", self.name, method.name()),
            Callee::Helper(_) => format!("{}(…)", self.name),
        };
        if self.timeout.is_some() { format!("timeout(…, {call})") } else { call }
    }

    pub fn method(&self) -> Option<PeerMethod> {
        if let Callee::Peer(_, method) = self.callee { Some(method) } else { None }
    }

    /// Whether the call can wait, and so is followed by `.await` if its code is `async`.
    pub fn is_awaitable(&self) -> bool {
        match self.callee {
            Callee::Peer(_, method) => method.is_awaited(),
            Callee::Token(_, method) => method == TokenMethod::Cancelled,
            Callee::Helper(_) => true,
        }
    }

    /// Whether this is a `send` or a `cancelled()`: a wait that gives no message.
    pub fn gives_unit(&self) -> bool {
        matches!(self.callee, Callee::Peer(_, PeerMethod::Send) | Callee::Token(_, TokenMethod::Cancelled))
    }

    pub fn mode(&self) -> SiteMode {
        match self.method() {
            Some(PeerMethod::Post | PeerMethod::TrySend | PeerMethod::Defer) => SiteMode::Posts,
            Some(PeerMethod::TryRecv) => SiteMode::Looks,
            Some(PeerMethod::RecvTimeout) => SiteMode::Races,
            _ if self.timeout.is_some() => SiteMode::Races,
            _ => SiteMode::Waits,
        }
    }
}

impl Reader<'_, '_> {
    pub fn peer<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        self.resolution.peer(expr, self.cx.module)
    }

    pub fn token<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Token)> {
        self.resolution.token(expr, self.cx.module)
    }

    /// If an expression names a peer or a member: its identifier, its role, and whether it is a single role, a whole
    /// family or one member.
    fn addressee<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role, Addressee)> {
        if let Some((name, id)) = self.named_member(expr) {
            return Some((name, self.tree.members[id.0].family, Addressee::Named(id)));
        }
        let whole = |(name, role)| {
            (name, role, if self.cx.module.is_family(role) { Addressee::Any } else { Addressee::Single })
        };
        self.indexed(expr)
            .map(|(name, family)| (name, family, Addressee::Indexed(self.index_loop_of(expr))))
            .or_else(|| self.peer(expr).map(whole))
    }

    /// Whether the call gives a `Result` whose error means that the role has failed. A `timeout` around it does not
    /// count.
    pub fn can_fail(&self, operation: &OperationCall) -> bool {
        match operation.callee {
            Callee::Peer(_, method) => method.can_fail(),
            Callee::Token(_, method) => method == TokenMethod::Cancelled,
            Callee::Helper(id) => self.cx.module.helpers.get(id).can_fail,
        }
    }

    pub fn mention(&self, operation: &OperationCall) -> Mention {
        let kind = match operation.callee {
            Callee::Peer(..) => MentionKind::Peer,
            Callee::Token(_, method) => MentionKind::Token(Some(method)),
            Callee::Helper(_) => MentionKind::Helper { can_fail: self.can_fail(operation) },
        };
        Mention::new(&operation.name, kind)
    }

    pub fn recognise(&self, expr: &Expr) -> Option<OperationCall> {
        let (call, awaited) = match expr {
            Expr::Await(awaited) => (peel(&awaited.base), Some(awaited.await_token.span)),
            call => (call, None),
        };
        let (callee, addressee, name, method, parentheses) = match call {
            Expr::MethodCall(call) => match (self.addressee(&call.receiver), self.token(&call.receiver)) {
                (Some((name, peer, addressee)), _) => {
                    let callee = Callee::Peer(peer, PeerMethod::named(&call.method)?);
                    (callee, addressee, name, call.method.span(), call.paren_token)
                }
                (None, Some((name, token))) => {
                    let callee = Callee::Token(token, TokenMethod::named(&call.method)?);
                    (callee, Addressee::Single, name, call.method.span(), call.paren_token)
                }
                (None, None) => {
                    let callee = Callee::Helper(*self.method_helpers(call).first()?);
                    (callee, Addressee::Single, &call.method, call.method.span(), call.paren_token)
                }
            },
            Expr::Call(call) => match self.resolution.helper(&call.func) {
                Some((name, id)) => {
                    (Callee::Helper(id), Addressee::Single, name, name.span(), call.paren_token)
                }
                None => return Some(OperationCall { awaited, ..self.under_timeout(call)? }),
            },
            _ => return None,
        };
        Some(OperationCall {
            callee,
            call: if let Expr::MethodCall(call) = call { Some(NodeId::of_method_call(call)) } else { None },
            addressee,
            name: name.clone(),
            method,
            parentheses: parentheses.span.join(),
            awaited,
            timeout: None,
        })
    }

    fn under_timeout(&self, call: &syn::ExprCall) -> Option<OperationCall> {
        if call.args.len() != 2
            || !["timeout", "timeout_at"].iter().any(|name| ends_with(&call.func, &[name]))
        {
            return None;
        }
        let operations = call
            .args
            .iter()
            .enumerate()
            .filter_map(|(index, argument)| Some((index, self.recognise(peel(argument))?)));
        let mut futures =
            operations.filter(|(_, operation)| operation.awaited.is_none() && operation.timeout.is_none());
        let (index, operation) = futures.find(|(_, operation)| operation.is_awaitable())?;
        Some(OperationCall { timeout: Some((call.paren_token.span.join(), index)), ..operation })
    }

    /// The send, the wait for a token or the helper call whose `Result` the expression is, if any.
    pub fn result_of(&self, expr: &Expr) -> Option<ResultOf> {
        match peel(expr) {
            Expr::MethodCall(call) if is_one_of(&call.method, ADAPTERS) => self.result_of(&call.receiver),
            Expr::Reference(borrow) => self.result_of(&borrow.expr),
            Expr::Path(_) => {
                if let Meaning::ResultOf(result_of) = self.meaning(expr)? {
                    Some(result_of.clone())
                } else {
                    None
                }
            }
            expr if self.is_result_in_time(expr) => Some(ResultOf::Step),
            expr => {
                let operation =
                    self.recognise(expr).filter(|it| it.timeout.is_none() && self.can_fail(it))?;
                match operation.callee {
                    Callee::Peer(_, method) if method.direction() != Some(Direction::Send) => None,
                    Callee::Peer(..) | Callee::Token(..) => Some(ResultOf::Step),
                    Callee::Helper(_) => Some(ResultOf::Helper(operation.name)),
                }
            }
        }
    }
}
