//! The login protocol of Giunti and Yoshida's paper: a service, a client and an authorisation server.
//!
//! Each role has a written type. `peer!Label` sends, `peer?Label` receives, `.` means "then", `+` separates
//! alternatives, and `rec X { … X … }` loops. `service` and `client` are ordinary functions that the macro checks
//! against their types. `auth` shows the other style, with a generated Rust type for each state.

isosession::session! {
    pub mod login {
        use isosession::Result;

        role service = rec X { client!Login . auth?Granted(bool) . X + client!Cancel . end };
        role client = rec X {
              service?Login . (auth!Password(String) . X + auth!Ssh . X)
            + service?Cancel . auth!Quit . end
        };
        role auth = Serving;
        state Serving = client?Password(String) . service!Granted(bool) . Serving
                      + client?Ssh . service!Granted(bool) . Serving
                      + client?Quit . end;

        async fn service(tries: u32) -> Result<bool> {
            for _ in 0..tries {
                println!("service -> client   Login");
                client.send(Login).await?;
                let Granted(ok) = auth.recv().await?;
                println!("auth    -> service  Granted({ok})");
                if ok {
                    println!("service -> client   Cancel");
                    client.send(Cancel).await?;
                    return Ok(true);
                }
            }
            println!("service -> client   Cancel");
            client.send(Cancel).await?;
            Ok(false)
        }

        async fn client(mut guesses: Vec<String>) -> Result<()> {
            while let Login = service.recv().await? {
                match guesses.pop() {
                    Some(guess) => auth.send(Password(guess)).await?,
                    None => auth.send(Ssh).await?,
                }
            }
            auth.send(Quit).await
        }
    }
}

/// Runs the `auth` role through its typed endpoint. Each operation consumes the current state, and returns the next
/// one.
async fn auth(mut at: login::auth::Serving, secret: &str) -> isosession::Result<()> {
    use login::auth::ServingBranch::*;
    loop {
        at = match at.recv().await? {
            Password(guess, next) => {
                println!("client  -> auth     Password({guess:?})");
                next.send_granted(guess == secret).await?
            }
            Ssh(next) => {
                println!("client  -> auth     Ssh");
                next.send_granted(false).await?
            }
            Quit(_end) => {
                println!("client  -> auth     Quit");
                return Ok(());
            }
        };
    }
}

async fn attempt(guesses: &[&str]) -> isosession::Result<bool> {
    let guesses = guesses.iter().rev().map(|guess| guess.to_string()).collect();
    let (granted, (), ()) =
        login::run(|e| login::service(e, 3), |e| login::client(e, guesses), |e| auth(e, "fido")).await?;
    Ok(granted)
}

#[tokio::main]
async fn main() -> isosession::Result<()> {
    println!("granted: {}", attempt(&["rex", "fido"]).await?);
    Ok(())
}

#[tokio::test]
async fn only_the_right_password_within_three_tries_is_granted() {
    assert_eq!(attempt(&["rex", "fido"]).await, Ok(true));
    assert_eq!(attempt(&["rex"]).await, Ok(false));
    assert_eq!(attempt(&["a", "b", "c", "fido"]).await, Ok(false));
}
