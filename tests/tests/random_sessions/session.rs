//! A generated session: its roles, their bodies and its options.

use crate::program::{Block, Manner, Role, Stmt, any};

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Live,
    DeadlockFree,
}

pub struct Part {
    pub body: Block,
    /// The code that its type is written from, if it has a `role … =` line. The body may abort where this goes on.
    pub written: Option<Block>,
    pub may_leave: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    Given,
    Exactly(usize),
    Open(Entry),
}

/// How the members of `[..]` begin. Each branch of a body that is one choice is a way in of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Join,
    Methods,
    /// The first way is the family's body, and the rest are methods.
    Both,
}

#[derive(Clone, Copy)]
pub struct Family {
    /// The last of the session, so that its members can follow it.
    pub role: Role,
    pub size: Size,
}

impl Family {
    pub fn is_open(self) -> bool {
        matches!(self.size, Size::Open(_))
    }
}

pub struct Session {
    /// By role.
    pub parts: Vec<Part>,
    pub family: Option<Family>,
    pub level: Level,
    pub bound: usize,
    /// Its one capacity if it has a retry, whose verdict depends on that.
    pub retry_capacity: usize,
}

impl Session {
    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.parts.len()).map(Role)
    }

    /// The sizes at which the model must find it sound. Those who may join need not, so one size covers the smaller.
    pub fn sizes(&self) -> Vec<usize> {
        match self.family.map(|family| family.size) {
            None => vec![0],
            Some(Size::Exactly(size)) => vec![size],
            Some(Size::Given) => vec![1, 2],
            Some(Size::Open(_)) => vec![2],
        }
    }

    /// The capacities that it is run at. Below the level `live`, only the bound is allowed.
    pub fn capacities(&self) -> Vec<usize> {
        if self.retries() {
            return vec![self.retry_capacity];
        }
        let is_allowed =
            |&capacity: &usize| capacity == self.bound || capacity > self.bound && self.level == Level::Live;
        [0, 1, 64].into_iter().filter(is_allowed).collect()
    }

    pub fn largest_capacity(&self) -> usize {
        self.capacities().into_iter().max().unwrap()
    }

    pub fn has(&self, test: &dyn Fn(&Stmt) -> bool) -> bool {
        self.bodies().any(|body| any(body, test))
    }

    pub fn posts(&self) -> bool {
        self.has(&|stmt| matches!(stmt, Stmt::Send(_, _, manner, _) if *manner != Manner::Send))
    }

    pub fn retries(&self) -> bool {
        self.has(&|stmt| matches!(stmt, Stmt::Send(_, _, Manner::Retry, _)))
    }

    /// Whether it can be written without futures.
    pub fn can_block(&self) -> bool {
        !self.has(
            &|stmt| matches!(stmt, Stmt::Race(race) if !race.events.is_empty() && race.limit().is_none()),
        )
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Block> {
        self.parts.iter().map(|part| &part.body)
    }

    /// What each role's type allows.
    pub fn types(&self) -> impl Iterator<Item = &Block> {
        self.parts.iter().map(|part| part.written.as_ref().unwrap_or(&part.body))
    }
}
