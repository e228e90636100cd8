//! In each module, `back` calls `front`, some of whose roles call `back`.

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

mod waits_for_its_worker {
    back!();
    isosession::session! {
        mod front {
            generic T;
            role actor = rec X { client?Ask(T) . middle!Job . X + closed(client) . end };
            role middle = rec X { actor?Job . w:worker!Job . w?Done . X + closed(actor) . end };
            #[calls(super::back::client)]
            role worker[n] = rec X { middle?Job . middle!Done . X + closed(middle) . end };
            role client[..] = actor!Ask(T) . end;
        }
    }
}

mod waits_for_a_member_that_calls {
    back!();
    isosession::session! {
        mod front {
            role actor = rec X { c:client?Begin . (c?Commit . X + closed(c) . X) + closed(client) . end };
            #[calls(super::back::client)] role client[..] = actor!Begin . actor!Commit . end;
        }
    }
}

mod listens_only_under_a_guard {
    back!();
    isosession::session! {
        mod front {
            role actor;
            #[calls(super::back::client)] role worker = rec X { actor?Job . actor!!Done . X + closed(actor) . end };
            role client[..] = actor!Ask . end;

            async fn actor() -> isosession::Result<()> {
                let mut is_free = true;
                loop {
                    select! {
                        request = client.next()?, if is_free => match request {
                            Some((_, Ask)) => { worker.post(Job)?; is_free = false }
                            None => return Ok(()),
                        },
                        Done = worker.recv()? => is_free = true,
                    }
                }
            }
        }
    }
}

mod listens_to_one_family_of_two {
    back!();
    isosession::session! {
        mod front {
            role actor = Free;
            state Free = client?Ask . worker!!Job . Busy + admin?Poke . Free + closed(client, admin) . end;
            state Busy = worker?Done . Free + admin?Poke . Busy;
            #[calls(super::back::client)] role worker = rec X { actor?Job . actor!Done . X + closed(actor) . end };
            role client[..] = actor!Ask . end;
            role admin[..] = actor!Poke . end;
        }
    }
}

mod listens_but_owes_a_peer_an_answer {
    back!();
    isosession::session! {
        mod front {
            role actor = rec X { client?Ask . relay!Job . relay?Done . X + closed(client) . end };
            role relay = Free;
            state Free = actor?Job . worker!!Job . Busy + admin?Poke . Free + closed(actor, admin) . end;
            state Busy = worker?Done . actor!Done . Free + admin?Poke . Busy;
            #[calls(super::back::client)] role worker = rec X { relay?Job . relay!Done . X + closed(relay) . end };
            role client[..] = actor!Ask . end;
            role admin[..] = relay!Poke . end;
        }
    }
}

mod listens_but_answers_callers_in_a_loop_over_them {
    back!();
    isosession::session! {
        mod front {
            role actor = rec X {
                client?Ask . worker!!Job . X + worker?Done . for c in client { c!!Done . continue } . X + closed(client) . end
            };
            #[calls(super::back::client)] role worker = rec X { actor?Job . actor!!Done . X + closed(actor) . end };
            role client[..] = actor!Ask . actor?Done . end;
        }
    }
}

mod listens_but_defers {
    back!();
    isosession::session! {
        mod front {
            role actor;
            #[calls(super::back::client)] role worker = rec X { actor?Job . actor!!Done . X + closed(actor) . end };
            role client[..] = actor!Ask . actor?Done . end;

            async fn actor() -> isosession::Result<()> {
                let mut waiting = Vec::new();
                loop {
                    select! {
                        request = client.next()? => match request {
                            Some((from, Ask)) => { waiting.push(from.defer(Done)); worker.post(Job)? }
                            None => return Ok(()),
                        },
                        Done = worker.recv()? => _ = waiting.remove(0).send(()),
                    }
                }
            }
        }
    }
}

mod repeats_a_try_recv {
    back!();
    isosession::session! {
        mod front {
            role actor;
            #[calls(super::back::client)] role worker = rec X { actor?Job . actor!Done . X + closed(actor) . end };
            role client[..] = actor!Ask . end;

            fn actor() -> isosession::Result<()> {
                while let Some((_, Ask)) = client.next()? {
                    worker.post(Job)?;
                    loop {
                        if let Some(Done) = worker.try_recv()? { break }
                    }
                }
                Ok(())
            }
        }
    }
}

mod retries_a_try_send {
    back!();
    isosession::session! {
        mod front {
            role actor;
            #[calls(#[cfg(any())] missing::client, #[cfg(all())] super::back::client)]
            role worker = rec X { actor?Job . X + closed(actor) . end };
            role client[..] = actor!Ask . end;

            fn actor() -> isosession::Result<()> {
                while let Some((_, Ask)) = client.next()? {
                    while !worker.try_send(Job)? {}
                }
                Ok(())
            }
        }
    }
}

mod listens_but_not_to_a_peer_that_has_posted {
    back!();
    isosession::session! {
        mod front {
            role actor = rec X { client?Ask . relay!!Job . relay?Done . X + closed(client) . end };
            role relay = Free;
            state Free = actor?Job . actor!Done . Free + admin?Poke . worker!!Job . Busy + closed(actor, admin) . end;
            state Busy = worker?Done . Free + admin?Poke . Busy;
            #[calls(super::back::client)] role worker = rec X { relay?Job . relay!Done . X + closed(relay) . end };
            role client[..] = actor!Ask . end;
            role admin[..] = relay!Poke . end;
        }
    }
}

fn main() {}
