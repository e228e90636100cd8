//! The trait for opening byte streams between processes, and its implementation for plain TCP.

use std::collections::HashMap;
use std::io;
use std::sync::Mutex;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};

use crate::remote::lock::lock;

/// A way to open byte streams between roles: TCP, Unix sockets, or either under TLS.
pub trait Network: Send + Sync + 'static {
    /// A listening socket.
    type Listener: Send;
    /// A connection that has been accepted, but has not passed [`admit`](Self::admit).
    type Incoming: Send + 'static;
    /// A connection that is ready for use.
    type Stream: AsyncRead + AsyncWrite + Send + 'static;

    /// Listens at the address of `role`. If this fails with `AddrInUse`, the transport dials that address to learn
    /// whether another process has the role.
    fn listen(&self, role: &str) -> impl Future<Output = io::Result<Self::Listener>> + Send;

    /// Waits for the next connection. Work that the other side could delay belongs in [`admit`](Self::admit), since no
    /// other connection is accepted meanwhile.
    fn accept(
        &self,
        listener: &mut Self::Listener,
    ) -> impl Future<Output = io::Result<Self::Incoming>> + Send;

    /// Prepares an accepted connection, for example by a TLS handshake. Also returns the role that the other side has
    /// proved to be, if any. Many calls run at once, each for no longer than the session's timeout.
    fn admit(
        &self,
        incoming: Self::Incoming,
    ) -> impl Future<Output = io::Result<(Self::Stream, Option<String>)>> + Send;

    /// Connects to `role`. After an error other than `InvalidInput`, the transport tries again until the deadline.
    fn dial(&self, role: &str) -> impl Future<Output = io::Result<Self::Stream>> + Send;
}

/// Plain TCP, which **authenticates nobody** and encrypts nothing.
#[derive(Debug)]
pub struct Tcp {
    addresses: HashMap<String, String>,
    /// The socket that [`Self::listener`] was given, until the first `listen` takes it.
    bound: Mutex<Option<std::net::TcpListener>>,
}

impl Tcp {
    /// Takes each role's name and `host:port`. A role listens at its own address.
    pub fn new(addresses: impl IntoIterator<Item = (impl Into<String>, impl ToString)>) -> Self {
        let addresses =
            addresses.into_iter().map(|(role, address)| (role.into(), address.to_string())).collect();
        Self { addresses, bound: Mutex::new(None) }
    }

    /// Listens on a socket that is already bound, instead of at the role's own address.
    #[must_use]
    pub fn listener(self, listener: std::net::TcpListener) -> Self {
        Self { bound: Mutex::new(Some(listener)), ..self }
    }

    fn address(&self, role: &str) -> io::Result<&str> {
        let missing = || io::Error::new(io::ErrorKind::InvalidInput, "no address was given for it");
        self.addresses.get(role).map(String::as_str).ok_or_else(missing)
    }
}

impl Network for Tcp {
    type Listener = TcpListener;
    type Incoming = TcpStream;
    type Stream = TcpStream;

    async fn listen(&self, role: &str) -> io::Result<TcpListener> {
        let bound = lock(&self.bound).take();
        match bound {
            Some(listener) => listener.set_nonblocking(true).and_then(|()| TcpListener::from_std(listener)),
            None => TcpListener::bind(self.address(role)?).await,
        }
    }

    async fn accept(&self, listener: &mut TcpListener) -> io::Result<TcpStream> {
        Ok(listener.accept().await?.0)
    }

    async fn admit(&self, stream: TcpStream) -> io::Result<(TcpStream, Option<String>)> {
        stream.set_nodelay(true).map(|()| (stream, None))
    }

    async fn dial(&self, role: &str) -> io::Result<TcpStream> {
        let stream = TcpStream::connect(self.address(role)?).await?;
        stream.set_nodelay(true).map(|()| stream)
    }
}
