//! A client: from a transport to a member's endpoint, or to a handle.

mod gate;
mod line;
mod member;

use std::future::poll_fn;
use std::sync::Arc;

use tokio::sync::oneshot;
use tokio::time::timeout;

use super::frame::{Frame, Ticket};
use super::ties::Ties;
use super::wire::{KEENEST, Tended, Wire, next_frame};
use super::{first_single, launch, outcome};
use crate::base::sync::Mutex;
use crate::endpoint::Endpoint;
use crate::error::cause::Cause;
use crate::error::{Error, Result};
use crate::operation::body::body_finish;
use crate::port::Ports;
use crate::protocol::shape::RoleId;
use crate::remote::card::{Card, Misfit, SILENCE, Terms};
use crate::remote::config::Settings;
use crate::remote::encoding::Encoding;
use crate::remote::frame::quoted;
use crate::remote::keeper::Keeper;
use crate::remote::translator::Translator;
use crate::remote::transport::Part;
use crate::remote::workers::unless;
use crate::remote::{Codec, Config, Pipe, Transport, TransportContext};
use crate::session::Session;
use crate::session::carrier::Carrier;
use crate::session::remote_members::{RemoteMembers, RemoteServer};
use crate::trace::SessionId;
use line::Line;
use member::Member;

/// What a client's members share.
struct Guest<P, C> {
    line: Arc<Tended<Line>>,
    translator: Translator<P, C>,
    family: RoleId,
    ties: Ties,
    /// The lower of the two sides' limits.
    max_frame: usize,
}

impl<P: Encoding, C: Codec> RemoteServer<P> for Arc<Guest<P, C>> {
    fn join(&self, may_wait: bool) -> Box<dyn Carrier<P> + Send> {
        Box::new(Member::new(self.clone(), self.line.act(Line::join), may_wait, Cause::default()))
    }

    fn close(&self) {
        self.line.act(Line::admit_no_more);
    }
}

/// Gives the endpoint that stands for a whole family of `[..]`.
pub async fn connect_handle<P: Encoding>(
    family: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    connect(family, transport, config, |guest, _| {
        let sizes = vec![1; P::SHAPE.roles.len()];
        Session::shared().sized(&sizes).with_remote_members(RemoteMembers::Client(Arc::new(guest)))
    })
    .await
}

/// Gives the endpoint of one member of a family of a fixed size.
pub async fn connect_member<P: Encoding>(
    family: RoleId,
    transport: impl Transport,
    config: Config<impl Codec>,
) -> Result<Endpoint<P>> {
    let mut endpoint = connect(family, transport, config, move |guest, ticket| {
        guest.line.act(|line| line.seat_alone(ticket));
        let mut session = Session::shared();
        let member = Member::new(guest, ticket, true, session.cause(family).clone());
        session.network = Some(Mutex::new(Box::new(member)));
        session
    })
    .await?;
    if endpoint.has_ended() {
        body_finish(&mut endpoint).await?;
    }
    Ok(endpoint)
}

