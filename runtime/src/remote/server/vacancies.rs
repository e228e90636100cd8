//! Which families can take a new client, and how many members the server still needs before it starts.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Mutex;

use tokio::sync::watch;

use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::Error;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::remote::connection::handshake::NOTHING_HEARD;
use crate::remote::lock::lock;
use crate::remote::multiplex::frame::Frame;

/// What a family can offer new clients.
pub(super) enum Vacancy<P: Protocol> {
    /// An open family gives every client a clone of its handle.
    Open(Handle<P>),
    /// A fixed family gives each client the endpoint of one member, until none is left.
    Fixed(VecDeque<Endpoint<P>>),
}

/// What one client is admitted with.
pub(super) enum Admission<P: Protocol> {
    /// A handle to an open family, through which the client adds members.
    Handle(Handle<P>),
    /// One member of a fixed family.
    Member(Endpoint<P>),
}

/// The handles and members' endpoints that a server keeps for clients that have yet to connect.
pub(super) struct Vacancies<P: Protocol> {
    /// By family: the handle or the unused endpoints for new clients. It is empty once the server takes no more
    /// clients.
    by_family: Mutex<BTreeMap<RoleId, Vacancy<P>>>,
    /// How many members of fixed families have neither connected nor been given up on.
    missing_members: watch::Sender<usize>,
}

impl<P: Protocol> Vacancies<P> {
    pub fn new(by_family: BTreeMap<RoleId, Vacancy<P>>, missing_members: usize) -> Self {
        Self { by_family: Mutex::new(by_family), missing_members: watch::Sender::new(missing_members) }
    }

    /// Admits a client to `family`. The error is the frame with which to refuse the client.
    pub fn admit(&self, family: RoleId) -> Result<Admission<P>, Frame<'static>> {
        match lock(&self.by_family).get_mut(&family) {
            Some(Vacancy::Open(handle)) => Ok(Admission::Handle(handle.clone())),
            Some(Vacancy::Fixed(slots)) => slots.pop_front().map(Admission::Member).ok_or(Frame::Taken),
            None => Err(Frame::Refused("it takes no more clients")),
        }
    }

    /// Counts a member of a fixed family as connected. It must already be reachable by the roles.
    pub fn on_member_connected(&self) {
        self.missing_members.send_modify(|missing| *missing -= 1);
    }

    /// Waits until every fixed family has all its members.
    pub async fn filled(&self) {
        let _ = self.missing_members.subscribe().wait_for(|&missing| missing == 0).await;
    }

    /// Stops admitting clients, and drops the handles and endpoints that were kept for them.
    pub fn close(&self) {
        // Dropping an endpoint calls into the session, which must not happen under the lock.
        let _dropped_after_unlock = std::mem::take(&mut *lock(&self.by_family));
    }

    /// Counts the members that have not connected as having left. Fails if their family may not leave, with `problem`
    /// as the likely reason for their absence.
    pub fn give_up_on_missing(&self, problem: &str) -> Result<(), Error> {
        let (mut dropped_after_unlock, mut count) = (Vec::new(), 0);
        let mut by_family = lock(&self.by_family);
        for family in Vec::from_iter(by_family.keys().copied()) {
            let missing = match &by_family[&family] {
                Vacancy::Fixed(slots) if !slots.is_empty() => slots.len(),
                _ => continue,
            };
            if !P::SHAPE.may_leave(family) {
                let why = if problem == NOTHING_HEARD { String::new() } else { format!("; {problem}") };
                let detail = format!("{missing} of its members did not connect{why}");
                return Err(Error::Absent { role: P::SHAPE.role_name(family), detail });
            }
            count += missing;
            dropped_after_unlock.extend(by_family.remove(&family));
        }
        drop(by_family);
        self.missing_members.send_modify(|missing| *missing -= count);
        Ok(())
    }
}
