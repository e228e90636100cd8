//! The operations on a peer: how each is spelt, and where it may be made.

use isosession_checker::{Direction, Role, text};
use proc_macro2::{Ident, Span};
use syn::Expr;

use super::helpers::Helper;
use crate::lower::read::reader::{Owner, Reader};
use crate::lower::tree::{FnId, MemberId, SiteMode};
use crate::syntax::{ends_with, peel, single, unraw};

/// For a receive that is made in one place and finished in another.
pub const UNPINNABLE: &str = "a receive cannot be stored or pinned, and need not be: as an arm of `select!`, or in \
                              `timeout(…)`, it loses no message";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PeerMethod {
    Send,
    Post,
    TrySend,
    Recv,
    Next,
    TryRecv,
    RecvTimeout,
    IsGone,
}

impl PeerMethod {
    pub const ALL: [(Self, &str); 8] = [
        (Self::Send, "send"),
        (Self::Post, "post"),
        (Self::TrySend, "try_send"),
        (Self::Recv, "recv"),
        (Self::Next, "next"),
        (Self::TryRecv, "try_recv"),
        (Self::RecvTimeout, "recv_timeout"),
        (Self::IsGone, "is_gone"),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.1 == name).map(|method| method.0)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn direction(self) -> Option<Direction> {
        match self {
            Self::Send | Self::Post | Self::TrySend => Some(Direction::Send),
            Self::Recv | Self::Next | Self::TryRecv | Self::RecvTimeout => Some(Direction::Receive),
            Self::IsGone => None,
        }
    }

    pub fn arguments(self) -> usize {
        usize::from(self.direction() == Some(Direction::Send) || self == Self::RecvTimeout)
    }

    /// Whether an async function awaits it.
    fn is_awaited(self) -> bool {
        matches!(self, Self::Send | Self::Recv | Self::Next)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Callee {
    Peer(Role, PeerMethod),
    Helper(FnId),
}

/// What a peer's method is called on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Addressee {
    Single,
    /// A family.
    Any,
    Named(MemberId),
    /// `worker[i]`
    Indexed,
}

/// A call of a peer's method or of a helper, with its `.await` if it has one.
pub struct OperationCall {
    pub callee: Callee,
    pub whom: Addressee,
    /// The peer or the helper.
    pub name: Ident,
    pub method: Span,
    pub parentheses: Span,
    pub awaited: Option<Span>,
    /// The `timeout` that it is an argument of, and which argument. The `.await` is then the timeout's.
    pub timed: Option<(Span, usize)>,
}

impl OperationCall {
    pub fn spelling(&self) -> String {
        let call = match self.callee {
            Callee::Peer(_, method) if method.arguments() == 0 => {
                format!("{}.{}()", self.name, method.name())
            }
            Callee::Peer(_, method) => format!("{}.{}(…)", self.name, method.name()),
            Callee::Helper(_) => format!("{}(…)", self.name),
        };
        if self.timed.is_some() { format!("timeout(…, {call})") } else { call }
    }

    pub fn method(&self) -> Option<PeerMethod> {
        if let Callee::Peer(_, method) = self.callee { Some(method) } else { None }
    }

