//! Random arms that send to the role `sink` or wait for the token `stop`, and that role's body.

use fastrand::Rng;

use crate::arm::{Arm, Source, sometimes_a_guard};

pub const DECLARATIONS: &str = "token stop; role sink; message Sent(Parcel);";

pub const SINK: &str = "async fn sink(mut steps: Steps) -> Outcome {
    while let Some(number) = steps.next_number().await? {
        let _ = chooser.try_recv()?;
        if cancels_after(number) { stop.cancel(); }
    }
    Ok(())
}\n";

pub fn some(random: &mut Rng) -> Vec<Source> {
    let send = ("sink.send(Sent(parcel(#)))", "SendArm { number: #, parcel: Some(parcel(#)) }");
    let mut calls = vec![send; random.usize(..3)];
    if calls.is_empty() || random.bool() {
        calls.push(("stop.cancelled()", "TokenArm(#)"));
    }
    calls.into_iter().map(|call| source(random, call)).collect()
}

fn source(random: &mut Rng, (call, reference_call): (&str, &str)) -> Source {
    let body = "won(#, &())";
    let (session_head, session_body) = match random.u8(..4) {
        0 => (format!("() = {call}?"), body.into()),
        1 => (format!("() = {call}"), body.into()),
        2 => (format!("_ = {call}"), body.into()),
        _ => (format!("result = {call}"), format!("{{ result?; {body} }}")),
    };
    let arm = Arm {
        session_head,
        reference_head: format!("() = {reference_call}"),
        guard: sometimes_a_guard(random),
        session_body,
        reference_body: body.into(),
        ends_the_wait: false,
        stays_pending: true,
    };
    Source { arms: vec![arm], is_always_ready: false }
}
