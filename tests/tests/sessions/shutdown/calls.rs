//! Graphs of calls in which a token or a send arm closes no cycle. In each module, `back` calls `front`, one of whose
//! roles calls `back`, so each would be refused if the wait were an edge.

use isosession::Result;
use isosession_tests::without_hanging;

macro_rules! no_cycle {
    ($name:ident { $($lines:tt)* }) => {
        mod $name {
            isosession::session! {
                pub mod back {
                    #[calls(super::front::client)] role actor = rec X { client?Ping . X + closed(client) . end };
                    role client[..] = actor!Ping . end;
                }
            }
            isosession::session! { pub mod front { token stop; $($lines)* } }
        }
    };
}

no_cycle!(listens_while_it_waits_for_a_token {
    role actor = rec X { client?Ask . X + cancelled(stop) . end };
    #[calls(super::back::client)] role boss = cancel(stop) . end;
    role client[..] = actor!Ask . end;
});

no_cycle!(listens_while_it_waits_for_room {
    role actor = rec X { client?Ask . X + room worker!Job . X + cancel(stop) . end };
    #[calls(super::back::client)] role worker = rec X { actor?Job . X + cancelled(stop) . end };
    role client[..] = actor!Ask . end;
});

no_cycle!(tests_a_token_once_for_each_call {
    role actor = rec X { client?Ask . (cancelled(stop) . end + not_cancelled(stop) . X) + closed(client) . end };
    #[calls(super::back::client)] role boss = cancel(stop) . end;
    role client[..] = actor!Ask . end;
});

no_cycle!(the_canceller_waits_only_after_it_has_cancelled {
    role boss = cancel(stop) . worker?Done . end;
    #[calls(super::back::client)] role worker = boss!Done . end;
    role client[..] = cancelled(stop) . end;
});

no_cycle!(the_method_that_cancels_waits_for_nobody {
    role actor = cancelled(stop) . rec X { client?Ask . X + closed(client) . end };
    #[calls(super::back::client)] role worker = rec X { admin?Poke . X + cancelled(stop) . end };
    role client[..] = actor!Ask . end;
    role admin[..] = cancel(stop) . end + worker!Poke . end;
});

no_cycle!(a_call_only_cancels {
    #[calls(super::back::client)] role actor = cancelled(stop) . end;
    role client[..] = cancel(stop) . end;
});

#[test]
fn a_call_that_only_cancels_releases_a_role_that_calls_back() -> Result<()> {
    without_hanging(|| {
        let a_call_only_cancels::front::Endpoints { actor, client } = a_call_only_cancels::front::open();
        let waiting = std::thread::spawn(|| actor.cancelled_stop().wait().map(drop));
        client.join().cancel_stop();
        waiting.join().unwrap()
    })
}
