//! Whom a send or a receive is with: a single role, one member, or any member. Each is a type, so the code for the
//! others is compiled out.

use crate::diagnose::Awaitee;
use crate::family::Member;

/// The single role at the other end of the link.
#[derive(Clone, Copy)]
pub struct Single;

/// Whichever member of the family at the other end sent first.
#[derive(Clone, Copy)]
pub struct AnyMember;

/// The peer of an operation: [`Single`], one [`Member`] of a family, or [`AnyMember`].
pub trait Whom: Copy {
    /// Whether the other end of the link is a family.
    const IS_FAMILY: bool;

    /// What a receive learns of its message's sender: nothing, unless any member could have sent it.
    type Sender;

    /// What a receive returns for a message of type `O`: the message, with its sender if any member could have sent it.
    type Received<O>;

    /// The member that the operation is with, or `None` for a single role or for any member.
    fn member(self) -> Option<Member>;

    /// The peer, as a report describes it.
    #[inline(always)]
    fn awaitee(self) -> Awaitee {
        match self.member() {
            Some(member) => Awaitee::Member(member.index()),
            None if Self::IS_FAMILY => Awaitee::AnyMember,
            None => Awaitee::Single,
        }
    }

    /// Converts the member that sent a message to `Self::Sender`, which discards it unless any member could have sent
    /// the message.
    fn sender(member: Member) -> Self::Sender;

    fn received<O>(sender: Self::Sender, message: O) -> Self::Received<O>;
}

/// A peer that a message can be addressed to.
pub trait Recipient: Whom {}

impl Recipient for Single {}
impl Recipient for Member {}

impl Whom for Single {
    const IS_FAMILY: bool = false;
    type Sender = ();
    type Received<O> = O;

    #[inline(always)]
    fn member(self) -> Option<Member> {
        None
    }

    #[inline(always)]
    fn sender(_: Member) {}

    #[inline(always)]
    fn received<O>((): (), message: O) -> O {
        message
    }
}

impl Whom for Member {
    const IS_FAMILY: bool = true;
    type Sender = ();
    type Received<O> = O;

    #[inline(always)]
    fn member(self) -> Option<Member> {
        Some(self)
    }

    #[inline(always)]
    fn sender(_: Member) {}

    #[inline(always)]
    fn received<O>((): (), message: O) -> O {
        message
    }
}

impl Whom for AnyMember {
    const IS_FAMILY: bool = true;
    type Sender = Member;
    type Received<O> = (Member, O);

    #[inline(always)]
    fn member(self) -> Option<Member> {
        None
    }

    #[inline(always)]
    fn sender(member: Member) -> Member {
        member
    }

    #[inline(always)]
    fn received<O>(sender: Member, message: O) -> (Member, O) {
        (sender, message)
    }
}
