//! Sessions between processes, and what every transport must do with them.

pub mod duties;
pub mod endings;
pub mod leaving;
pub mod posts;
pub mod races;
pub mod served;
pub mod sessions;
pub mod tamper;
pub mod typed;

use std::collections::BTreeMap;
use std::net::TcpListener;
use std::process::{Child, Command};
use std::time::Duration;

use isosession::remote::{Config, Streams, Tcp, Transport};

/// Long enough for anything that is not held back to have happened.
pub const A_WHILE: Duration = Duration::from_millis(400);

/// The timeout in the tests that wait for one, or outlast it.
pub const TIMEOUT: Duration = Duration::from_secs(1);

/// Where the roles of one session meet.
pub trait Venue {
    fn transport(&self, role: &str) -> impl Transport + use<Self>;

    /// How the `source` program finds the venue.
    fn directions(&self) -> [String; 2];
}

pub fn config() -> Config {
    Config::new("test")
}

/// A port for each role, which is held from the start so that tests cannot collide.
pub struct Loopback(BTreeMap<&'static str, TcpListener>);

impl Default for Loopback {
    fn default() -> Self {
        let roles = ["head", "middle", "tail", "sink", "source", "ping", "pong"];
        Self(roles.map(|role| (role, TcpListener::bind("127.0.0.1:0").unwrap())).into())
    }
}

impl Loopback {
    pub fn address(&self, role: &str) -> String {
        self.0[role].local_addr().unwrap().to_string()
    }

    /// Every role's address, with no socket to listen on.
    pub fn tcp(&self) -> Tcp {
        Tcp::new(self.0.keys().map(|&role| (role, self.address(role))))
    }

    pub fn network(&self, role: &str) -> Tcp {
        self.tcp().listener(self.0[role].try_clone().unwrap())
    }
}

impl Venue for Loopback {
    fn transport(&self, role: &str) -> impl Transport + use<> {
        Streams::over(self.network(role))
    }

    fn directions(&self) -> [String; 2] {
        ["tcp".into(), self.address("sink")]
    }
}

/// A child process that does not outlive its test.
pub struct Process(pub Child);

impl Process {
    /// Starts the `source` program, in the session `feed`, `tap` or `visit`.
    pub fn source(program: &str, session: &str, venue: &impl Venue, items: u32, bytes: usize) -> Self {
        let amounts = [items.to_string(), bytes.to_string()];
        Self(Command::new(program).arg(session).args(venue.directions()).args(amounts).spawn().unwrap())
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// Runs an async test on a runtime of its own, and fails if it hangs.
pub fn run<F: Future<Output = ()>>(test: impl FnOnce() -> F + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(4).enable_all().build().unwrap();
    isosession_tests::without_hanging(move || runtime.block_on(test()));
}

/// Declares a test for each duty, at the venue that an async expression gives.
#[macro_export]
macro_rules! duties {
    ($venue:expr) => {
        $crate::duties!($venue, duties;
            a_ring_gives_its_result,
            two_large_messages_cross,
            a_slow_receiver_holds_back_its_sender,
            capacity_zero_is_a_rendezvous,
            an_abort_names_the_role_that_left_first,
            what_was_queued_outlives_an_abort,
            a_busy_peer_is_not_gone,
            a_role_that_never_comes_is_absent,
            builds_that_disagree_say_how,
            a_payload_over_the_limit_is_refused;
            a_killed_peer_is_gone,
            a_silent_peer_is_gone,
            the_last_message_outlives_its_process
        );
        $crate::duties!($venue, endings;
            a_whole_stream_closes,
            a_finish_that_is_dropped_still_closes,
            a_rendezvous_closes,
            next_gives_none_all_the_way_down,
            next_gives_an_error_after_a_body_fails,
            a_stream_that_fails_never_closes;
            a_stream_that_is_killed_never_closes,
            the_end_of_a_stream_outlives_its_process
        );
        $crate::duties!($venue, races;
            a_merge_loses_nothing_to_a_timer,
            nor_does_a_merge_of_rendezvous,
            each_link_keeps_its_own_limit,
            an_abort_ends_a_wait_on_several,
            a_timeout_at_a_rendezvous_takes_nothing,
            biased_arms_are_tried_from_the_top;
        );
        $crate::duties!($venue, posts;
            posts_pass_the_capacity_in_one_order_with_sends,
            posts_past_the_limit_fail_the_session,
            try_send_stops_at_the_capacity_and_posts_to_an_ended_role_are_dropped,
            a_role_that_only_polls_is_served_and_posts_to_itself_stay_at_home;
        );
        $crate::duties!($venue, typed; a_typed_wait_on_two_takes_nothing_until_it_receives;);
        $crate::duties!($venue, leaving;
            one_that_stays_is_like_any_other,
            what_was_queued_outlives_a_leaving,
            one_that_never_comes_has_left,
            one_that_stays_cannot_do_without_the_others,
            one_that_breaks_the_rules_harms_only_itself,
            a_frame_over_its_own_limit_harms_only_itself,
            one_that_loses_one_connection_leaves_for_all,
            one_that_has_left_for_one_peer_has_left_for_all,
            a_bad_message_does_not_end_a_timeout,
            an_offer_leaves_with_its_sender;
            one_that_is_killed_has_left,
            one_that_is_silent_has_left
        );
    };
    ($venue:expr, $module:ident; $($duty:ident),*; $($with_process:ident),*) => {
        $(#[test]
        fn $duty() {
            $crate::run(async || $crate::$module::$duty(&$venue).await);
        })*
        $(#[test]
        fn $with_process() {
            $crate::run(async || $crate::$module::$with_process(&$venue, env!("CARGO_BIN_EXE_source")).await);
        })*
    };
}

/// The Rust in the manual, as doctests.
#[cfg(all(doctest, feature = "nats"))]
#[doc = include_str!("../../../docs/deployment.md")]
mod deployment {}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/servers.md")]
mod servers {}
