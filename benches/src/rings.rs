//! Generates the source of a ring of any size, for isosession and for Rumpsteak. A token goes round, and each role adds
//! one to it.
//!
//! A ring of two is ping-pong. Each program defines `joined(laps)`, which runs all roles on one task and returns the
//! token's last value.

fn each(roles: std::ops::Range<usize>, line: impl Fn(usize) -> String) -> String {
    roles.map(line).collect::<Vec<_>>().join("\n")
}

pub fn isosession(roles: usize) -> String {
    let last = roles - 1;
    let follower = |role: usize| {
        let (before, after) = (role - 1, (role + 1) % roles);
        let (stop, pass) = if role < last {
            (format!("r{after}!Stop ."), format!("r{after}.send(Stop).await?;"))
        } else {
            Default::default()
        };
        format!(
            "role r{role} = rec X {{ r{before}?Token(u64) . r{after}!Token(u64) . X + r{before}?Stop . {stop} end }};
            async fn r{role}() -> isosession::Result<()> {{
                while let Token(token) = r{before}.recv().await? {{ r{after}.send(Token(black_box(token) + 1)).await?; }}
                {pass} Ok(())
            }}"
        )
    };
    format!(
        "isosession::session! {{ pub mod ring {{
            use std::hint::black_box;
            role r0 = rec X {{ r1!Token(u64) . r{last}?Token(u64) . X + r1!Stop . end }};
            async fn r0(laps: u64) -> isosession::Result<u64> {{
                let mut token = 0;
                for _ in 0..laps {{
                    r1.send(Token(black_box(token) + 1)).await?;
                    let Token(back) = r{last}.recv().await?;
                    token = back;
                }}
                r1.send(Stop).await?;
                Ok(token)
            }}
            {}
        }} }}
        pub async fn joined(laps: u64) -> u64 {{ ring::run(|e| ring::r0(e, laps), {}).await.unwrap().0 }}",
        each(1..roles, follower),
        each(1..roles, |role| format!("ring::r{role},")),
    )
}

pub fn rumpsteak(roles: usize) -> String {
    let last = roles - 1;
    let declare = |role: usize| {
        let (before, after) = ((role + last) % roles, (role + 1) % roles);
        // Rumpsteak's derive needs a route to every other role, in order.
        let routes = each(0..roles, |peer| match (peer == before, peer == after) {
            _ if peer == role => String::new(),
            (true, true) => format!("#[route(R{peer})] ToFrom<R{peer}>,"),
            (true, false) => format!("#[route(R{peer})] From<R{peer}>,"),
            (false, true) => format!("#[route(R{peer})] To<R{peer}>,"),
            (false, false) => format!("#[route(R{peer})] Nil<R{peer}>,"),
        });
        format!("#[derive(Role)] #[message(Message)] struct R{role}({routes});")
    };
    let follower = |role: usize| {
        let (before, after) = (role - 1, (role + 1) % roles);
        let (stop, pass) = if role < last {
            (format!("Send<'a, R{role}, R{after}, Stop, End<'a>>"), "s.send(Stop)?")
        } else {
            ("End<'a>".into(), "s")
        };
        format!(
            "type S{role}<'a> = Branch<'a, R{role}, R{before}, C{role}<'a>>;
            #[derive(Choice)] #[role('a, R{role})]
            enum C{role}<'a> {{ Token(Token, Send<'a, R{role}, R{after}, Token, S{role}<'a>>), Stop(Stop, {stop}) }}
            async fn r{role}(mut s: S{role}<'_>) -> Result<((), End<'_>)> {{
                loop {{
                    s = match s.branch().await? {{
                        C{role}::Token(Token(token), s) => s.send(Token(black_box(token) + 1))?,
                        C{role}::Stop(Stop, s) => return Ok(((), {pass})),
                    }};
                }}
            }}"
        )
    };
    format!(
        "use std::hint::black_box;
        use ::rumpsteak::{{choice::Choice, role::*, *}};
        #[derive(Roles)] struct Roles({});
        {}
        #[derive(Label)] enum Message {{ Token(Token), Stop(Stop) }}
        struct Token(u64);
        struct Stop;
        type S0<'a> = Select<'a, R0, R1, C0<'a>>;
        #[derive(Choice)] #[role('a, R0)] #[allow(dead_code)]
        enum C0<'a> {{ Token(Token, Receive<'a, R0, R{last}, Token, S0<'a>>), Stop(Stop, End<'a>) }}
        async fn r0(mut s: S0<'_>, laps: u64) -> Result<(u64, End<'_>)> {{
            let mut token = 0;
            for _ in 0..laps {{
                (Token(token), s) = s.select(Token(black_box(token) + 1))?.receive().await?;
            }}
            Ok((token, s.select(Stop)?))
        }}
        {}
        pub async fn joined(laps: u64) -> u64 {{
            let Roles({}) = Roles::default();
            futures::try_join!(try_session(&mut e0, |s| r0(s, laps)), {}).unwrap().0
        }}",
        each(0..roles, |role| format!("R{role},")),
        each(0..roles, declare),
        each(1..roles, follower),
        each(0..roles, |role| format!("mut e{role},")),
        each(1..roles, |role| format!("try_session(&mut e{role}, r{role}),")),
    )
}

/// The source of `typed(laps)`, which runs the isosession ring through its typed endpoints.
#[allow(dead_code, reason = "the build script uses it")]
pub fn typed(roles: usize) -> String {
    let follower = |role: usize| {
        let stop = if role + 1 < roles { "_next.send_stop().await?;" } else { "" };
        format!(
            "async |mut at: ring::r{role}::Start| loop {{
                at = match at.recv().await? {{
                    ring::r{role}::StartBranch::Token(token, next) => next.send_token(black_box(token) + 1).await?,
                    ring::r{role}::StartBranch::Stop(_next) => {{ {stop} return Ok(()); }}
                }};
            }},"
        )
    };
    format!(
        "pub async fn typed(laps: u64) -> u64 {{
            use std::hint::black_box;
            let first = async |mut at: ring::r0::Start| {{
                let mut token = 0;
                for _ in 0..laps {{ (token, at) = at.send_token(black_box(token) + 1).await?.recv_token().await?; }}
                at.send_stop().await.map(|_| token)
            }};
            ring::run(first, {}).await.unwrap().0
        }}",
        each(1..roles, follower)
    )
}

/// The source of `spawned(laps)`, which gives each role a tokio task: first for isosession, and then for Rumpsteak.
#[allow(dead_code, reason = "the build script uses it")]
pub fn spawned(roles: usize) -> (String, String) {
    let program = |open: String, follower: &dyn Fn(usize) -> String, first: &str| {
        let followers = each(1..roles, |role| format!("tokio::spawn({});", follower(role)));
        format!(
            "pub async fn spawned(laps: u64) -> u64 {{ {open} {followers} tokio::spawn({first}).await.unwrap().unwrap() }}"
        )
    };
    let ours = program(
        "let all = ring::open();".into(),
        &|role| format!("ring::r{role}(all.r{role})"),
        "ring::r0(all.r0, laps)",
    );
    let theirs = program(
        format!("let Roles({}) = Roles::default();", each(0..roles, |role| format!("mut e{role},"))),
        &|role| format!("async move {{ try_session(&mut e{role}, r{role}).await }}"),
        "async move { try_session(&mut e0, |s| r0(s, laps)).await }",
    );
    (ours, theirs)
}
