//! An SMTP dialogue. The server has a written type with named states, and the client's type is inferred from its code.
//!
//! In a type, `peer!Label` sends, `peer?Label` receives, `.` means "then" and `+` separates alternatives. A function
//! marked `#[role(client)]` is a helper, which may send and receive for that role.

use std::collections::BTreeMap;

pub struct Letter {
    from: &'static str,
    to: Vec<&'static str>,
    text: &'static str,
}

/// Each local address, with the letters that were delivered to it.
type Mailboxes = BTreeMap<String, Vec<String>>;

#[isosession::protocol]
mod smtp {
    use super::{Letter, Mailboxes};
    use isosession::Result;

    roles! {
        role client;
        role server = client!Ready(String) . client?Helo(String) . client!Ok . Idle;

        /// The server is waiting for the next letter.
        state Idle = client?MailFrom(String) . client!Ok . Sender + client?Quit . client!Bye . end;
        /// The letter has a sender, but no recipient yet.
        state Sender = client?RcptTo(String) . (client!Ok . Recipients + client!NoSuchUser . Sender)
                     + client?Rset . client!Ok . Idle;
        /// The letter has at least one recipient, so its text may follow.
        state Recipients = client?RcptTo(String) . (client!Ok . Recipients + client!NoSuchUser . Recipients)
                         + client?Data . client!StartInput . Text;
        state Text = client?Line(String) . Text + client?Dot . client!Ok . Idle;
    }

    /// Sends the letters, and returns the addresses that the server refused.
    async fn client(letters: &[Letter]) -> Result<Vec<&'static str>> {
        let Ready(banner) = server.recv().await?;
        println!("220 {banner}");
        server.send(Helo("client.example".into())).await?;
        let Ok = server.recv().await?;
        let mut refused = Vec::new();
        for letter in letters {
            send_letter(letter, &mut refused).await?;
        }
        server.send(Quit).await?;
        let Bye = server.recv().await?;
        Ok(refused)
    }

    #[role(client)]
    async fn send_letter(letter: &Letter, refused: &mut Vec<&'static str>) -> Result<()> {
        server.send(MailFrom(letter.from.into())).await?;
        let Ok = server.recv().await?;
        // `Data` is allowed only after one recipient is accepted. The check cannot count recipients, so this loop finds
        // the first, and the next loop sends the rest.
        let mut addresses = letter.to.iter();
        loop {
            let Some(&address) = addresses.next() else {
                server.send(Rset).await?;
                let Ok = server.recv().await?;
                return Ok(());
            };
            server.send(RcptTo(address.into())).await?;
            match server.recv().await? {
                Ok => break,
                NoSuchUser => refused.push(address),
            }
        }
        for &address in addresses {
            server.send(RcptTo(address.into())).await?;
            if let NoSuchUser = server.recv().await? {
                refused.push(address);
            }
        }
        send_text(letter.text).await
    }

    #[role(client)]
    async fn send_text(text: &str) -> Result<()> {
        server.send(Data).await?;
        let StartInput = server.recv().await?;
        for line in text.lines() {
            server.send(Line(line.into())).await?;
        }
        server.send(Dot).await?;
        let Ok = server.recv().await?;
        Ok(())
    }

    async fn server(mailboxes: &mut Mailboxes) -> Result<()> {
        client.send(Ready("mail.example".into())).await?;
        let Helo(_name) = client.recv().await?;
        client.send(Ok).await?;
        while let MailFrom(sender) = client.recv().await? {
            client.send(Ok).await?;
            accept(&sender, mailboxes).await?;
            client.send(Ok).await?;
        }
        client.send(Bye).await
    }

    #[role(server)]
    async fn accept(sender: &str, mailboxes: &mut Mailboxes) -> Result<()> {
        let mut recipients = Vec::new();
        loop {
            match client.recv().await? {
                RcptTo(address) if mailboxes.contains_key(&address) => {
                    recipients.push(address);
                    client.send(Ok).await?;
                }
                RcptTo(_) => client.send(NoSuchUser).await?,
                Rset => return Ok(()),
                Data => break,
            }
        }
        client.send(StartInput).await?;
        let mut text = format!("From: {sender}");
        while let Line(line) = client.recv().await? {
            text = format!("{text}\n{line}");
        }
        for address in recipients {
            mailboxes.entry(address).or_default().push(text.clone());
        }
        Ok(())
    }
}

async fn deliver() -> isosession::Result<(Mailboxes, Vec<&'static str>)> {
    let letters = [
        Letter {
            from: "ops@client.example",
            to: vec!["typo@mail.example", "help@mail.example"],
            text: "Disk full.\nPlease look.",
        },
        Letter { from: "ops@client.example", to: vec!["gone@mail.example"], text: "Nobody reads this." },
    ];
    let mut mailboxes = Mailboxes::from([("help@mail.example".into(), Vec::new())]);
    let (refused, ()) = smtp::run(|e| smtp::client(e, &letters), |e| smtp::server(e, &mut mailboxes)).await?;
    Ok((mailboxes, refused))
}

#[tokio::main]
async fn main() -> isosession::Result<()> {
    let (mailboxes, refused) = deliver().await?;
    println!("delivered: {mailboxes:#?}\nrefused: {refused:?}");
    Ok(())
}

#[tokio::test]
async fn letters_reach_the_mailboxes_that_exist() {
    let (mailboxes, refused) = deliver().await.unwrap();
    assert_eq!(mailboxes["help@mail.example"], ["From: ops@client.example\nDisk full.\nPlease look."]);
    assert_eq!(refused, ["typo@mail.example", "gone@mail.example"]);
}
