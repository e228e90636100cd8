//! The text of a role's error crosses the network only where both sides allow it.

use isosession_remote_tests::{Loopback, MeshSetup, config, run};

#[isosession::protocol(remote)]
mod saving {
    roles! { role head; role middle; role tail; }

    async fn head(cause: Option<String>) -> Result<(), Box<dyn std::error::Error>> {
        if let Some(cause) = cause {
            return Err(cause.into());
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

/// Makes `head` fail with `cause`, and returns what follows "left the session early" in the errors of `middle` and
/// `tail`. `allowed` is each role's `share_causes`.
async fn error_suffixes(allowed: [bool; 3], cause: &str) -> [String; 2] {
    let (setup, [head, middle, tail]) = (Loopback::default(), allowed.map(|it| config().share_causes(it)));
    let (head, middle, tail) = tokio::try_join!(
        saving::head::connect(setup.transport("head"), head),
        saving::middle::connect(setup.transport("middle"), middle),
        saving::tail::connect(setup.transport("tail"), tail),
    )
    .unwrap();
    saving::head(head, Some(cause.into())).await.unwrap_err();
    [saving::middle(middle).await, saving::tail(tail).await].map(|result| {
        result.unwrap_err().to_string().strip_prefix("`head` left the session early").unwrap().into()
    })
}

#[test]
fn a_cause_is_shared_only_if_both_sides_allow_it() {
    run(async || {
        assert_eq!(error_suffixes([true; 3], "disk full").await, [": disk full"; 2]);
        assert_eq!(error_suffixes([false, true, true], "disk full").await, [""; 2]);
        assert_eq!(error_suffixes([true, true, false], "disk full").await, [": disk full", ""]);
    });
}

#[test]
fn a_cause_is_cut_short_and_has_no_control_characters() {
    run(async || {
        assert_eq!(
            error_suffixes([true; 3], "a\x1b[2J\n\u{202e}b").await,
            [": a\u{fffd}[2J\u{fffd}\u{fffd}b"; 2]
        );
        assert_eq!(
            error_suffixes([true; 3], &"x".repeat(1 << 20)).await[0],
            format!(": {}", "x".repeat(1000))
        );
    });
}
