//! Telling a client that a role has ended, or that the session has aborted.

use std::time::Instant;

use super::Client;
use crate::protocol::shape::RoleId;
use crate::remote::Codec;
use crate::remote::encoding::Encoding;
use crate::remote::hub::first_single;
use crate::remote::hub::frame::Frame;
use crate::remote::hub::host::books::News;
use crate::remote::hub::ties::TieId;
use crate::session::carrier::Disconnect;

impl<P: Encoding, C: Codec> Client<P, C> {
    pub(super) fn follow_news(&mut self) {
        if !self.news.has_changed().unwrap_or(false) {
            return;
        }
        let News { running, .. } = self.news.borrow_and_update().clone();
        for tie in 0..self.setting.ties.len() {
            let role = self.setting.ties[tie].role;
            // A member in another process cannot be asked whether it needs a role that can only fail.
            if !self.setting.told[tie]
                && !running.contains(&role)
                && self.session.abort_if_failing(role, Disconnect::Ended) == Disconnect::Ended
                && self
                    .session
                    .culprit()
                    .is_none_or(|culprit| culprit != role && !self.session.has_failed(role))
            {
                self.tell_end(tie);
            }
        }
        match self.session.culprit() {
            Some(culprit) => self.tell_abort(culprit),
            None if running.is_empty() => self.wire.finish(),
            None => self.wire.nudge(),
        }
    }

    /// Tells it that a role has ended. The credits go first, since a member whose first message is unread is refused.
    fn tell_end(&mut self, tie: TieId) {
        self.setting.told[tie] = true;
        self.members.values_mut().for_each(|member| member.credit(&self.setting.ties, &mut self.wire));
        self.wire.say(Frame::Ended(self.setting.ties[tie].number));
        self.owing_since.get_or_insert_with(Instant::now);
        self.drop_unread(tie);
    }

    fn tell_abort(&mut self, culprit: RoleId) {
        let cause = self.session.cause(culprit).reason().filter(|_| self.terms.shares_causes);
        let cause = cause.map(|it| it.to_string()).unwrap_or_default();
        let culprit = if self.news.borrow().is_cut_off { first_single(P::SHAPE) } else { culprit };
        let culprit = self.host.translator.canon.number(culprit);
        self.members.values_mut().for_each(|member| member.credit(&self.setting.ties, &mut self.wire));
        self.wire.say(Frame::Abort { culprit, cause: &cause });
        self.wire.finish();
        self.handle = None;
        self.tickets().into_iter().for_each(|ticket| self.unseat(ticket, None));
        (0..self.setting.ties.len()).for_each(|tie| self.drop_unread(tie));
    }

    pub(super) fn drop_unread(&mut self, tie: TieId) {
        for member in self.members.values_mut() {
            member.lanes[tie].waited_since = None;
            while let Some(weight) = member.lanes[tie].unread.pop() {
                self.unread.remove(weight);
            }
        }
        self.tickets().into_iter().for_each(|ticket| self.tidy(ticket));
    }
}
