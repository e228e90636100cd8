//! Lists the links of a session, and the labels that each may carry.

use std::collections::{BTreeMap, BTreeSet};

use isosession_checker::{Act, Direction, Role};

use super::messages::Messages;
use crate::check::Checked;
use crate::lower::Site;

/// A link, given as its sender and its receiver.
pub type Link = (Role, Role);

/// Every link that the session uses, sorted, each with the messages that can be sent on it, as variant numbers of the
/// session's message enum.
pub fn links(checked: &Checked, sites: &[Site], messages: &Messages<'_>) -> Vec<(Link, BTreeSet<usize>)> {
    let mut links: BTreeMap<Link, BTreeSet<usize>> = BTreeMap::new();
    for site in sites {
        let sent = checked.sites.get(&site.origin).filter(|_| site.direction == Direction::Send);
        let sorts = sent.into_iter().flat_map(BTreeMap::values);
        links.entry(site.link()).or_default().extend(sorts.map(|&sort| messages.tag(sort)));
    }
    for role in checked.system.names.roles() {
        for summand in checked.system.machine(role).states().flat_map(|(_, state)| state.summands()) {
            match summand.act {
                Act::Send { peer, sort, .. }
                | Act::Post { peer, sort, .. }
                | Act::SendArm { peer, sort, .. }
                | Act::Defer { peer, sort, .. } => {
                    links.entry((role, peer)).or_default().insert(messages.tag(sort));
                }
                _ => summand.act.peers().iter().for_each(|&peer| _ = links.entry((peer, role)).or_default()),
            }
        }
    }
    links.into_iter().collect()
}
