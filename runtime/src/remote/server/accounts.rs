//! Counts a server's clients and the bytes that it holds for them, against the limits on all clients together.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::Error;
use crate::remote::limits::ClientLimits;

/// How many clients a server has, and how many bytes it holds for all of them together.
pub(super) struct ServerAccounts {
    limits: ClientLimits,
    clients: AtomicUsize,
    held_bytes: AtomicUsize,
}

impl ServerAccounts {
    pub fn new(limits: ClientLimits) -> Arc<Self> {
        Arc::new(Self { limits, clients: 0.into(), held_bytes: 0.into() })
    }

    /// Counts a new client. If the server is full, the error is the reason to give that client.
    pub fn try_admit(self: &Arc<Self>) -> Result<ClientPermit, String> {
        let ClientLimits { count, bytes, .. } = self.limits;
        let has_room = self.clients.fetch_add(1, Relaxed) < count;
        let permit = ClientPermit { accounts: self.clone(), held_bytes: 0 };
        if !has_room {
            return Err(format!("it has {count} clients, which is its `Config::max_clients`"));
        }
        if self.held_bytes.load(Relaxed) > bytes {
            return Err(format!("it holds more than {bytes} bytes, which is its `Config::max_held_in_all`"));
        }
        Ok(permit)
    }
}

/// One client's contribution to the server's totals. Dropping the permit subtracts it.
pub(super) struct ClientPermit {
    accounts: Arc<ServerAccounts>,
    held_bytes: usize,
}

impl ClientPermit {
    /// Records how many bytes the server now holds for this client. Fails, with the reason to give the client, if the
    /// total is over its limit and this client has more than an equal share.
    pub fn set_held_bytes(&mut self, bytes: usize) -> Result<(), Error> {
        let ServerAccounts { held_bytes, clients, limits } = &*self.accounts;
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.held_bytes, bytes));
        let total = held_bytes.fetch_add(change, Relaxed).wrapping_add(change);
        if total <= limits.bytes {
            return Ok(());
        }
        let share = limits.bytes / clients.load(Relaxed).max(1);
        if bytes <= share {
            return Ok(());
        }
        let detail =
            format!("it holds more than its share of `Config::max_held_in_all`, which is now {share} bytes");
        Err(Error::Refused { detail })
    }
}

impl Drop for ClientPermit {
    fn drop(&mut self) {
        self.accounts.held_bytes.fetch_sub(self.held_bytes, Relaxed);
        self.accounts.clients.fetch_sub(1, Relaxed);
    }
}
