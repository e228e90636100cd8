//! Sends that do not wait.

use super::site::Site;
use super::step::Step;
use super::typed::{State, event};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId};

#[inline]
pub fn body_post<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site) -> Result<()> {
    queue(message, endpoint, site, None).map(drop)
}

#[inline]
pub fn body_try_send<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site) -> Result<bool> {
    queue(message, endpoint, site, Some(fullest::<P>()))
}

/// Takes a summand `peer!!Label . Next`.
#[inline]
pub fn post<From: State, Next: State<Protocol = From::Protocol>>(
    mut endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Result<Next> {
    body_post(message, &mut endpoint, Site::new(link, Some(From::ID)))?;
    Ok(event(endpoint))
}

/// [`post`], or nothing at all if the link is full.
#[inline]
pub fn try_send<From: State, Next: State<Protocol = From::Protocol>>(
    mut endpoint: Endpoint<From::Protocol>,
    link: LinkId,
    message: From::Protocol,
) -> Result<Result<Next, From>> {
    let is_posted = body_try_send(message, &mut endpoint, Site::new(link, Some(From::ID)))?;
    Ok(if is_posted { Ok(event(endpoint)) } else { Err(From::wrap(endpoint)) })
}

/// The waiting messages at which `try_send` gives up.
pub(super) fn fullest<P: Protocol>() -> u32 {
    P::SHAPE.capacity.max(1) as u32
}

/// Posts the message unless `most` are waiting, and tells whether it did. The endpoint stays in its state.
#[inline(always)]
fn queue<P: Protocol>(message: P, endpoint: &mut Endpoint<P>, site: Site, most: Option<u32>) -> Result<bool> {
    let (state, link, tag) = (endpoint.state(), site.link(), message.tag());
    if state != site.state(endpoint) {
        return Err(Step::WrongState.error(endpoint, site));
    }
    let posted = endpoint.port.carry(
        #[inline(always)]
        |carrier| carrier.post(link, message, most),
    );
    if posted == Ok(true) {
        endpoint.passed(Direction::Send, link, tag, state);
    }
    posted.map_err(|disconnect| Step::Disconnect(disconnect).error(endpoint, site))
}
