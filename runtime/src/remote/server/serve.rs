//! A server: from a transport to the endpoints of the single roles.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::sync::{oneshot, watch};

use super::acceptor::{Acceptor, Startup, Vacancy};
use super::accounts::ServerAccounts;
use super::clients::state::ServerShared;
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::Result;
use crate::port::Ports;
use crate::protocol::shape::{RoleId, Size};
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::codec::message::MessageCodec;
use crate::remote::config::Config;
use crate::remote::connection::background::BackgroundThread;
use crate::remote::connection::handshake::{LocalHello, NOTHING_HEARD};
use crate::remote::multiplex::task::{launch, outcome, server_role};
use crate::remote::transport_api::traits::{Participant, Transport, TransportContext};
use crate::remote::transports::task::unless;
use crate::run::members::members;
use crate::session::Session;
use crate::session::remote_members::RemoteMembers;
use crate::trace::SessionId;

/// What the server's process has of a session. Each part is taken once.
pub struct Served<P: Encoding> {
    singles: BTreeMap<RoleId, Endpoint<P>>,
    handles: BTreeMap<RoleId, Handle<P>>,
}

impl<P: Encoding> Served<P> {
    pub fn single(&mut self, role: RoleId) -> Endpoint<P> {
        self.singles.remove(&role).expect("the role is a single one")
    }

    pub fn handle(&mut self, family: RoleId) -> Handle<P> {
        self.handles.remove(&family).expect("the role is a family of `[..]`")
    }
}

/// `sizes` is as for `open_sized`.
pub async fn serve<P: Encoding, C: Codec>(
    sizes: &[usize],
    transport: impl Transport,
    config: Config<C>,
) -> Result<Served<P>> {
    let ((settings, message_codec), background) =
        (MessageCodec::<P, C>::new(config)?, BackgroundThread::shared()?);
    let roles = (0..P::SHAPE.roles.len() as u32).map(RoleId);
    let (singles, families): (Vec<_>, Vec<_>) =
        roles.clone().partition(|&role| P::SHAPE.size(role) == Size::Single);
    let names = families.iter().map(|&family| P::SHAPE.role_name(family)).collect();
    let context = TransportContext::new(
        Participant::Server,
        P::SHAPE.role_name(server_role(P::SHAPE)),
        names,
        &settings,
    );
    let local_hello =
        LocalHello::new(context.role, &settings, &message_codec.name(), &message_codec.canonical);
    let accounts = Arc::new(ServerAccounts::new(roles.len(), singles, settings.clients));
    let server = Arc::new(ServerShared { message_codec, settings, accounts, addresses: Mutex::default() });

    let mut session =
        Session::shared().sized(sizes).with_remote_members(RemoteMembers::Server(server.clone()));
    session.id = SessionId::named(&context.session);
    let (mut ports, mut vacancies_by_family) = (Ports::new(session), BTreeMap::new());
    let mut served = Served { singles: BTreeMap::new(), handles: BTreeMap::new() };
    for role in roles {
        let mut endpoint = Endpoint::new(ports.next());
        match P::SHAPE.size(role) {
            Size::Single => drop(served.singles.insert(role, endpoint)),
            Size::Fixed => drop(
                vacancies_by_family
                    .insert(role, Vacancy::Slots(members(&endpoint.port.into_family_session(), role).into())),
            ),
            Size::Open => {
                let handle = Handle::new(endpoint);
                vacancies_by_family.insert(role, Vacancy::Handle(handle.clone()));
                served.handles.insert(role, handle);
            }
        }
    }

    let forming = watch::Sender::new(Startup {
        vacancies: sizes.iter().sum(),
        problem: NOTHING_HEARD.into(),
        failure: None,
    });
    let session = ports.session().clone();
    let acceptor = Arc::new(Acceptor {
        server,
        session,
        context,
        local_hello,
        background,
        vacancies_by_family: Mutex::new(vacancies_by_family),
        forming,
    });
    let (mut caller, answer) = oneshot::channel();
    launch(acceptor.clone().attend(transport))?;
    launch(async move {
        if let Some(formed) = unless(caller.closed(), acceptor.form()).await {
            drop(caller.send(formed));
        }
    })?;
    outcome(answer).await.map(|()| served)
}
