//! In each module, `back` calls `front`, one of whose roles calls `back`.

macro_rules! back {
    () => {
        isosession::session! {
            mod back {
                #[calls(super::front::client)] role actor = rec X { client?Ping . X + closed(client) . end };
                role client[..] = actor!Ping . end;
            }
        }
    };
}

mod waits_for_a_token_before_it_serves {
    back!();
    isosession::session! {
        mod front {
            token started;
            role actor = cancelled(started) . rec X { client?Ask . X + closed(client) . end };
            #[calls(super::back::client)] role loader = cancel(started) . end;
            role client[..] = actor!Ask . end;
        }
    }
}

mod a_call_waits_for_a_token {
    back!();
    isosession::session! {
        mod front {
            token stop;
            #[calls(super::back::client)] role boss = cancel(stop) . end;
            role client[..] = cancelled(stop) . end;
        }
    }
}

mod the_canceller_listens_while_it_waits_for_a_caller {
    back!();
    isosession::session! {
        mod front {
            token stop;
            role boss = rec X { client?Ask . X + worker?Done . cancel(stop) . rec Y { client?Ask . Y + closed(client) . end } };
            #[calls(super::back::client)] role worker = boss!Done . end;
            role client[..] = boss!Ask . cancelled(stop) . end;
        }
    }
}

mod spins_on_a_token {
    back!();
    isosession::session! {
        mod front {
            token started;
            role actor = rec X { not_cancelled(started) . X + cancelled(started) . Serve };
            state Serve = client?Ask . Serve + closed(client) . end;
            #[calls(super::back::client)] role loader = cancel(started) . end;
            role client[..] = actor!Ask . end;
        }
    }
}

mod a_member_of_a_fixed_family_cancels {
    back!();
    isosession::session! {
        mod front {
            token found;
            #[calls(super::back::client)] role searcher[n] = cancel(found) . end;
            role client[..] = cancelled(found) . end;
        }
    }
}

mod a_method_calls_before_it_cancels {
    back!();
    isosession::session! {
        mod front {
            token stop;
            #[calls(super::back::client)] role client[..] = cancel(stop) . end + event . cancelled(stop) . end;
        }
    }
}

mod waits_for_room {
    back!();
    isosession::session! {
        mod front {
            role actor = rec X { client?Ask . room worker!Job . X + closed(client) . end };
            #[calls(super::back::client)] role worker = rec X { actor?Job . X + closed(actor) . end };
            role client[..] = actor!Ask . end;
        }
    }
}

mod a_call_waits_for_room {
    back!();
    isosession::session! {
        mod front {
            #[calls(super::back::client)] role actor = rec X { client?Ask . X + closed(client) . end };
            role client[..] = room actor!Ask . end;
        }
    }
}

fn main() {}
