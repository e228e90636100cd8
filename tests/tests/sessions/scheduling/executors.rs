//! One protocol, run under `run`, on tokio tasks, on threads and on a mix of those.

use futures::executor::block_on;
use isosession::Result;
use isosession_tests::without_hanging;

macro_rules! login {
    ($name:ident, $capacity:literal) => {
        isosession::session! {
            #[protocol(capacity = $capacity)]
            mod $name {
                use isosession::Result;

                role service = rec X { client!Login . auth?Granted(bool) . X + client!Cancel . end };
                role client = rec X {
                    service?Login . (auth!Password(String) . X + auth!Ssh . X) + service?Cancel . auth!Quit . end
                };
                // The type of `auth` has its loop unrolled once and its body does not, yet they must match.
                role auth = client?Password(String) . service!Granted(bool) . Serving
                          + client?Ssh . service!Granted(bool) . Serving
                          + client?Quit . end;
                state Serving = client?Password(String) . service!Granted(bool) . Serving
                              + client?Ssh . service!Granted(bool) . Serving
                              + client?Quit . end;

                async fn service(tries: u32) -> Result<Option<u32>> {
                    for attempt in 1..=tries {
                        client.send(Login).await?;
                        if let Granted(true) = auth.recv().await? {
                            client.send(Cancel).await?;
                            return Ok(Some(attempt));
                        }
                    }
                    client.send(Cancel).await?;
                    Ok(None)
                }

                async fn client(mut guesses: impl Iterator<Item = u32>) -> Result<()> {
                    while let Login = service.recv().await? {
                        match guesses.next() {
                            Some(guess) => auth.send(Password(guess.to_string())).await?,
                            None => auth.send(Ssh).await?,
                        }
                    }
                    auth.send(Quit).await
                }

                fn auth(secret: &str) -> Result<u32> {
                    let mut refused = 0;
                    loop {
                        let granted = match client.recv()? {
                            Password(guess) => guess == secret,
                            Ssh => false,
                            Quit => break Ok(refused),
                        };
                        refused += u32::from(!granted);
                        service.send(Granted(granted))?;
                    }
                }
            }
        }
    };
}

login!(queued, 64);
login!(rendezvous, 0);

async fn unrolled_auth(start: queued::auth::Start, secret: &str) -> Result<()> {
    use queued::auth::{ServingBranch, StartBranch};
    let mut at = match start.recv().await? {
        StartBranch::Password(guess, next) => next.send_granted(guess == secret).await?,
        StartBranch::Ssh(next) => next.send_granted(false).await?,
        StartBranch::Quit(_) => return Ok(()),
    };
    loop {
        at = match at.recv().await? {
            ServingBranch::Password(guess, next) => next.send_granted(guess == secret).await?,
            ServingBranch::Ssh(next) => next.send_granted(false).await?,
            ServingBranch::Quit(_) => return Ok(()),
        };
    }
}

async fn log_in(tries: u32, secret: String) -> Result<Option<u32>> {
    let roles = queued::run(
        |e| queued::service(e, tries),
        |e| queued::client(e, 1..1000),
        |e| unrolled_auth(e, &secret),
    );
    Ok(roles.await?.0)
}

#[test]
fn run_needs_no_particular_executor() {
    assert_eq!(block_on(log_in(900, "700".into())), Ok(Some(700)));
    assert_eq!(block_on(log_in(2000, "no guess".into())), Ok(None));
    assert_eq!(block_on(log_in(0, "1".into())), Ok(None));
}

#[tokio::test(flavor = "multi_thread")]
async fn run_can_itself_be_spawned() {
    assert_eq!(tokio::spawn(log_in(5, "3".into())).await.unwrap(), Ok(Some(3)));
}

#[tokio::test(flavor = "multi_thread")]
async fn roles_run_as_tokio_tasks() {
    let queued::Endpoints { service, client, auth } = queued::open();
    let client = tokio::spawn(queued::client(client, 1..));
    let auth = tokio::spawn(unrolled_auth(auth, "500"));
    assert_eq!(queued::service(service, 1000).await, Ok(Some(500)));
    assert_eq!((client.await.unwrap(), auth.await.unwrap()), (Ok(()), Ok(())));
}

#[test]
fn roles_run_on_threads() {
    let outcome = without_hanging(|| {
        rendezvous::run_blocking(
            |e| block_on(rendezvous::service(e, 1000)),
            |e| block_on(rendezvous::client(e, 1..)),
            |e| rendezvous::auth(e, "500"),
        )
    });
    assert_eq!(outcome, Ok((Some(500), (), 499)));
}

#[tokio::test]
async fn async_and_blocking_roles_share_a_session() {
    let queued::Endpoints { service, client, auth } = queued::open();
    let auth = std::thread::spawn(|| queued::auth(auth, "300"));
    let outcome = tokio::join!(queued::service(service, 1000), queued::client(client, 1..));
    assert_eq!(outcome, (Ok(Some(300)), Ok(())));
    assert_eq!(auth.join().unwrap(), Ok(299));
}