    pub fn mode(&self) -> SiteMode {
        match self.method() {
            Some(PeerMethod::Post | PeerMethod::TrySend) => SiteMode::Posts,
            Some(PeerMethod::TryRecv | PeerMethod::RecvTimeout) => SiteMode::Races,
            _ if self.timed.is_some() => SiteMode::Races,
            _ => SiteMode::Waits,
        }
    }
}

impl Reader<'_, '_> {
    pub fn unshadowed<'e>(&self, expr: &'e Expr) -> Option<&'e Ident> {
        single(expr).filter(|ident| !self.scope.has(&unraw(ident)))
    }

    pub fn peer<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role)> {
        let ident = self.unshadowed(expr)?;
        Some((ident, self.cx.names.find_role(&unraw(ident))?))
    }

    /// Whom an operation on this is with.
    fn addressee<'e>(&self, expr: &'e Expr) -> Option<(&'e Ident, Role, Addressee)> {
        if let Some((name, id)) = self.named_member(expr) {
            return Some((name, self.names[id.0], Addressee::Named(id)));
        }
        let whole = |(name, role)| {
            (
                name,
                role,
                if self.cx.families.contains_key(&role) { Addressee::Any } else { Addressee::Single },
            )
        };
        self.indexed(expr)
            .map(|(name, family)| {
                (name, family, self.member_in_turn(expr).map_or(Addressee::Indexed, Addressee::Named))
            })
            .or_else(|| self.peer(expr).map(whole))
    }

    pub fn recognise(&self, expr: &Expr) -> Option<OperationCall> {
        let (call, awaited) = match expr {
            Expr::Await(awaited) => (peel(&awaited.base), Some(awaited.await_token.span)),
            call => (call, None),
        };
        let (callee, whom, name, method, parentheses) = match call {
            Expr::MethodCall(call) => match self.addressee(&call.receiver) {
                Some((name, peer, whom)) => {
                    let callee = Callee::Peer(peer, PeerMethod::named(&call.method.to_string())?);
                    (callee, whom, name, call.method.span(), call.paren_token)
                }
                None => {
                    let callee = Callee::Helper(*self.helper_methods(call, awaited.is_some()).first()?);
                    (callee, Addressee::Single, &call.method, call.method.span(), call.paren_token)
                }
            },
            Expr::Call(call) => match self.helper(&call.func) {
                Some((name, id)) => {
                    (Callee::Helper(id), Addressee::Single, name, name.span(), call.paren_token)
                }
                None => return Some(OperationCall { awaited, ..self.under_timeout(call)? }),
            },
            _ => return None,
        };
        Some(OperationCall {
            callee,
            whom,
            name: name.clone(),
            method,
            parentheses: parentheses.span.join(),
            awaited,
            timed: None,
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
            operations.filter(|(_, operation)| operation.awaited.is_none() && operation.timed.is_none());
        let (index, operation) =
            futures.find(|(_, operation)| operation.method().is_none_or(PeerMethod::is_awaited))?;
        Some(OperationCall { timed: Some((call.paren_token.span.join(), index)), ..operation })
    }

    /// Whether an operation may be made here, and in this way. If not, that has been reported.
    pub fn admit(&mut self, operation: &OperationCall) -> bool {
        let Some(owner) = self.owner else {
            self.stray.get_or_insert_with(|| operation.name.clone());
            return false;
        };
        self.counts.talks += usize::from(operation.method() != Some(PeerMethod::IsGone));
        let misplaced = self.misplaced(operation, owner).map(|message| (operation.name.span(), message));
        let helper = self.called_helper(operation);
        let refusal =
            misplaced.or_else(|| misfinished(operation, helper.map_or(owner.is_async, |it| it.is_async)));
        refusal.map(|(span, message)| self.cx.errors.at(span, message)).is_none()
    }

    fn called_helper(&self, operation: &OperationCall) -> Option<&Helper> {
        if let Callee::Helper(id) = operation.callee { Some(self.cx.helpers.get(id)) } else { None }
    }

    fn misplaced(&self, operation: &OperationCall, owner: Owner) -> Option<String> {
        let (name, own) = (&operation.name, self.cx.names.role(owner.role));
        let helper = self.called_helper(operation);
        Some(match (self.nested, operation.callee, helper) {
            (Some(nested), ..) => nested.refusal(&format!("`{name}`")),
            _ if operation.whom != Addressee::Single && self.cx.families.contains_key(&owner.role) => {
                return self.among_members(owner.role);
            }
            (_, Callee::Peer(_, method), _)
                if operation.whom == Addressee::Any && method.direction() != Some(Direction::Receive) =>
            {
                format!(
                    "`{name}` is a family, so `{0}` needs one member: `{name}[i].{0}(…)`, each in `for w in {name}`, or the `w` of \
                     `let (w, Label) = {name}.recv()…`",
                    method.name()
                )
            }
            (_, Callee::Peer(peer, PeerMethod::Send), _) if peer == owner.role => {
                format!(
                    "`{own}` would wait for itself to receive this; use `{own}.post(…)`, which does not wait"
                )
            }
            (_, Callee::Peer(peer, PeerMethod::Next), _) if peer == owner.role => {
                format!(
                    "`{own}` never sees its own end; use `{own}.recv()`, or `{own}.try_recv()` not to wait"
                )
            }
            (.., Some(helper)) if helper.role != owner.role => {
                format!(
                    "`{name}` is a helper of `{}`, so `{own}` cannot call it",
                    self.cx.names.role(helper.role)
                )
            }
            (.., Some(helper))
                if owner.is_async
                    && !helper.is_async
                    && helper.effects.is_some_and(|effects| effects.waits) =>
            {
                format!(
                    "`{name}` blocks its thread, and the peers may need that thread to run; make it an `async fn`"
                )
            }
            (.., Some(helper)) if !owner.is_async && helper.is_async => {
                format!("`{name}` is async and this function is not; make both async, or neither")
            }
            _ => return None,
        })
    }
}

/// What is wrong with the `.await` of an operation, or with the lack of one.
fn misfinished(operation: &OperationCall, is_async: bool) -> Option<(Span, String)> {
    let (name, what, method) = (&operation.name, text::code(operation.spelling()), operation.method());
    let is_receive = method.and_then(PeerMethod::direction) == Some(Direction::Receive);
    let message = match (method, operation.awaited) {
        (Some(PeerMethod::Send), _) if operation.timed.is_some() => format!(
            "a send cannot time out, since it might be half made; `{name}.try_send(…)` and `{name}.post(…)` do not wait"
        ),
        (None, _) if operation.timed.is_some() => format!(
            "a helper cannot time out, since it might stop between two messages; put the `timeout` around each receive \
             in `{name}`"
        ),
        _ if operation.timed.is_some() && !is_async => {
            format!("a plain `fn` has no futures; use `{name}.recv_timeout(duration)`")
        }
        (Some(PeerMethod::RecvTimeout), _) if is_async => {
            format!(
                "`recv_timeout` blocks its thread; in an `async fn`, use `timeout(duration, {name}.recv()).await`"
            )
        }
        (Some(method), Some(awaited)) if !method.is_awaited() && method != PeerMethod::RecvTimeout => {
            return Some((awaited, format!("{what} does not wait, so it has no `.await`")));
        }
        (None, Some(awaited)) if !is_async => {
            return Some((awaited, format!("`{name}` is a plain `fn`, so it has no `.await`")));
        }
        (_, Some(awaited)) if !is_async => {
            let message =
                format!("in a plain `fn`, {what} blocks; remove `.await`, or make the function async");
            return Some((awaited, message));
        }
        (_, None) if is_async && method.is_none_or(PeerMethod::is_awaited) => {
            let more = if is_receive { format!("; {UNPINNABLE}") } else { String::new() };
            format!(
                "{what} must be followed at once by `.await`, so that the checker knows when it happens{more}"
            )
        }
        _ => return None,
    };
    Some((operation.method, message))
}
