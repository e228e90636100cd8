//! A server: from a transport to the endpoints of the single roles.

mod books;
mod client;
mod door;
mod gateway;
mod stand_in;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::sync::{oneshot, watch};

use super::{first_single, launch, outcome};
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::Result;
use crate::port::Ports;
use crate::protocol::shape::{RoleId, Size};
use crate::remote::card::{Card, SILENCE};
use crate::remote::encoding::Encoding;
use crate::remote::keeper::Keeper;
use crate::remote::translator::Translator;
use crate::remote::transport::Part;
use crate::remote::workers::unless;
use crate::remote::{Codec, Config, Transport, TransportContext};
use crate::run::members::members;
use crate::session::Session;
use crate::session::remote_members::RemoteMembers;
use crate::trace::SessionId;
use books::Books;
use client::Host;
use door::{Door, Forming, Room};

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
    let ((settings, translator), keeper) = (Translator::<P, C>::new(config)?, Keeper::shared()?);
    let roles = (0..P::SHAPE.roles.len() as u32).map(RoleId);
    let (singles, families): (Vec<_>, Vec<_>) =
        roles.clone().partition(|&role| P::SHAPE.size(role) == Size::Single);
    let names = families.iter().map(|&family| P::SHAPE.role_name(family)).collect();
    let seat =
        TransportContext::new(Part::Host, P::SHAPE.role_name(first_single(P::SHAPE)), names, &settings);
    let card = Card::new(seat.role, &settings, &translator.name(), &translator.canon);
    let books = Arc::new(Books::new(roles.len(), singles, settings.clients));
    let host = Arc::new(Host { translator, settings, books, register: Mutex::default() });

    let mut session = Session::shared().sized(sizes).with_remote_members(RemoteMembers::Server(host.clone()));
    session.id = SessionId::named(&seat.session);
    let (mut ports, mut rooms) = (Ports::new(session), BTreeMap::new());
    let mut served = Served { singles: BTreeMap::new(), handles: BTreeMap::new() };
    for role in roles {
        let mut endpoint = Endpoint::new(ports.next());
        match P::SHAPE.size(role) {
            Size::Single => drop(served.singles.insert(role, endpoint)),
            Size::Fixed => drop(
                rooms.insert(role, Room::Seats(members(&endpoint.port.into_family_session(), role).into())),
            ),
            Size::Open => {
                let handle = Handle::new(endpoint);
                rooms.insert(role, Room::Handle(handle.clone()));
                served.handles.insert(role, handle);
            }
        }
    }

    let forming =
        watch::Sender::new(Forming { vacancies: sizes.iter().sum(), trouble: SILENCE.into(), failure: None });
    let session = ports.session().clone();
    let door = Arc::new(Door { host, session, seat, card, keeper, rooms: Mutex::new(rooms), forming });
    let (mut caller, answer) = oneshot::channel();
    launch(door.clone().attend(transport))?;
    launch(async move {
        if let Some(formed) = unless(caller.closed(), door.form()).await {
            drop(caller.send(formed));
        }
    })?;
    outcome(answer).await.map(|()| served)
}
