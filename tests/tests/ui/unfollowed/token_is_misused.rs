#[isosession::protocol]
mod service {
    use isosession::Result;

    roles! { token stop; role server; role client[..] = end; }

    async fn work<T>(_: T) {}

    #[role(server)]
    async fn treats_it_as_a_value() -> Result<()> {
        work(stop).await;
        work(stop.clone()).await;
        let _guard = stop.drop_guard();
        let _wait = stop.cancelled();
        Ok(())
    }

    #[role(server)]
    async fn uses_it_out_of_sight() -> Result<()> {
        tokio::spawn(async move {
            tokio::select! {
                () = stop.cancelled() => {}
                () = work(0) => {}
            }
        });
        tokio::spawn(async move { stop.cancel() });
        let _ = (0..3).any(|_| stop.is_cancelled());
        tokio::join!(stop.cancelled(), work(0));
        Ok(())
    }

    #[role(server)]
    async fn misspells_its_methods() -> Result<()> {
        stop.canceled().await?;
        stop.cancel().await;
        stop.cancel("why");
        tokio::select! { () = stop.cancelled().await? => Ok(()) }
    }

    #[role(server)]
    async fn expects_no_inner_result() -> Result<()> {
        if let Ok(()) = tokio::time::timeout(std::time::Duration::ZERO, stop.cancelled()).await {}
        Ok(())
    }

    fn has_no_role() -> bool {
        stop.is_cancelled()
    }

    impl client::Handle {
        fn tries_with_no_result(&self, text: &str) -> Option<u8> {
            stop.cancel();
            Some(text.parse().ok()?)
        }
    }

    async fn server() -> Result<()> {
        Ok(())
    }
}

fn main() {}
