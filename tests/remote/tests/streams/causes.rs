//! The text of a role's error crosses the network only where both sides allow it.

use isosession_remote_tests::{Loopback, Venue, config, run};

#[isosession::protocol(remote)]
mod saving {
    roles! { role head; role middle; role tail; }

    async fn head(trouble: Option<String>) -> Result<(), Box<dyn std::error::Error>> {
        if let Some(trouble) = trouble {
            return Err(trouble.into());
        }
        Ok(middle.send(Saved).await?)
    }

    async fn middle() -> isosession::Result<()> {
        let Saved = head.recv().await?;
        tail.send(Saved).await
    }

    async fn tail() -> isosession::Result<()> {
        let Saved = middle.recv().await?;
        Ok(())
    }
}

/// What `middle` and `tail` are told, after "left the session early".
async fn told(allowed: [bool; 3], trouble: &str) -> [String; 2] {
    let (venue, [head, middle, tail]) = (Loopback::default(), allowed.map(|it| config().share_causes(it)));
    let (head, middle, tail) = tokio::try_join!(
        saving::head::connect(venue.transport("head"), head),
        saving::middle::connect(venue.transport("middle"), middle),
        saving::tail::connect(venue.transport("tail"), tail),
    )
    .unwrap();
    saving::head(head, Some(trouble.into())).await.unwrap_err();
    [saving::middle(middle).await, saving::tail(tail).await].map(|result| {
        result.unwrap_err().to_string().strip_prefix("`head` left the session early").unwrap().into()
    })
}

#[test]
fn a_cause_needs_the_leave_of_both_sides() {
    run(async || {
        assert_eq!(told([true; 3], "disk full").await, [": disk full"; 2]);
        assert_eq!(told([false, true, true], "disk full").await, [""; 2]);
        assert_eq!(told([true, true, false], "disk full").await, [": disk full", ""]);
    });
}

#[test]
fn a_cause_is_bounded_and_cannot_steer_a_terminal() {
    run(async || {
        assert_eq!(told([true; 3], "a\x1b[2J\n\u{202e}b").await, [": a\u{fffd}[2J\u{fffd}\u{fffd}b"; 2]);
        assert_eq!(told([true; 3], &"x".repeat(1 << 20)).await[0], format!(": {}", "x".repeat(1000)));
    });
}
