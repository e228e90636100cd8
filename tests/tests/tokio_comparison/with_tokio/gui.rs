//! A GUI-style thread that polls a background task for progress and can cancel it, on tokio's channels.

use std::time::Duration;

use anyhow::{Result, bail};
use tokio::sync::mpsc::{self, error::TryRecvError};

enum Update {
    Progress(u32),
    Done,
}

async fn loader(
    steps: u32,
    updates: mpsc::Sender<Update>,
    mut cancel: mpsc::UnboundedReceiver<()>,
) -> Result<()> {
    for step in 1..=steps {
        tokio::select! {
            _ = cancel.recv() => break,
            () = tokio::time::sleep(Duration::from_millis(1)) => updates.send(Update::Progress(step)).await?,
        }
    }
    Ok(updates.send(Update::Done).await?)
}

fn window(
    cancel_at: u32,
    mut updates: mpsc::Receiver<Update>,
    cancel: mpsc::UnboundedSender<()>,
) -> Result<u32> {
    let mut bar = 0;
    loop {
        match updates.try_recv() {
            Ok(Update::Progress(step)) => bar = step,
            Ok(Update::Done) => return Ok(bar),
            Err(TryRecvError::Empty) => std::thread::sleep(Duration::from_millis(1)),
            Err(TryRecvError::Disconnected) => bail!("the loader failed"),
        }
        if bar >= cancel_at {
            _ = cancel.send(());
        }
    }
}

pub fn show(runtime: &tokio::runtime::Runtime, steps: u32, cancel_at: u32) -> Result<u32> {
    let (updates, inbox) = mpsc::channel(64);
    let (cancel, cancelled) = mpsc::unbounded_channel();
    runtime.spawn(loader(steps, updates, cancelled));
    window(cancel_at, inbox, cancel)
}
