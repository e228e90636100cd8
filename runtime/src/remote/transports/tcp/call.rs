//! The exchange that precedes the hellos on a connection to a `Server`: the dialler's *call*, which names the session
//! and the peer that it wants, and the server's answer.
//!
//! Both are read without buffering, because the stream is then handed on to a pipe or a relay.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::remote::connection::text::{put_text, sanitize, take_text};
use crate::remote::limits::{MAX_SESSION_ID, MAX_TEXT};

/// The start of every call and answer. The last byte is the version of this exchange.
const MAGIC: &[u8] = b"isocall\x01";

const MAX_CALL_FRAME: usize = 4 * MAX_TEXT;

/// A request from the role `from` to be connected to the role `to` of a session.
#[derive(Clone)]
pub(super) struct Call {
    pub session: String,
    pub from: String,
    pub to: String,
}

/// A server's reply to a [`Call`].
pub(super) enum Answer {
    /// The role that was called is there, and the hellos follow.
    Connected,
    /// The session or the role is not there yet, for this reason, and the dialler should call again.
    TryAgain(String),
    Refused(String),
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the other end is no `Server` or `Dial` of this version")
}

async fn write(stream: &mut (impl AsyncWrite + Unpin), head: &[u8], texts: &[&str]) -> io::Result<()> {
    let mut frame = [MAGIC, head].concat();
    texts.iter().for_each(|text| put_text(&mut frame, text));
    stream.write_all(&[&(frame.len() as u32).to_be_bytes(), &frame[..]].concat()).await?;
    stream.flush().await
}

async fn read<T>(stream: &mut (impl AsyncRead + Unpin), parse: fn(&mut &[u8]) -> Option<T>) -> io::Result<T> {
    let length = Some(stream.read_u32().await? as usize).filter(|&length| length <= MAX_CALL_FRAME);
    let mut frame = vec![0; length.ok_or_else(malformed)?];
    stream.read_exact(&mut frame).await?;
    frame.strip_prefix(MAGIC).and_then(|mut rest| parse(&mut rest)).ok_or_else(malformed)
}

impl Call {
    pub async fn write(&self, stream: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        write(stream, &[], &[&self.session, &self.from, &self.to]).await
    }

    pub async fn read(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        read(stream, |bytes| {
            let session = take_text(bytes).filter(|id| id.len() <= MAX_SESSION_ID)?.into();
            Some(Self { session, from: take_text(bytes)?.into(), to: take_text(bytes)?.into() })
        })
        .await
    }
}

impl Answer {
    pub async fn write(&self, stream: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        match self {
            Self::Connected => write(stream, &[0], &[]).await,
            Self::TryAgain(reason) => write(stream, &[1], &[reason]).await,
            Self::Refused(reason) => write(stream, &[2], &[reason]).await,
        }
    }

    pub async fn read(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        read(stream, |bytes| match bytes.split_off_first()? {
            0 => Some(Self::Connected),
            1 => Some(Self::TryAgain(sanitize(take_text(bytes)?))),
            2 => Some(Self::Refused(sanitize(take_text(bytes)?))),
            _ => None,
        })
        .await
    }
}
