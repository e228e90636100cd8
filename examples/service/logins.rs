//! The users' sessions. Passwords are looked up through the cache.

pub use logins::*;

#[isosession::protocol]
mod logins {
    use crate::cache;
    use isosession::Result;

    roles! {
        #[calls(cache::client)] role actor; role client[..];
        message LogIn(String, String); message Token(Option<usize>);
        message WhoIs(usize); message User(Option<String>);
    }

    async fn actor(cache: cache::client::Handle) -> Result<()> {
        let mut users = Vec::new();
        while let Some(request) = client.next().await? {
            match request {
                // A failure of the cache refuses this login, and ends nobody's session.
                (from, LogIn(user, password)) => {
                    let is_valid = cache.get(&user).await.is_ok_and(|known| known == Some(password));
                    from.send(Token(is_valid.then_some(users.len()))).await?;
                    users.extend(is_valid.then_some(user));
                }
                (from, WhoIs(token)) => from.send(User(users.get(token).cloned())).await?,
            }
        }
        Ok(())
    }

    impl client::Handle {
        pub async fn log_in(&self, user: &str, password: &str) -> Result<Option<usize>> {
            actor.send(LogIn(user.into(), password.into())).await?;
            let Token(token) = actor.recv().await?;
            Ok(token)
        }

        pub async fn who_is(&self, token: usize) -> Result<Option<String>> {
            actor.send(WhoIs(token)).await?;
            let User(user) = actor.recv().await?;
            Ok(user)
        }
    }
}
