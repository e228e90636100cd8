//! Which role is the parent of which, and the list that each session keeps of its roles' children.
//!
//! A role usually has one call under way at a time. That call needs no lock, because the role has a place of its own
//! for it in `first_children`. Further children go in a locked list.

use super::pool::lock;
use super::records::{LiveSession, Record, RecordId, SessionRecord};

/// What becomes of a role's thread while the role is suspended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Thread {
    Released,
    Blocked,
}

impl Record {
    /// Records that this role or member is being suspended inside the body of `parent`, or inside no body.
    pub(crate) fn set_parent(&'static self, parent: Option<&'static Self>, thread: Thread) {
        let (own, id) = (&self.parent, parent.map(|parent| RecordId(parent, parent.generation.get())));
        let old = own.record.get().map(|old| RecordId(old, own.generation.get()));
        if old.is_some() && old != id {
            self.leave_parent();
        }
        let Some(RecordId(parent, generation)) = id else { return };
        own.place.set(parent.place.get());
        own.phase.set(parent.phase.get());
        own.turn.set(parent.turn.get());
        own.is_blocked.set(thread == Thread::Blocked);
        if old != id
            && let Some(session) = parent.session.get()
        {
            own.generation.set(generation);
            own.record.set(Some(parent));
            own.session.set(Some(session));
            parent.checks_for_cycles.set(true);
            let first = session.first_children.get(parent.role.get()).filter(|_| parent.slot.get().is_none());
            match first.filter(|first| first.get().is_none()) {
                Some(first) => first.set(Some(self)),
                None => session.add_to_list(self),
            }
        }
    }

    pub(crate) fn leave_parent(&'static self) {
        self.parent.record.set(None);
        let Some(session) = self.parent.session.get() else { return };
        match session.first_children.iter().find(|first| first.get().is_some_and(|it| std::ptr::eq(it, self)))
        {
            Some(first) => first.set(None),
            None => session.remove_from_list(self),
        }
    }
}

impl SessionRecord {
    #[inline(never)]
    fn add_to_list(&self, child: &'static Record) {
        if let Some(live) = &mut *lock(&self.live) {
            child.parent.position.set(live.more_children.len());
            live.more_children.push(child);
            self.has_more_children.set(true);
        }
    }

    #[inline(never)]
    fn remove_from_list(&self, child: &Record) {
        if let Some(LiveSession { more_children: list, .. }) = &mut *lock(&self.live)
            && let position = child.parent.position.get()
            // The parent's session may have ended, and another have taken its record.
            && list.get(position).is_some_and(|&listed| std::ptr::eq(listed, child))
        {
            list.swap_remove(position);
            list.get(position).into_iter().for_each(|moved| moved.parent.position.set(position));
            self.has_more_children.set(!list.is_empty());
        }
    }

    /// Whether any role or member of the session has a child.
    #[inline]
    pub(crate) fn has_children(&self) -> bool {
        self.has_more_children.get() || self.first_children.iter().any(|first| first.get().is_some())
    }

    /// Whether a child of the session may be in a session that has children of its own. It takes no lock.
    #[inline]
    pub(crate) fn may_have_grandchildren(&self) -> bool {
        let mut sessions = self.first_children.iter().filter_map(|first| first.get()?.session.get());
        self.has_more_children.get() || sessions.any(Self::has_children)
    }

    /// The children of the session's roles and members. Those in the list come last, from the newest.
    pub(crate) fn children<'a>(
        &'a self,
        live: &'a LiveSession,
    ) -> impl Iterator<Item = &'static Record> + 'a {
        let first = self.first_children.iter().filter_map(|first| first.get());
        first.chain(live.more_children.iter().rev().copied())
    }

    pub(crate) fn forget_children(&self) {
        self.first_children.iter().for_each(|first| first.set(None));
        self.has_more_children.set(false);
    }
}
