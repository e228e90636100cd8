//! Publishes to all clients that a single role has ended or the session has aborted, and collects their
//! acknowledgements of each end.

use std::sync::Mutex;
use std::task::Waker;

use tokio::sync::watch;

use crate::protocol::shape::{RoleId, Shape, Size};
use crate::remote::lock::lock;
use crate::session::carrier::{Attempt, Disconnect, Retry};

/// The state of the session that every client must be told about.
#[derive(Clone)]
pub(super) struct ServerStatus {
    /// The single roles that have not ended or left.
    pub running: Vec<RoleId>,
    pub is_aborted: bool,
    /// Whether the server's transport has failed. Clients are then told that the server caused the abort, although the
    /// server's own roles get an error that names a family.
    pub has_transport_failed: bool,
}

impl ServerStatus {
    pub fn is_over(&self) -> bool {
        self.is_aborted || self.running.is_empty()
    }
}

/// The clients' acknowledgements of one single role's end. Each says that a client has all that the role sent.
#[derive(Default)]
struct EndAcks {
    /// How many clients have yet to acknowledge.
    outstanding: usize,
    /// Whether a client was lost before it acknowledged, while it still had a member of a family that may not leave.
    is_any_lost: bool,
    /// The waker of the ended role, while it waits for the acknowledgements.
    waker: Option<Waker>,
}

struct Acks {
    by_role: Vec<EndAcks>,
    is_transport_closed: bool,
    /// How many remote members wait for a deferred message. The transport stays open for them.
    replies_owed: usize,
}

/// The current [`ServerStatus`], which each client's task watches, and the acknowledgements that ended roles wait for.
pub(super) struct StatusPublisher {
    status: watch::Sender<ServerStatus>,
    acks: Mutex<Acks>,
}

impl StatusPublisher {
    pub fn new(shape: &Shape) -> Self {
        let running = shape.role_ids().filter(|&role| shape.size(role) == Size::Single).collect();
        let by_role = shape.role_ids().map(|_| EndAcks::default()).collect();
        Self {
            status: watch::Sender::new(ServerStatus {
                running,
                is_aborted: false,
                has_transport_failed: false,
            }),
            acks: Mutex::new(Acks { by_role, is_transport_closed: false, replies_owed: 0 }),
        }
    }

    pub fn current(&self) -> watch::Ref<'_, ServerStatus> {
        self.status.borrow()
    }

    pub fn subscribe(&self) -> watch::Receiver<ServerStatus> {
        self.status.subscribe()
    }

    pub fn update(&self, change: impl FnOnce(&mut ServerStatus)) {
        self.status.send_modify(change);
    }

    /// Runs `work`, unless the session aborts or all its single roles end first.
    pub async fn until_over<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut status = self.subscribe();
        tokio::select! {
            biased;
            () = async { drop(status.wait_for(ServerStatus::is_over).await) } => None,
            output = work => Some(output),
        }
    }

    /// Adds a new client to those that must acknowledge the end of each single role that is still running. Returns
    /// those roles.
    pub fn expect_acks(&self) -> Vec<RoleId> {
        let mut acks = lock(&self.acks);
        let running = self.current().running.clone();
        running.iter().for_each(|role| acks.by_role[role.index()].outstanding += 1);
        running
    }

    /// Stops waiting for one client to acknowledge the end of `role`. With `is_lost`, the client has gone without doing
    /// so, and the role will fail. Returns the role's waker if no other client is outstanding.
    pub fn settle_ack(&self, role: RoleId, is_lost: bool) -> Option<Waker> {
        let acks = &mut lock(&self.acks).by_role[role.index()];
        acks.outstanding -= 1;
        acks.is_any_lost |= is_lost;
        acks.waker.take_if(|_| acks.outstanding == 0)
    }

    pub fn owe_reply(&self) {
        lock(&self.acks).replies_owed += 1;
    }

    pub fn settle_reply(&self) {
        lock(&self.acks).replies_owed -= 1;
    }

    pub fn on_transport_closed(&self) {
        let mut acks = lock(&self.acks);
        acks.is_transport_closed = true;
        let wakers: Vec<_> = acks.by_role.iter_mut().filter_map(|acks| acks.waker.take()).collect();
        drop(acks);
        wakers.into_iter().for_each(Waker::wake);
    }

    /// Done once every client has acknowledged the end of `role`. The last role to end also waits until the transport
    /// has cleaned up, since the process may then exit. It does not if a reply is owed, which might be sent only after
    /// the role has returned.
    pub fn confirm_end(&self, role: RoleId, waker: Option<&Waker>) -> Attempt {
        let mut acks = lock(&self.acks);
        let is_transport_closing =
            !acks.is_transport_closed && acks.replies_owed == 0 && self.current().running.is_empty();
        let acks = &mut acks.by_role[role.index()];
        if acks.outstanding > 0 || is_transport_closing {
            acks.waker = waker.cloned();
            return Attempt::Blocked(Retry::WhenWoken);
        }
        if acks.is_any_lost { Attempt::Disconnected(Disconnect::Aborted) } else { Attempt::Done }
    }
}
