//! The errors for a send, a receive or a helper call in the wrong place or form, and for a peer that is used as a
//! value.

use isosession_checker::{Direction, Flaw, Role, Size, text};
use proc_macro2::{Ident, Span};
use syn::{Expr, ExprField, ExprMethodCall};

use super::recognise::{Addressee, Callee, OperationCall};
use crate::lower::read::meanings::Meaning;
use crate::lower::read::reader::Reader;
use crate::lower::tree::HelperCall;
use crate::resolve::{Helper, Mention, MentionKind, PeerMethod, TokenMethod};
use crate::syntax::{sole_ident, unraw};

impl Reader<'_, '_> {
    /// Adds a send, a receive or a helper call to the running total, and returns whether it is allowed here and has the
    /// right `.await`. If not, this reports the error.
    pub fn check_operation(&mut self, operation: &OperationCall) -> bool {
        let is_query = operation.method() == Some(PeerMethod::IsGone) || self.mention(operation).only_reads();
        self.counts.operations += usize::from(!is_query);
        let helper = if let Callee::Helper(id) = operation.callee {
            Some(self.cx.module.helpers.get(id))
        } else {
            None
        };
        let misplaced = self.wrong_place(operation, helper).map(|message| (operation.name.span(), message));
        let is_async = helper.map_or(self.owner.is_async, |helper| helper.is_async);
        misplaced
            .or_else(|| wrong_await(operation, is_async))
            .map(|(span, message)| self.cx.errors.at(span, message))
            .is_none()
    }

