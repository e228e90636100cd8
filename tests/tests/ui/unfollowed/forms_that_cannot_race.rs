#[isosession::protocol]
mod racing {
    use isosession::Result;
    use std::time::Duration;
    use tokio::time::timeout;

    roles! { role near; role far = near?Ask . near!Answer . end; }

    #[role(near)]
    async fn posts_in_an_arm() -> Result<()> {
        tokio::select! {
            sent = far.post(Ask) => sent,
            () = tokio::task::yield_now() => Ok(()),
        }
    }

    #[role(near)]
    async fn pins_a_receive() -> Result<()> {
        let answer = std::pin::pin!(far.recv());
        answer.await.map(drop)
    }

    #[role(near)]
    async fn fuses_a_receive() -> Result<()> {
        futures::select! {
            answer = far.recv().fuse() => Ok(()),
            complete => Ok(()),
        }
    }

    #[role(near)]
    async fn awaits_an_arm() -> Result<()> {
        tokio::select! {
            Answer = far.recv().await? => Ok(()),
        }
    }

    #[role(near)]
    async fn expects_an_option() -> Result<()> {
        tokio::select! {
            Some(Answer) = far.recv() => Ok(()),
        }
    }

    #[role(near)]
    fn times_a_send_out() -> Result<()> {
        timeout(Duration::ZERO, far.send(Ask)).unwrap()
    }

    #[role(near)]
    async fn times_a_helper_out() -> Result<()> {
        timeout(Duration::ZERO, near_asks()).await.unwrap()
    }

    #[role(near)]
    async fn near_asks() -> Result<()> {
        far.post(Ask).await
    }

    #[role(near)]
    async fn blocks_its_thread() -> Result<()> {
        let _ = far.recv_timeout(Duration::ZERO)?;
        Ok(())
    }

    #[role(near)]
    fn writes_for_crossbeam() -> Result<()> {
        select! {
            recv(far) -> answer => Ok(()),
        }
    }

    async fn near() -> Result<()> {
        near.send(Ask).await
    }
}

fn main() {}
