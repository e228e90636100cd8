//! Implementations of `Network` for Unix sockets and for TLS.
#![cfg(unix)]

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use isosession::Error;
use isosession::remote::{Network, Streams, Tcp};
use isosession_remote_tests::conformance::basics::finish_ring;
use isosession_remote_tests::protocols::single_roles::{feed, ring};
use isosession_remote_tests::{Loopback, SETTLE_TIME, config, run};
use tokio::net::{TcpListener, TcpStream, UnixListener, UnixStream};
use tokio::time::sleep;
use tokio::{join, try_join};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig, crypto};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

/// A directory with a socket for each role.
struct Unix(PathBuf);

impl Network for Unix {
    type Listener = UnixListener;
    type Incoming = UnixStream;
    type Stream = UnixStream;

    async fn listen(&self, role: &str) -> io::Result<UnixListener> {
        UnixListener::bind(self.0.join(role))
    }

    async fn accept(&self, listener: &mut UnixListener) -> io::Result<UnixStream> {
        Ok(listener.accept().await?.0)
    }

    async fn admit(&self, stream: UnixStream) -> io::Result<(UnixStream, Option<String>)> {
        Ok((stream, None))
    }

    async fn dial(&self, role: &str) -> io::Result<UnixStream> {
        UnixStream::connect(self.0.join(role)).await
    }
}

#[test]
fn roles_start_in_any_order_over_unix_sockets() {
    run(async || {
        for [head, middle, tail] in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            let directory = tempfile::tempdir().unwrap();
            let late = async |turn: u32| {
                sleep(SETTLE_TIME / 5 * turn).await;
                Streams::over(Unix(directory.path().into()))
            };
            let joined = try_join!(
                async { ring::head::connect(late(head).await, config()).await },
                async { ring::middle::connect(late(middle).await, config()).await },
                async { ring::tail::connect(late(tail).await, config()).await },
            );
            finish_ring(joined.unwrap(), 20).await;
        }
    });
}

/// TLS in which each side shows a certificate that is issued to its role.
struct Tls {
    tcp: Tcp,
    acceptor: TlsAcceptor,
    connector: TlsConnector,
    roles: HashMap<CertificateDer<'static>, String>,
}

impl Network for Tls {
    type Listener = TcpListener;
    type Incoming = TcpStream;
    type Stream = TlsStream<TcpStream>;

    async fn listen(&self, role: &str) -> io::Result<TcpListener> {
        self.tcp.listen(role).await
    }

    async fn accept(&self, listener: &mut TcpListener) -> io::Result<TcpStream> {
        self.tcp.accept(listener).await
    }

    async fn admit(&self, stream: TcpStream) -> io::Result<(Self::Stream, Option<String>)> {
        let stream = self.acceptor.accept(self.tcp.admit(stream).await?.0).await?;
        let role = stream.get_ref().1.peer_certificates().and_then(|chain| self.roles.get(chain.first()?));
        let role = role.ok_or(io::ErrorKind::PermissionDenied)?.clone();
        Ok((stream.into(), Some(role)))
    }

    async fn dial(&self, role: &str) -> io::Result<Self::Stream> {
        let name = ServerName::try_from(role.to_owned()).map_err(io::Error::other)?;
        Ok(self.connector.connect(name, self.tcp.dial(role).await?).await?.into())
    }
}

type Identity = rcgen::CertifiedKey<rcgen::KeyPair>;

fn identity(role: &str) -> Identity {
    let (mut params, signing_key) =
        (rcgen::CertificateParams::new([role.to_owned()]).unwrap(), rcgen::KeyPair::generate().unwrap());
    params.distinguished_name.push(rcgen::DnType::CommonName, role);
    Identity { cert: params.self_signed(&signing_key).unwrap(), signing_key }
}

fn tls(tcp: Tcp, own: &Identity, trusted: &HashMap<&str, Identity>) -> Streams<Tls> {
    let roles: HashMap<_, _> =
        trusted.iter().map(|(role, identity)| (identity.cert.der().clone(), role.to_string())).collect();
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(roles.keys().cloned());
    let (chain, key) =
        (vec![own.cert.der().clone()], PrivateKeyDer::Pkcs8(own.signing_key.serialize_der().into()));
    #[allow(deprecated, reason = "it lacks post-quantum algorithms, but async-nats already builds it")]
    let ring = Arc::new(crypto::ring::default_provider());
    let verifier =
        WebPkiClientVerifier::builder_with_provider(roots.clone().into(), ring.clone()).build().unwrap();
    let server = ServerConfig::builder_with_provider(ring.clone())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain.clone(), key.clone_key());
    let client = ClientConfig::builder_with_provider(ring)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_client_auth_cert(chain, key);
    Streams::over(Tls {
        tcp,
        acceptor: Arc::new(server.unwrap()).into(),
        connector: Arc::new(client.unwrap()).into(),
        roles,
    })
}

#[test]
fn under_tls_only_the_holder_of_a_roles_certificate_can_play_it() {
    run(async || {
        let (setup, trusted) =
            (Loopback::default(), ["source", "sink", "head"].map(|role| (role, identity(role))).into());
        let showing = |role, own| tls(setup.network(role), own, &trusted);
        let sink = tokio::spawn(feed::sink::connect(showing("sink", &trusted["sink"]), config()));
        let forged = identity("source");
        for wrong in [&forged, &trusted["head"]] {
            let refused =
                feed::source::connect(showing("source", wrong), config().deadline(SETTLE_TIME)).await;
            assert!(matches!(refused, Err(Error::Absent { role: "sink", .. })), "{refused:?}");
        }
        let source = feed::source::connect(showing("source", &trusted["source"]), config()).await.unwrap();
        let sink = sink.await.unwrap().unwrap();
        assert_eq!(join!(feed::source(source, 20, 300_000), feed::sink(sink, drop)), (Ok(()), Ok(20)));
    });
}
