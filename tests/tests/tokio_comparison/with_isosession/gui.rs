//! A GUI-style thread that polls a background task for progress and can cancel it, as a session.

#[isosession::protocol]
mod app {
    use std::time::Duration;

    use anyhow::Result;

    roles! { role loader; role window; message Progress(u32); }

    async fn loader(steps: u32) -> Result<()> {
        for step in 1..=steps {
            tokio::select! {
                Cancel = window.recv()? => break,
                () = tokio::time::sleep(Duration::from_millis(1)) => window.send(Progress(step)).await?,
            }
        }
        Ok(window.send(Done).await?)
    }

    fn window(cancel_at: u32) -> Result<u32> {
        let mut bar = 0;
        loop {
            match loader.try_recv()? {
                Some(Progress(step)) => bar = step,
                Some(Done) => return Ok(bar),
                None => std::thread::sleep(Duration::from_millis(1)),
            }
            if bar >= cancel_at {
                loader.post(Cancel)?;
            }
        }
    }
}

pub fn show(runtime: &tokio::runtime::Runtime, steps: u32, cancel_at: u32) -> anyhow::Result<u32> {
    let app::Endpoints { loader, window } = app::open();
    runtime.spawn(app::loader(loader, steps));
    app::window(window, cancel_at)
}
