//! The pipes that have not yet shown who is at the other end.
//!
//! Each side sends its hello, judges the other's, and answers `Welcome` or `Taken`. Nothing that a pipe does here can
//! disturb the session, unless it gives the session's id.

use std::task::{Context, Poll};

use super::card::{Card, Misfit, SILENCE, Terms};
use super::frame::{Frame, MAX_HELLO, quoted};
use super::{Pipe, TransportContext};

/// With more nameless pipes than this, the oldest is dropped. A real peer dials again.
const MOST_STRANGERS: usize = 64;

#[derive(Clone, Copy)]
enum Stage {
    Greeting,
    /// It has been welcomed as this one of [`TransportContext::peers`], which is kept for it until it answers.
    Welcomed(usize, Terms),
    /// It has been refused, and stays until it has been told.
    Parting,
}

struct Guest {
    pipe: Box<dyn Pipe>,
    stage: Stage,
}

pub(super) enum Event {
    Joined(usize, Box<dyn Pipe>, Terms),
    Disagrees(String),
    /// A peer says that this role is taken.
    Refused,
}

/// Whether a role can still be claimed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Vacancy {
    Open,
    Taken,
    /// It has left, so a claim is likely meant for the next session at this address.
    Past,
}

pub(super) struct Lobby {
    guests: Vec<Guest>,
    card: Card,
    /// The last thing that went wrong, for the error at the deadline.
    pub trouble: String,
}

impl Lobby {
    pub fn new(card: Card) -> Self {
        Self { guests: Vec::new(), card, trouble: SILENCE.into() }
    }

    pub fn admit(&mut self, mut pipe: Box<dyn Pipe>) {
        let is_stranger =
            |guest: &Guest| guest.pipe.peer().is_none() && !matches!(guest.stage, Stage::Welcomed(..));
        if self.guests.iter().filter(|guest| is_stranger(guest)).count() >= MOST_STRANGERS
            && let Some(oldest) = self.guests.iter().position(is_stranger)
        {
            self.guests.remove(oldest);
        }
        pipe.send(&self.card.hello);
        self.guests.push(Guest { pipe, stage: Stage::Greeting });
    }

    /// Whether a pipe has been welcomed as this peer, and has yet to answer.
    pub fn keeps(&self, peer: usize) -> bool {
        self.guests.iter().any(|guest| matches!(guest.stage, Stage::Welcomed(own, _) if own == peer))
    }

    pub fn clear(&mut self) {
        self.guests.clear();
    }

    /// Stops the handshakes. Tells whether each refused pipe has been told why.
    pub fn poll_close(&mut self, cx: &mut Context<'_>) -> bool {
        self.guests.retain_mut(|guest| guest.pipe.poll_flush(cx).is_pending());
        self.guests.is_empty()
    }

    /// Takes every handshake as far as it can go, or up to the next event.
    pub fn poll(
        &mut self,
        seat: &TransportContext,
        vacancy: &dyn Fn(usize) -> Vacancy,
        cx: &mut Context<'_>,
    ) -> Option<Event> {
        let mut index = 0;
        while let Some(Guest { pipe, stage }) = self.guests.get_mut(index) {
            let is_flushed = pipe.poll_flush(cx).is_ready();
            let frame = match *stage {
                Stage::Parting if is_flushed => None,
                Stage::Parting => Some(Poll::Pending),
                // One that falls silent must not keep a role for ever.
                Stage::Welcomed(..) if pipe.silence().is_some_and(|silence| silence > seat.timeout) => None,
                _ => Some(pipe.poll_receive(MAX_HELLO, cx)),
            };
            match (*stage, frame) {
                (_, Some(Poll::Pending)) => index += 1,
                (Stage::Greeting, Some(Poll::Ready(Ok(frame)))) => {
                    if let Some(difference) = self.greet(index, &frame, seat, vacancy) {
                        return Some(Event::Disagrees(difference));
                    }
                }
                (Stage::Welcomed(peer, terms), Some(Poll::Ready(Ok(frame)))) => {
                    match (self.guests.remove(index), Frame::decode(&frame)) {
                        (guest, Some(Frame::Welcome)) => return Some(Event::Joined(peer, guest.pipe, terms)),
                        (_, Some(Frame::Taken)) => return Some(Event::Refused),
                        _ => {}
                    }
                }
                _ => drop(self.guests.remove(index)),
            }
        }
        None
    }

    /// Answers a hello. Gives what differs, if it is for this session and from another build.
    fn greet(
        &mut self,
        index: usize,
        frame: &[u8],
        seat: &TransportContext,
        vacancy: &dyn Fn(usize) -> Vacancy,
    ) -> Option<String> {
        self.guests[index].stage = Stage::Parting;
        let known = self.guests[index].pipe.peer();
        let hello = match self.card.read(frame) {
            Err(Misfit::Stray(trouble)) => {
                self.trouble = trouble;
                return None;
            }
            Err(Misfit::Differs(difference)) => return Some(difference),
            Ok(hello) if known.is_none_or(|known| known == hello.role) => hello,
            Ok(hello) => {
                self.trouble =
                    format!("the connection to `{}` claimed to be `{}`", quoted(known?), quoted(hello.role));
                // In another build, the role may have another name.
                let expected = seat.peers.iter().position(|&peer| Some(peer) == known)?;
                let is_awaited = vacancy(expected) == Vacancy::Open && !self.keeps(expected);
                return self.card.difference(&hello).filter(|_| is_awaited);
            }
        };
        let peer = seat.peers.iter().position(|peer| *peer == hello.role);
        let state = if hello.role == seat.role || peer.is_some_and(|peer| self.keeps(peer)) {
            Vacancy::Taken
        } else {
            peer.map_or(Vacancy::Open, vacancy)
        };
        let difference = self.card.difference(&hello).filter(|_| state == Vacancy::Open);
        let guest = &mut self.guests[index];
        match (state, peer) {
            (Vacancy::Taken, _) => guest.pipe.send(&Frame::Taken.to_vec()),
            (Vacancy::Open, Some(peer)) if difference.is_none() => {
                guest.stage = Stage::Welcomed(peer, self.card.terms(&hello));
                guest.pipe.send(&Frame::Welcome.to_vec());
            }
            _ => {}
        }
        difference
    }
}
