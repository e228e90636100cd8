//! The users' sessions. Passwords are looked up through the cache.

use anyhow::Result;
use tokio::sync::{mpsc, oneshot};

use crate::cache;

pub enum Request {
    LogIn(String, String, oneshot::Sender<Option<usize>>),
    WhoIs(usize, oneshot::Sender<Option<String>>),
}

pub async fn actor(mut requests: mpsc::Receiver<Request>, cache: cache::Handle) {
    let mut users = Vec::new();
    while let Some(request) = requests.recv().await {
        match request {
            // A failure of the cache refuses this login, and ends nobody's session.
            Request::LogIn(user, password, from) => {
                let is_valid = cache.get(&user).await.is_ok_and(|known| known == Some(password));
                let _ = from.send(is_valid.then_some(users.len()));
                users.extend(is_valid.then_some(user));
            }
            Request::WhoIs(token, from) => drop(from.send(users.get(token).cloned())),
        }
    }
}

pub struct Handle(pub mpsc::Sender<Request>);

impl Handle {
    pub async fn log_in(&self, user: &str, password: &str) -> Result<Option<usize>> {
        let (from, answer) = oneshot::channel();
        self.0.send(Request::LogIn(user.into(), password.into(), from)).await?;
        Ok(answer.await?)
    }

    pub async fn who_is(&self, token: usize) -> Result<Option<String>> {
        let (from, answer) = oneshot::channel();
        self.0.send(Request::WhoIs(token, from)).await?;
        Ok(answer.await?)
    }
}
