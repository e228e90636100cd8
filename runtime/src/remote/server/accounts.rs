//! What a server keeps about all its clients together.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::Waker;

use tokio::sync::watch;

use crate::protocol::shape::RoleId;
use crate::remote::config::ClientLimits;
use crate::remote::lock::lock;
use crate::session::carrier::{Attempt, Disconnect, Retry};

/// What each client must be told.
#[derive(Clone)]
pub(crate) struct ServerStatus {
    /// The single roles that have not ended or left.
    pub running: Vec<RoleId>,
    pub is_aborted: bool,
    /// Whether the server's transport has failed. To its roles the families have then gone, and to a client the server has.
    pub is_cut_off: bool,
}

impl ServerStatus {
    pub fn is_over(&self) -> bool {
        self.is_aborted || self.running.is_empty()
    }
}

/// Whether the clients have all that a single role sent.
#[derive(Default)]
struct Receipt {
    /// The clients that have yet to say so.
    owing: usize,
    /// Whether one that may not leave went without saying so.
    is_lost: bool,
    waker: Option<Waker>,
}

struct Receipts {
    by_role: Vec<Receipt>,
    /// Whether the transport has cleaned up.
    is_shut: bool,
}

pub(crate) struct ServerAccounts {
    pub status: watch::Sender<ServerStatus>,
    pub limits: ClientLimits,
    receipts: Mutex<Receipts>,
    clients: AtomicUsize,
    held: AtomicUsize,
}

impl ServerAccounts {
    pub fn new(roles: usize, running: Vec<RoleId>, limits: ClientLimits) -> Self {
        let receipts = Receipts { by_role: (0..roles).map(|_| Receipt::default()).collect(), is_shut: false };
        Self {
            status: watch::Sender::new(ServerStatus { running, is_aborted: false, is_cut_off: false }),
            limits,
            receipts: Mutex::new(receipts),
            clients: 0.into(),
            held: 0.into(),
        }
    }

    /// Ready once no client can be of use.
    pub async fn over(&self) {
        let _ = self.status.subscribe().wait_for(ServerStatus::is_over).await;
    }

    /// Gives the roles for which a new client will owe a receipt.
    pub fn expect_receipts(&self) -> Vec<RoleId> {
        let mut receipts = lock(&self.receipts);
        let running = self.status.borrow().running.clone();
        running.iter().for_each(|role| receipts.by_role[role.index()].owing += 1);
        running
    }

    pub fn settle_receipt(&self, role: RoleId, is_lost: bool) -> Option<Waker> {
        let receipt = &mut lock(&self.receipts).by_role[role.index()];
        receipt.owing -= 1;
        receipt.is_lost |= is_lost;
        receipt.waker.take_if(|_| receipt.owing == 0)
    }

    pub fn shut(&self) {
        let mut receipts = lock(&self.receipts);
        receipts.is_shut = true;
        let wakers: Vec<_> = receipts.by_role.iter_mut().filter_map(|receipt| receipt.waker.take()).collect();
        drop(receipts);
        wakers.into_iter().for_each(Waker::wake);
    }

    /// The last role to end also waits for the transport, since the process may then exit.
    pub fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt {
        let mut receipts = lock(&self.receipts);
        let is_shutting = !receipts.is_shut && self.status.borrow().running.is_empty();
        let receipt = &mut receipts.by_role[role.index()];
        if receipt.owing > 0 || is_shutting {
            receipt.waker = waker.cloned();
            return Attempt::Blocked(Retry::WhenWoken);
        }
        if receipt.is_lost { Attempt::Disconnected(Disconnect::Aborted) } else { Attempt::Done }
    }

    /// Or else why there is none.
    pub fn permit(self: &Arc<Self>) -> Result<ClientPermit, String> {
        let ClientLimits { count, bytes, .. } = self.limits;
        let is_spare = self.clients.fetch_add(1, Relaxed) < count;
        let permit = ClientPermit { accounts: self.clone(), held: 0 };
        if !is_spare {
            return Err(format!("it has {count} clients, which is its `Config::max_clients`"));
        }
        if self.held.load(Relaxed) > bytes {
            return Err(format!("it holds more than {bytes} bytes, which is its `Config::max_held_in_all`"));
        }
        Ok(permit)
    }
}

/// One client's part in the totals.
pub(crate) struct ClientPermit {
    accounts: Arc<ServerAccounts>,
    held: usize,
}

impl ClientPermit {
    /// Notes what the client now holds. If all hold too much, gives the share that it is over.
    pub fn hold(&mut self, bytes: usize) -> Result<(), usize> {
        let ServerAccounts { held, clients, limits, .. } = &*self.accounts;
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.held, bytes));
        let total = held.fetch_add(change, Relaxed).wrapping_add(change);
        let share = || limits.bytes / clients.load(Relaxed).max(1);
        if total > limits.bytes && bytes > share() { Err(share()) } else { Ok(()) }
    }
}

impl Drop for ClientPermit {
    fn drop(&mut self) {
        self.accounts.held.fetch_sub(self.held, Relaxed);
        self.accounts.clients.fetch_sub(1, Relaxed);
    }
}
