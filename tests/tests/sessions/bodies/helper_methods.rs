//! Methods that send and receive for a role, in an `impl` marked `#[role(…)]`.

#[isosession::protocol]
mod journal {
    use std::io::Write;

    use isosession::Result;

    roles! { role writer; role disk; message Page(Vec<u8>); }

    #[derive(Default)]
    struct Buffer {
        bytes: Vec<u8>,
        pages: usize,
    }

    #[role(writer)]
    impl Buffer {
        fn is_full(&self) -> bool {
            self.bytes.len() >= 4
        }

        async fn push(&mut self, byte: u8) -> Result<()> {
            self.bytes.push(byte);
            if self.is_full() {
                self.flush().await?;
            }
            Ok(())
        }

        async fn flush(&mut self) -> Result<()> {
            // This `flush` is `Write::flush`, which the macro must not mistake for the helper of the same name.
            self.bytes.flush().unwrap();
            disk.send(Page(std::mem::take(&mut self.bytes))).await?;
            let Written = disk.recv().await?;
            self.pages += 1;
            Ok(())
        }

        async fn close(mut self) -> Result<usize> {
            self.flush().await?;
            Ok(self.pages)
        }
    }

    async fn writer(text: &str) -> Result<usize> {
        let mut spares: Vec<Buffer> = Vec::with_capacity(text.len());
        spares.push(Buffer::default());
        let mut buffer = spares.remove(0);
        for byte in text.bytes() {
            buffer.push(byte).await?;
        }
        buffer.close().await
    }

    async fn disk() -> Result<Vec<u8>> {
        let mut all = Vec::new();
        while let Some(Page(page)) = writer.next().await? {
            all.extend(page);
            writer.send(Written).await?;
        }
        Ok(all)
    }
}

#[tokio::test]
async fn methods_send_and_receive_for_their_role() {
    let outcome = journal::run(|e| journal::writer(e, "0123456789"), journal::disk).await;
    assert_eq!(outcome, Ok((3, b"0123456789".to_vec())));
}
