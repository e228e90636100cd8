//! Random sessions with families. They are built as text, because a member's name is scoped by the syntax.

mod deferring;
mod edits;
mod hub;
mod shutdown;
mod templates;
mod unstructured;

use std::fmt;

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

/// A `.session` file, and the bound to check it with.
pub struct Case {
    pub text: String,
    pub bound: u32,
}

/// Shows the text unescaped, since this is how proptest prints a failing case.
impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bound {}\n{}", self.bound, self.text)
    }
}

/// A hub with one or two families, or now and then an unstructured session, with up to two edits and perhaps an abort.
/// An edit can make the text ill-formed.
pub fn session() -> impl Strategy<Value = Case> {
    let base = prop_oneof![7 => hub::session(), 1 => unstructured::session()];
    let edits = prop_oneof![3 => vec(edits::edit(), 0..=1), 1 => vec(edits::edit(), 0..=2)];
    let edited = (base, edits, option::weighted(0.17, edits::abort())).prop_map(|(text, edits, abort)| {
        edits.into_iter().chain(abort).fold(text, |text, edit| edit.apply(&text))
    });
    let edited = edited.boxed();
    prop_oneof![
        9 => edited.clone().prop_map(|text| Case { text, bound: 0 }),
        9 => edits::with_posts(edited.clone(), 0.5).prop_map(|text| Case { text, bound: 0 }),
        2 => edited.prop_map(|text| Case { text, bound: 1 }),
    ]
}

/// A well-formed session with one family, which is small enough to explore completely with two members.
pub fn small_session() -> impl Strategy<Value = Case> {
    edits::with_posts(templates::session(), 0.33).prop_map(|text| Case { text, bound: 0 })
}

/// A well-formed session whose hub defers, which is small enough to explore completely with two members.
pub fn deferring_session() -> impl Strategy<Value = Case> {
    deferring::session().prop_map(|text| Case { text, bound: 0 })
}

/// A session with one family and some of a token, `close`, `may_never` and send arms. It is small enough to explore
/// completely with two members. An edit can make the text ill-formed.
pub fn small_shutdown_session() -> impl Strategy<Value = Case> {
    let base = prop_oneof![4 => shutdown::server(), 2 => shutdown::pool(), 1 => shutdown::edited(templates::session())];
    let aborting = (base, option::weighted(0.12, edits::abort()))
        .prop_map(|(text, abort)| abort.into_iter().fold(text, |text, edit| edit.apply(&text)));
    aborting.prop_map(|text| Case { text, bound: 0 })
}

/// Any of the sessions of this module, with some of a token, `close`, `may_never` and send arms. An edit can make the
/// text ill-formed.
pub fn shutdown_session() -> impl Strategy<Value = Case> {
    let base = prop_oneof![5 => hub::session(), 1 => unstructured::session(), 1 => deferring::session()];
    let edited = (shutdown::edited(base), weighted(0.1)).prop_map(|(text, is_bounded)| {
        let allows_bound = ["!!", "room ", "defer "].iter().all(|form| !text.contains(form));
        Case { bound: (is_bounded && allows_bound).into(), text }
    });
    prop_oneof![small_shutdown_session(), edited]
}

/// A session whose types were drawn independently, with some of a token, `close`, `may_never` and send arms.
pub fn unstructured_shutdown_session() -> impl Strategy<Value = Case> {
    shutdown::edited(unstructured::session()).prop_map(|text| Case { text, bound: 0 })
}
