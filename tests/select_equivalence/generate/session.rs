//! Writes one session, whose role `chooser` runs one of several `select!` loops, with each loop's reference version and
//! test. The loops share a session because each session is slow to compile.

use std::fmt::Write;

use fastrand::Rng;

use crate::peers::{FAMILY, LEFT, RIGHT};
use crate::select::{Allowed, Select};
use crate::shutdown;

pub const SESSIONS: usize = 13;

const SELECTS: usize = 10;

/// For each session: whether `left` and the other peer use `post`, and the capacity. The capacities are 0 or too large
/// to fill, since a send that waits for room would race with the next `select!`.
const LINKS: [([bool; 2], usize); 6] = [
    ([true, true], 64),
    ([false, false], 0),
    ([false, false], 64),
    ([true, false], 0),
    ([false, true], 64),
    ([false, true], 0),
];

fn sender(name: &str, posts: bool) -> String {
    let tell = |message| match posts {
        true => format!("chooser.post({message})?"),
        false => format!("chooser.send({message}).await?"),
    };
    let [job, note, stop] = ["Job(n)", "Note(n, payload)", "Stop"].map(tell);
    format!(
        "async fn {name}(mut steps: Steps) -> Outcome {{
            while let Some(message) = steps.next().await? {{
                match message {{ Message::Job(n) => {job}, Message::Note(n, payload) => {note}, Message::Stop => {stop} }}
            }}
            Ok(())
        }}\n"
    )
}

pub fn write(seed: usize) -> String {
    // The last session has arms that send. Its other links use `post`, so that only those arms can find no room.
    let (has_family, has_sink) = (seed % 2 == 1, seed + 1 == SESSIONS);
    let (posts, capacity) = if has_sink { ([true; 2], 2) } else { LINKS[seed / 2 % LINKS.len()] };
    // The macro checks a session without following flags first, and that failing check is slow if there are posts.
    let allowed = Allowed { has_family, may_use_flag: posts == [false; 2], has_sink };
    let left_may_leave = seed % 5 == 2;
    let (other, size, start) = match has_family {
        true => (FAMILY, "[3]", "|e| { let steps = Steps::of(1 + e.index()); session::worker(e, steps) }"),
        false => (RIGHT, "", "|e| session::right(e, Steps::of(1))"),
    };
    let [mut helpers, mut calls, mut tests, mut cases] = [const { String::new() }; 4];
    for index in 0..SELECTS {
        let number = seed * SELECTS + index;
        let select = Select::draw(&mut Rng::with_seed(number as u64), allowed);
        let (text, reference, is_biased, always_ready_arms) =
            (select.in_session(), select.in_reference(), select.is_biased, select.always_ready_arms());
        let always_ready_arms: String = always_ready_arms.iter().map(|arms| format!("&{arms:?}, ")).collect();
        let _ = writeln!(helpers, "#[role(chooser)] async fn loop_{number}() -> Outcome {{\n{text}Ok(()) }}");
        let _ = write!(calls, "{number} => loop_{number}().await?, ");
        let _ = writeln!(
            tests,
            "async fn reference_{number}() -> Outcome {{\n{reference}read_the_rest().await }}
            #[test] fn select_{number}() {{ CASES[{index}].check_arms(); }}"
        );
        let _ = writeln!(
            cases,
            "Case {{
                number: {number}, text: {text:?}, is_biased: {is_biased}, always_ready_arms: &[{always_ready_arms}],
                peers: PEERS, session, reference: || Box::pin(reference_{number}()),
            }},"
        );
    }
    let (rest, reference_rest): (String, String) =
        [LEFT, other].iter().map(|peer| peer.read_the_rest()).unzip();
    let (name, leaving) = (other.name, if left_may_leave { "#[may_leave]" } else { "" });
    let (declarations, sink, start_sink) = match has_sink {
        true => (shutdown::DECLARATIONS, shutdown::SINK, ", |e| session::sink(e, Steps::of(SINK))"),
        false => ("", "", ""),
    };
    let senders = sender(LEFT.name, posts[0]) + &sender(name, posts[1]) + sink;
    let roles = format!(
        "move |e| observed(session::chooser(e, number)), |e| session::left(e, Steps::of(0)), {start}{start_sink}"
    );
    format!(
        "mod session_{seed} {{
            use crate::prelude::*;
            use Message::*;

            const PEERS: PeerConfig = PeerConfig {{ has_family: {has_family}, has_sink: {has_sink}, posts: {posts:?}, capacity: {capacity}, left_may_leave: {left_may_leave} }};

            #[isosession::protocol(capacity = {capacity})]
            mod session {{
                use crate::prelude::*;
                roles! {{ role chooser; {leaving} role left; role {name}{size}; message Job(u32); message Note(u32, Payload); {declarations} }}
                {senders}{helpers}
                async fn chooser(number: usize) -> Outcome {{
                    match number {{ {calls}_ => {{}} }}
                    {rest}Ok(())
                }}
            }}

            fn session(number: usize, launch: Launch) -> Task<()> {{
                Box::pin(async move {{
                    match launch {{
                        Launch::Run => drop(session::run({roles}).await),
                        Launch::Spawn => drop(session::spawn({roles}).await),
                    }}
                }})
            }}

            async fn read_the_rest() -> Outcome {{ {reference_rest}Ok(()) }}
            const CASES: &[Case] = &[{cases}];
            {tests}
            #[test] fn payloads() {{ CASES.iter().for_each(Case::check_payloads); }}
        }}\n"
    )
}
