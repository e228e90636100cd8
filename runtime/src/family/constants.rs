//! Look-ups that give a compile-time constant when a session has only one family, or the family only one link each way.
//!
//! Code that is not inlined into the user's body is then still specialised for that family and link.

use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, Shape, Size};

/// The id of the session's family, if it has exactly one.
pub(crate) const fn only_family(shape: &Shape) -> Option<RoleId> {
    let (mut found, mut role) = (None, 0);
    while role < shape.roles.len() {
        match (shape.roles[role].size, found) {
            (Size::Single, _) => {}
            (_, None) => found = Some(RoleId(role as u32)),
            (_, Some(_)) => return None,
        }
        role += 1;
    }
    found
}

/// Gives `family` back, as a compile-time constant if the session has only one family.
#[inline(always)]
pub(crate) fn const_family<P: Protocol>(family: RoleId) -> RoleId {
    const { only_family(P::SHAPE) }.unwrap_or(family)
}

/// The only link from the session's only family, or the only link to it. `None` if there are several or none.
const fn only_link(shape: &Shape, is_from_family: bool) -> Option<LinkId> {
    let Some(family) = only_family(shape) else { return None };
    let (mut found, mut rest) = (None, shape.roles[family.0 as usize].links);
    while let [link, others @ ..] = rest {
        if (shape.links[link.0 as usize].from.0 == family.0) == is_from_family {
            if found.is_some() {
                return None;
            }
            found = Some(*link);
        }
        rest = others;
    }
    found
}

/// Gives `link` back, as a compile-time constant if the session has only one link from a family.
#[inline(always)]
pub(crate) fn link_from_family<P: Protocol>(link: LinkId) -> LinkId {
    const { only_link(P::SHAPE, true) }.unwrap_or(link)
}

/// Gives `link` back, as a compile-time constant if the session has only one link to a family.
#[inline(always)]
pub(crate) fn link_to_family<P: Protocol>(link: LinkId) -> LinkId {
    const { only_link(P::SHAPE, false) }.unwrap_or(link)
}

/// Whether `family` is open, that is, declared with `[..]`.
#[inline(always)]
pub(crate) fn is_open<P: Protocol>(family: RoleId) -> bool {
    P::SHAPE.size(const_family::<P>(family)) == Size::Open
}