    /// The error message if the current function may not make this send, receive or helper call, as inside a closure.
    fn wrong_place(&self, operation: &OperationCall, helper: Option<&Helper>) -> Option<String> {
        let (name, owner, own) = (&operation.name, self.owner, self.cx.module.role_name(self.owner.role));
        let waits = |helper: &Helper| self.cx.effects.get(&helper.id).is_some_and(|effects| effects.waits);
        Some(match (self.context.nested, operation.callee, helper) {
            (Some(nested), ..) => nested.refusal(&self.mention(operation)),
            (_, Callee::Peer(peer, PeerMethod::Close), _) => return self.wrong_close(operation, peer),
            _ if operation.addressee != Addressee::Single && self.cx.module.is_family(owner.role) => {
                return self.member_to_family_error();
            }
            (_, Callee::Peer(peer, PeerMethod::Defer), _)
                if self.cx.module.size(peer) != Some(Size::Open) =>
            {
                Flaw::CannotBeDeferred(self.cx.module.role_name(peer).to_string()).to_string()
            }
            (_, Callee::Peer(_, method), _)
                if operation.addressee == Addressee::Any
                    && method.direction() != Some(Direction::Receive) =>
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
                    self.cx.module.role_name(helper.role)
                )
            }
            (.., Some(helper)) if owner.is_async && !helper.is_async && waits(helper) => {
                HelperCall::blocking_error(name)
            }
            (.., Some(helper)) if !owner.is_async && helper.is_async => {
                format!("`{name}` is async and this function is not; make both async, or neither")
            }
            _ => return None,
        })
    }

    /// The error message if the current function may not call `close()` on `peer` or on its member.
    fn wrong_close(&self, operation: &OperationCall, peer: Role) -> Option<String> {
        let (name, family) = (&operation.name, self.cx.module.role_name(peer));
        let by_ending = "a stream ends when its sender's role returns `Ok`; to stop a peer sooner, send it a label such as \
                         `Stop`, or cancel a token";
        Some(match (self.cx.module.size(peer), operation.addressee) {
            (None, _) => {
                format!("`{name}` is a single role, and only a family of `[..]` has `close()`: {by_ending}")
            }
            (Some(Size::Open), Addressee::Any) if self.cx.module.is_family(self.owner.role) => format!(
                "only a single role can close `{family}`, and `{}` is a family; send a message to a single role, and \
                 have that call `{family}.close()`",
                self.cx.module.role_name(self.owner.role)
            ),
            (Some(Size::Open), Addressee::Any) => return None,
            (Some(Size::Open), _) => format!(
                "one member cannot be closed: `{family}.close()` stops new members from joining; to stop this one, post it \
                 a label such as `Stop`"
            ),
            (Some(_), _) => format!(
                "nobody can join `{family}`, which has a fixed size, so it has no `close()`: {by_ending}"
            ),
        })
    }

    /// Whether the current code may use the family `name`. A closure or a family's member may not, and then this
    /// reports the error.
    pub fn check_family(&mut self, name: &Ident) -> bool {
        let mention = Mention::new(name, MentionKind::Peer);
        let refusal = self
            .context
            .nested
            .map(|nested| nested.refusal(&mention))
            .or_else(|| self.member_to_family_error());
        refusal.map(|message| self.cx.errors.on(name, message)).is_none()
    }

    /// The error for any use of a family, if the current role is itself a family.
    fn member_to_family_error(&self) -> Option<String> {
        self.cx.module.is_family(self.owner.role).then(|| {
            format!(
                "a member of `{}` talks to single roles only, so that the check holds for any number; send the message to a \
                 single role, and have that pass it on",
                self.cx.module.role_name(self.owner.role)
            )
        })
    }

    /// Refuses a method call that seems to be meant as a send or a receive, but misspells the peer or the method.
    /// Returns true if the receiver is a peer or may be a misspelt one, so that the caller skips it.
    pub fn refuse_unknown_operation(&mut self, call: &ExprMethodCall) -> bool {
        let Some(ident) = self.resolution.non_local(&call.receiver) else { return false };
        let (module, name, method) = (self.cx.module, unraw(ident), call.method.to_string());
        // Only a member has `defer`, and a member is always a local. Only a family has `close`.
        let of_a_peer = |method: &PeerMethod| !matches!(method, PeerMethod::Defer | PeerMethod::Close);
        let looks_like_operation = PeerMethod::named(&call.method)
            .filter(of_a_peer)
            .is_some_and(|known| known.arguments() == call.args.len());
        match module.role(&name) {
            Some(role) if module.is_family(role) => {
                let close = if module.size(role) == Some(Size::Open) { ", `close`" } else { "" };
                let message = format!(
                    "the family `{name}` has `recv`, `next`, `try_recv`, `recv_timeout`{close} and `len`; for its members, write \
                     `for w in {name}` or `{name}[i]`, and `w.index()` for a member's number"
                );
                self.cx.errors.on(&call.method, message);
            }
            Some(_) => {
                let known = PeerMethod::ALL.into_iter().filter(|it| of_a_peer(&it.0)).map(|it| it.1);
                let hint = text::did_you_mean(
                    text::nearest(&method, known.clone()).or((method == "receive").then_some("recv")),
                );
                let known = text::list(known.map(text::code), "and");
                self.cx
                    .errors
                    .on(&call.method, format!("the peer `{name}` has only the methods {known}{hint}"));
            }
            None if looks_like_operation && name != "self" && !module.imports.has_value(&name) => {
                let meant = module.nearest_role(&name);
                // A name that is neither a peer nor a local need not be a misspelt peer: it could be a static, or a
                // variable that a macro has declared.
                let may_be_a_value = self.counts.opaque_macros > 0 || name.contains(char::is_uppercase);
                if !may_be_a_value || meant.is_some() && matches!(&*method, "send" | "recv") {
                    self.cx.errors.on(ident, Flaw::UnknownPeer(name, meant));
                }
            }
            None => return false,
        }
        true
    }

    /// Refuses `self.store`, where `store` is a peer and not a field. Returns whether it has refused the expression.
    pub fn refuse_peer_as_field(&mut self, field: &ExprField) -> bool {
        let (Some(peer), Some(owner)) =
            (self.resolution.peer_as_field(field, self.cx.module), &self.resolution.self_type)
        else {
            return false;
        };
        let name = unraw(peer);
        self.cx.errors.on(
            field,
            format!("`{name}` is a peer, and no field of `{owner}`; write `{name}` without `self.`"),
        );
        true
    }

    /// Refuses a path that is used as a value, if it names a peer, a member, a helper, a token, or a variable that
    /// holds a received message.
    pub fn refuse_as_value(&mut self, expr: &Expr) {
        if let Some((name, member)) = self.named_member(expr) {
            self.misuse_member(name, &unraw(name), self.tree.members[member.0].family);
        } else if let Some((name, _)) = self.peer(expr) {
            let message = format!(
                "`{name}` is a peer, not a value: the checker follows only calls such as `{name}.send(…)` and \
                 `{name}.recv()`; to talk from another function, make it a `#[role(…)]` helper"
            );
            self.cx.errors.on(name, message);
        } else if let Some((name, _)) = self.resolution.helper(expr) {
            self.cx.errors.on(
                name,
                format!("the helper `{name}` can only be called, so that the checker knows when it runs"),
            );
        } else if let (Some(name), Some(Meaning::Message(_))) = (sole_ident(expr), self.meaning(expr)) {
            self.misuse_message(name);
        } else {
            self.refuse_token_as_value(expr);
        }
    }
}