async fn connect<P: Encoding, C: Codec>(
    family: RoleId,
    mut transport: impl Transport,
    config: Config<C>,
    open: impl FnOnce(Arc<Guest<P, C>>, Ticket) -> Session<P> + Send + 'static,
) -> Result<Endpoint<P>> {
    let ((settings, translator), keeper) = (Translator::<P, C>::new(config)?, Keeper::shared()?);
    let (name, server) = (P::SHAPE.role_name(family), P::SHAPE.role_name(first_single(P::SHAPE)));
    let seat = TransportContext::new(Part::Guest, name, vec![server], &settings);
    let card = Card::new(name, &settings, &translator.name(), &translator.canon);
    let (mut caller, answer) = oneshot::channel();
    launch(async move {
        let admission = unless(caller.closed(), knock(&mut transport, &seat, &card, &settings)).await;
        seat.stop_looking();
        match admission {
            Some(Ok(Admission { pipe, terms, ticket })) => {
                let patience = settings.timeout.max(terms.timeout.min(KEENEST));
                let wire = Wire::new(pipe, settings.max_frame, patience, terms.timeout);
                let ties = Ties::new(P::SHAPE, &translator.canon, family);
                let line =
                    Line::new(wire, P::SHAPE, translator.canon.roles.clone(), ties.clone(), terms, &settings);
                let (line, max_frame) =
                    (Arc::new(Tended::new(line)), settings.max_frame.min(terms.max_frame));
                let mut session =
                    open(Arc::new(Guest { line: line.clone(), translator, family, ties, max_frame }), ticket);
                session.id = SessionId::named(&settings.session);
                keeper.keep(line.clone());
                drop(caller.send(Ok(Endpoint::new(Ports::starting_at(family, session).next()))));
                let broken = async {
                    let error = breakdown(&mut transport, &seat).await;
                    line.act(|line| line.blame_server(|_| error));
                };
                unless(broken, line.clone().run()).await;
            }
            Some(Err(error)) => drop(caller.send(Err(error))),
            None => {}
        }
        let _ = timeout(settings.timeout, poll_fn(|cx| transport.poll_close(cx))).await;
    })?;
    outcome(answer).await
}

/// Ready if the transport cannot go on.
async fn breakdown(transport: &mut impl Transport, seat: &TransportContext) -> Error {
    loop {
        let arrival = poll_fn(|cx| transport.poll_pipe(seat, cx)).await;
        if let Some(error) = arrival.err().and_then(|setback| setback.error(seat).err()) {
            return error;
        }
        tokio::task::yield_now().await;
    }
}

struct Admission {
    pipe: Box<dyn Pipe>,
    terms: Terms,
    ticket: Ticket,
}

/// Tries one pipe after another, until the server answers or the deadline passes.
async fn knock(
    transport: &mut impl Transport,
    seat: &TransportContext,
    card: &Card,
    settings: &Settings,
) -> Result<Admission> {
    let mut trouble = SILENCE.to_owned();
    let tries = async {
        loop {
            trouble = match poll_fn(|cx| transport.poll_pipe(seat, cx)).await {
                Err(setback) => setback.error(seat)?,
                Ok(pipe) => match greet(pipe, seat, card).await? {
                    Ok(admission) => return Ok(admission),
                    Err(trouble) => trouble,
                },
            };
        }
    };
    let admission = timeout(settings.deadline, tries).await;
    admission.unwrap_or_else(|_| {
        Err(match seat.hindrance.get() {
            Some(detail) => Error::Transport { detail },
            None => Error::Absent { role: seat.peers[0], detail: trouble },
        })
    })
}

/// The inner error is a trouble after which another pipe may do better.
async fn greet(
    mut pipe: Box<dyn Pipe>,
    seat: &TransportContext,
    card: &Card,
) -> Result<Result<Admission, String>> {
    let closed = || Ok(Err("the server closed the connection".into()));
    pipe.send(&card.hello);
    let Some(frame) = next_frame(&mut *pipe).await else { return closed() };
    let hello = match card.read(&frame) {
        Ok(hello) => hello,
        Err(Misfit::Stray(trouble)) => return Ok(Err(trouble)),
        Err(Misfit::Differs(detail)) => return Err(Error::Disagreement { detail }),
    };
    if let Some(detail) = card.difference(&hello) {
        return Err(Error::Disagreement { detail });
    }
    let Some(mut answer) = next_frame(&mut *pipe).await else { return closed() };
    if let Some(Frame::Echo(_)) = Frame::decode(&answer) {
        pipe.send(&answer);
        let Some(verdict) = next_frame(&mut *pipe).await else { return closed() };
        answer = verdict;
    }
    match Frame::decode(&answer) {
        Some(Frame::Admitted(ticket)) => Ok(Ok(Admission { pipe, terms: card.terms(&hello), ticket })),
        Some(Frame::Taken) => Err(Error::RoleTaken { role: seat.role }),
        Some(Frame::Refused(reason)) => Err(Error::Refused { detail: quoted(reason) }),
        _ => Err(Error::BadFrame { from: seat.peers[0], detail: "a frame out of turn" }),
    }
}
