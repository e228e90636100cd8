//! From the pipes that a server's transport brings to clients.

use std::collections::{BTreeMap, VecDeque};
use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};
use std::task::Poll;

use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::books::Place;
use super::client::{Client, Entry, Host};
use crate::endpoint::Endpoint;
use crate::endpoint::handle::Handle;
use crate::error::cause::Reason;
use crate::error::{Error, Result};
use crate::protocol::shape::RoleId;
use crate::remote::card::{Card, Misfit, SILENCE, Terms};
use crate::remote::encoding::Encoding;
use crate::remote::frame::quoted;
use crate::remote::hub::frame::Frame;
use crate::remote::hub::wire::{KEENEST, Side, Wire, next_frame};
use crate::remote::keeper::Keeper;
use crate::remote::workers::unless;
use crate::remote::{Codec, Pipe, Setback, Transport, TransportContext, lock};
use crate::session::Session;

/// The newcomers that may be being told why they are refused. Any more are dropped untold.
const REFUSALS: usize = 256;

/// What a family has for a new client.
pub(super) enum Room<P: Encoding> {
    Handle(Handle<P>),
    Seats(VecDeque<Endpoint<P>>),
}

/// How far a server is from starting.
#[derive(Clone)]
pub(super) struct Forming {
    /// The members of families of a fixed size that have no client.
    pub vacancies: usize,
    /// The last thing that went wrong, for the error at the deadline.
    pub trouble: String,
    pub failure: Option<Error>,
}

pub(super) struct Door<P: Encoding, C: Codec> {
    pub host: Arc<Host<P, C>>,
    pub session: crate::base::sync::Arc<Session<P>>,
    pub seat: TransportContext,
    pub card: Card,
    pub keeper: Keeper,
    /// By family. It is empty once the server takes no more clients.
    pub rooms: Mutex<BTreeMap<RoleId, Room<P>>>,
    pub forming: watch::Sender<Forming>,
}

impl<P: Encoding, C: Codec> Door<P, C> {
    /// The task. If it is dropped, as when its runtime shuts down, no role is left waiting for it.
    pub fn attend(self: Arc<Self>, mut transport: impl Transport) -> impl Future<Output = ()> + Send {
        struct Attending<P: Encoding, C: Codec>(Arc<Door<P, C>>);

        impl<P: Encoding, C: Codec> Drop for Attending<P, C> {
            fn drop(&mut self) {
                if !self.0.host.books.news.borrow().is_over() {
                    self.0.fail(Error::Transport {
                        detail: "it panicked, or its tokio runtime has shut down".into(),
                    });
                }
                self.0.close();
                self.0.host.books.shut();
            }
        }

        let attending = Attending(self);
        async move {
            let (door, mut clients) = (&attending.0, JoinSet::new());
            unless(door.host.books.over(), door.take_pipes(&mut transport, &mut clients)).await;
            door.close();
            while clients.join_next().await.is_some() {}
            let _ = timeout(door.seat.timeout, poll_fn(|cx| transport.poll_close(cx))).await;
        }
    }

    fn close(&self) {
        let _rooms = std::mem::take(&mut *lock(&self.rooms));
    }

    /// Aborts the session in the name of a family, since it is the families that are cut off.
    pub fn fail(&self, error: Error) {
        let first = (0..).map(RoleId).zip(P::SHAPE.roles).find(|(_, role)| role.name == self.seat.peers[0]);
        let (family, reason) = (first.map_or(RoleId(0), |(family, _)| family), Reason::error(&error));
        if let Error::Transport { .. } = error {
            self.host.books.news.send_modify(|news| news.is_cut_off = true);
        }
        self.forming.send_modify(|forming| _ = forming.failure.get_or_insert(error));
        self.session.cause(family).note(reason);
        self.session.abort(family);
    }

    fn note(&self, trouble: String) {
        self.forming.send_modify(|forming| forming.trouble = trouble);
    }

    async fn take_pipes(self: &Arc<Self>, transport: &mut impl Transport, clients: &mut JoinSet<()>) {
        let refusals = Arc::new(Semaphore::new(REFUSALS));
        loop {
            let arrival = poll_fn(|cx| {
                let polled = transport.poll_pipe(&self.seat, cx);
                if !matches!(polled, Poll::Ready(Err(_))) {
                    self.seat.opening.presume();
                }
                polled
            });
            let arrival = arrival.await;
            while clients.try_join_next().is_some() {}
            match arrival.map(|pipe| (pipe, self.host.books.place())) {
                Ok((pipe, Ok(place))) => drop(clients.spawn(self.clone().receive(pipe, place))),
                Ok((mut pipe, Err(reason))) => {
                    let (Ok(turn), door) = (refusals.clone().try_acquire_owned(), self.clone()) else {
                        continue;
                    };
                    pipe.send(&self.card.hello);
                    clients.spawn(async move {
                        door.turn_away(pipe, Some(Frame::Refused(&reason))).await;
                        drop(turn);
                    });
                }
                Err(Setback::Closed) => match self.drop_the_absent("the server was told to stop") {
                    Ok(()) => self.close(),
                    Err(error) => return self.fail(error),
                },
                Err(setback) => match setback.error(&self.seat) {
                    Ok(trouble) => self.note(trouble),
                    Err(error) => return self.fail(error),
                },
            }
            tokio::task::coop::consume_budget().await;
        }
    }