/// The error for a send, a receive or a helper call whose `.await` or `timeout` is missing or out of place. `is_async`
/// says whether the helper, or else the calling function, is `async`.
fn wrong_await(operation: &OperationCall, is_async: bool) -> Option<(Span, String)> {
    let (name, what, method) = (&operation.name, text::code(operation.spelling()), operation.method());
    let is_receive = method.and_then(PeerMethod::direction) == Some(Direction::Receive);
    let message = match (operation.callee, operation.awaited) {
        (Callee::Helper(_), _) if operation.timeout.is_some() => format!(
            "a helper cannot time out, since it might stop between two messages; put the `timeout` around each receive \
             in `{name}`"
        ),
        _ if operation.timeout.is_some() && !is_async && operation.gives_unit() => {
            "a plain `fn` has no futures; make this an arm of a `select!` that also has `default(duration) => …`".into()
        }
        _ if operation.timeout.is_some() && !is_async => {
            format!("a plain `fn` has no futures; use `{name}.recv_timeout(duration)`")
        }
        (Callee::Peer(_, PeerMethod::RecvTimeout), _) if is_async => {
            format!(
                "`recv_timeout` blocks its thread; in an `async fn`, use `timeout(duration, {name}.recv()).await`"
            )
        }
        (_, Some(awaited)) if !operation.is_awaitable() && method != Some(PeerMethod::RecvTimeout) => {
            return Some((awaited, format!("{what} does not wait, so it has no `.await`")));
        }
        (Callee::Helper(_), Some(awaited)) if !is_async => {
            return Some((awaited, format!("`{name}` is a plain `fn`, so it has no `.await`")));
        }
        (_, Some(awaited)) if !is_async => {
            let message =
                format!("in a plain `fn`, {what} blocks; remove `.await`, or make the function async");
            return Some((awaited, message));
        }
        (Callee::Token(_, TokenMethod::Cancelled), None) if is_async && operation.timeout.is_none() => format!(
            "{what} must be followed at once by `.await`, or be the whole of a `select!` arm, so that the checker knows \
             when it waits; for a future to keep or pass on, write `let watch = {name}.watch();` and `watch.cancelled()`"
        ),
        (_, None) if is_async && operation.is_awaitable() => {
            let more = if is_receive { format!("; {UNPINNABLE}") } else { String::new() };
            format!(
                "{what} must be followed at once by `.await`, so that the checker knows when it happens{more}"
            )
        }
        _ => return None,
    };
    Some((operation.method, message))
}

/// The advice for a receive whose future is stored or pinned instead of being awaited at once.
pub const UNPINNABLE: &str = "a receive cannot be stored or pinned, and need not be: as an arm of `select!`, or in \
                              `timeout(…)`, it loses no message";