    /// A stranger must hold up neither the end of the session, nor a place for long.
    async fn in_time<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        unless(self.host.books.over(), timeout(self.seat.timeout, work)).await?.ok()
    }

    /// The pipe is kept until its other end closes, or what was said could be discarded.
    async fn turn_away(&self, mut pipe: Box<dyn Pipe>, answer: Option<Frame<'_>>) {
        answer.into_iter().for_each(|answer| pipe.send(&answer.to_vec()));
        self.in_time(async {
            while next_frame(&mut *pipe).await.is_some() {
                tokio::task::yield_now().await;
            }
        })
        .await;
    }

    /// The family that a hello is for. One that is no hello to answer is for its sender to judge.
    fn judge(&self, frame: &[u8], proved: Option<&str>) -> Result<(RoleId, Terms), String> {
        let hello = self.card.read(frame).map_err(|(Misfit::Stray(text) | Misfit::Differs(text))| text)?;
        if let Some(difference) = self.card.difference(&hello) {
            return Err(format!("a client's build disagrees: {difference}"));
        }
        let is_allowed =
            self.seat.peers.contains(&hello.role) && proved.is_none_or(|name| name == hello.role);
        let family = P::SHAPE.roles.iter().position(|role| role.name == hello.role).filter(|_| is_allowed);
        let family = family.ok_or_else(|| format!("a connection may not play `{}`", quoted(hello.role)))?;
        Ok((RoleId(family as u32), self.card.terms(&hello)))
    }

    fn enter(&self, family: RoleId) -> Result<Entry<P>, Frame<'static>> {
        match lock(&self.rooms).get_mut(&family) {
            Some(Room::Handle(handle)) => Ok(Entry::Handle(handle.clone())),
            Some(Room::Seats(seats)) => seats.pop_front().map(Entry::Member).ok_or(Frame::Taken),
            None => Err(Frame::Refused("it takes no more clients")),
        }
    }

    async fn receive(self: Arc<Self>, mut pipe: Box<dyn Pipe>, place: Place) {
        pipe.send(&self.card.hello);
        let Some(hello) = self.in_time(next_frame(&mut *pipe)).await.flatten() else { return };
        let (family, terms) = match self.judge(&hello, pipe.peer()) {
            Ok(judged) => judged,
            Err(trouble) => {
                self.note(trouble.clone());
                return self.turn_away(pipe, Some(Frame::Refused(&trouble))).await;
            }
        };
        drop(hello);
        // A broker keeps what a dead process said, and what was said to an earlier server. Neither may be acted on.
        let echo = Frame::Echo(RandomState::new().hash_one(&self.seat.session)).to_vec();
        pipe.send(&echo);
        if self.in_time(next_frame(&mut *pipe)).await.flatten().is_none_or(|answer| answer != echo) {
            return;
        }
        let entry = match self.enter(family) {
            Ok(entry) => entry,
            Err(answer) => return self.turn_away(pipe, Some(answer)).await,
        };
        let (settings, is_fixed) = (&self.host.settings, matches!(entry, Entry::Member(_)));
        let wire = Wire::new(pipe, settings.max_frame, settings.timeout, terms.timeout.max(KEENEST));
        let mut news = self.host.books.news.subscribe();
        let client = Client::admit(&self.host, &self.session, (family, entry), (wire, terms), place);
        self.keeper.keep(client.clone());
        // Only now can a role reach the member.
        if is_fixed {
            self.forming.send_modify(|forming| forming.vacancies -= 1);
        }
        let tell = async {
            while news.changed().await.is_ok() {
                client.act(|client| client.wire().nudge());
            }
        };
        unless(tell, client.clone().run()).await;
        client.act(Client::retire);
    }

    /// Waits until clients can come, and each family of a fixed size has all its members.
    pub async fn form(&self) -> Result<()> {
        let mut forming = self.forming.subscribe();
        let formed = async {
            self.seat.opening.wait().await;
            drop(forming.wait_for(|forming| forming.vacancies == 0).await);
        };
        let is_late =
            timeout(self.host.settings.deadline, unless(self.host.books.over(), formed)).await.is_err();
        let Forming { trouble, failure, .. } = self.forming.borrow().clone();
        match (failure, self.session.culprit()) {
            (Some(failure), _) => Err(failure),
            (None, Some(role)) => Err(Error::PeerGone {
                role: P::SHAPE.role_name(role),
                cause: self.session.cause(role).clone(),
            }),
            (None, None) if !is_late => Ok(()),
            (None, None) => self.do_without(trouble).inspect_err(|error| self.fail(error.clone())),
        }
    }

    /// For the deadline.
    fn do_without(&self, trouble: String) -> Result<()> {
        if let Some(detail) =
            self.seat.hindrance.get().or_else(|| (!self.seat.opening.is_open()).then(|| trouble.clone()))
        {
            return Err(Error::Transport { detail });
        }
        self.drop_the_absent(&trouble)
    }

    /// The members that have not come have left, if they may.
    fn drop_the_absent(&self, trouble: &str) -> Result<()> {
        let (mut absent, mut count) = (Vec::new(), 0);
        let mut rooms = lock(&self.rooms);
        for family in Vec::from_iter(rooms.keys().copied()) {
            let Some(Room::Seats(seats)) = rooms.get(&family) else { continue };
            if seats.is_empty() {
                continue;
            }
            if !P::SHAPE.may_leave(family) {
                let why = if trouble == SILENCE { String::new() } else { format!("; {trouble}") };
                let detail = format!("{} of its members did not connect{why}", seats.len());
                return Err(Error::Absent { role: P::SHAPE.role_name(family), detail });
            }
            count += seats.len();
            absent.extend(rooms.remove(&family));
        }
        drop(rooms);
        self.forming.send_modify(|forming| forming.vacancies -= count);
        Ok(())
    }
}
