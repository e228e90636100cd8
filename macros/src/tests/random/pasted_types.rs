//! Tests that the inferred type which the docs print for a random body can be pasted back as its written type.

use fastrand::Rng;
use isosession_checker::Budget;
use isosession_checker::process::Setting;

use crate::errors::Errors;
use crate::tests::support::{doc_text, expand, first_code_block};
use crate::{check, lower, parse, resolve};

#[derive(Default)]
struct BodyGenerator {
    random: Rng,
    members: Vec<String>,
    loops: usize,
    has_family: bool,
    has_shutdown: bool,
}

impl BodyGenerator {
    fn label(&mut self) -> &'static str {
        self.random.choice(["A", "B"]).unwrap()
    }

    /// Picks a random peer: a single role, or a variable in scope that names a member.
    fn peer(&mut self) -> String {
        match self.random.choice(&self.members) {
            Some(member) if self.random.u8(..4) > 0 => member.clone(),
            _ => self.random.choice(["q", "r"]).unwrap().into(),
        }
    }

    fn block(&mut self, fuel: usize) -> String {
        let outer = self.members.len();
        let code: String = (0..self.random.usize(1..=2)).map(|_| self.stmt(fuel)).collect();
        self.members.truncate(outer);
        format!("{{ {code} }}")
    }

    fn loop_with(&mut self, head: &str, fuel: usize) -> String {
        self.loops += 1;
        let body = self.block(fuel);
        self.loops -= 1;
        format!("'l{}: {head} {body}", self.loops)
    }

    fn stmt(&mut self, fuel: usize) -> String {
        let (peer, label, inner) = (self.peer(), self.label(), fuel.saturating_sub(1));
        if self.has_family && self.random.u8(..3) == 0 {
            return self.family_stmt(fuel);
        }
        if self.has_shutdown && self.random.bool() {
            return self.shutdown_stmt(fuel);
        }
        match self.random.u8(..if fuel == 0 { 8 } else { 18 }) {
            0 | 1 => format!("{peer}.send({label}).await?;"),
            2 => format!("{peer}.{}({label})?;", self.random.choice(["post", "try_send"]).unwrap()),
            3 => format!("let {label} = {peer}.recv().await?;"),
            4 => format!("q.send(Long(x)).await?; let _ = {peer}.next().await?;"),
            5 | 6 if self.loops > 0 => {
                let jump = self.random.choice(["break", "continue"]).unwrap();
                format!("if c {{ {jump} 'l{}; }}", self.random.usize(..self.loops))
            }
            5..=7 => {
                let last = ["return Ok(());", "return Err(e);", "mute.recv().await?;", "loop {}"];
                let test = self.random.choice(["c", "let A = q.recv().await?"]).unwrap();
                format!("if {test} {{ {} }}", self.random.choice(last).unwrap())
            }
            8 | 9 => format!("if c {} else {}", self.block(inner), self.block(inner)),
            10 => format!(
                "match {peer}.recv().await? {{ A => {} _ => {} }}",
                self.block(inner),
                self.block(inner)
            ),
            11 => self.loop_with("while c", inner),
            12 => self.loop_with("loop", inner),
            13 | 14 => self.loop_with(&format!("while let Some({label}) = {peer}.next().await?"), inner),
            15 => format!(
                "match timeout(d, {peer}.recv()).await {{ Ok(Ok(_)) => {} Ok(Err(e)) => return Err(e), Err(_) => {} }}",
                self.block(inner),
                self.block(inner)
            ),
            _ => format!(
                "select! {{ A | B = {peer}.recv()? => {}, _ = tick(){} => {}, }}",
                self.block(inner),
                self.random.choice(["", ", if c"]).unwrap(),
                self.block(inner)
            ),
        }
    }

    fn shutdown_stmt(&mut self, fuel: usize) -> String {
        let (token, inner) = (self.random.choice(["stop", "halt"]).unwrap(), fuel.saturating_sub(1));
        match self.random.u8(..if fuel == 0 { 3 } else { 9 }) {
            0 => format!("{token}.cancel();"),
            1 => format!("{token}.cancelled().await?;"),
            2 => "client.close();".into(),
            3 => format!("if {token}.is_cancelled() {} else {}", self.block(inner), self.block(inner)),
            4 => self.loop_with(&format!("while !{token}.is_cancelled()"), inner),
            5 => format!(
                "match timeout(d, {}.send({})).await {{ Ok(Ok(())) => {} Ok(Err(e)) => return Err(e), Err(_) => {} }}",
                self.peer(),
                self.label(),
                self.block(inner),
                self.block(inner)
            ),
            _ => {
                let mut heads = [
                    format!("() = {token}.cancelled()"),
                    format!("() = {}.send({})?", self.peer(), self.label()),
                    format!("() = {}.send({})?, if c", self.peer(), self.label()),
                    format!("A | B = {}.recv()?", self.peer()),
                    "#[may_never] _ = read()".into(),
                    "_ = tick()".into(),
                ];
                self.random.shuffle(&mut heads);
                let count = self.random.usize(2..=3);
                let arms = heads[..count].iter().map(|head| format!("{head} => {},", self.block(inner)));
                format!("select! {{ {} }}", arms.collect::<String>())
            }
        }
    }

    fn family_stmt(&mut self, fuel: usize) -> String {
        let (name, label, outer) = (format!("w{}", self.members.len()), self.label(), self.members.len());
        let form = self.random.u8(..if fuel == 0 { 4 } else { 9 });
        if form == 0 {
            return format!("worker[i].send({label}).await?;");
        }
        self.members.push(name.clone());
        let head = match form {
            1 => return format!("let {name} = worker[i];"),
            2 => return format!("let ({name}, {label}) = worker.recv().await?;"),
            3 => return format!("let ({name}, _) = worker.recv().await?; ask({name}).await?;"),
            4 | 5 => format!("while let Some(({name}, {label})) = worker.next().await?"),
            _ => format!("for {name} in worker"),
        };
        let code = self.loop_with(&head, fuel - 1);
        self.members.truncate(outer);
        code
    }
}

/// A session in which role `p` has the declaration `line` and the given body. The invalid `require` level costs exactly
/// one error, and makes the macro skip the search, which few random sessions would pass.
fn session(line: &str, body: &str, has_family: bool) -> String {
    let talk = "p.send(A).await?; p.send(B).await?; match p.recv().await? { A | B | Long(_) => Ok(()) }";
    let family = format!(
        "role worker[n]; async fn worker() -> R {{ {talk} }}
         #[role(p)] async fn ask(w: worker) -> R {{ w.send(A).await?; w.recv().await?; Ok(()) }}"
    );
    format!(
        "#[protocol(require = \"unsearched\")] mod m {{
            {line} token stop; token halt; role client[..] = end;
            role q; role r; role mute = end; message A; message B; message Long(HashMap<String, Vec<u64>>);
            async fn p() -> R {{ {body} Ok(()) }} async fn q() -> R {{ {talk} }} async fn r() -> R {{ {talk} }} {}
        }}",
        if has_family { &family } else { "" }
    )
}

/// The places where the first role's body in `code` departs from its type, when it is checked as an external body would
/// be. Panics if the session has any other error.
fn mistakes(code: &str) -> Vec<String> {
    let mut errors = Errors::default();
    let mut session =
        parse::session(None, quote::quote!(), code.parse().unwrap(), &mut Errors::default()).unwrap();
    let mut system = check::compile(&mut session, &mut errors);
    let resolved = resolve::resolve(&mut session, &system, &mut errors);
    let bodies = lower::lower(resolved, &mut system.names, &mut session.source_map, &mut errors);
    let graphs = lower::graph::build(&bodies, &lower::Precision::default(), &session.source_map, &mut errors);
    assert!(errors.count() == 0 && session.malformed.is_empty(), "{}\n{code}", errors.into_tokens());
    let (role, mut setting) = (system.names.roles().next().unwrap(), Setting::default());
    setting.keeps_decisions = true;
    let process = graphs.processes[&role].as_ref().unwrap();
    let typing = process.judge_in(setting, system.machine(role), &mut Budget::new(10_000_000)).unwrap();
    typing.mistakes.iter().map(|mistake| format!("{mistake:?}")).collect()
}

/// Bodies with features that the random generator seldom produces. The test uses them in place of its first few random
/// bodies.
const RARE_BODIES: [&str; 3] = [
    "'all: for v in worker { for w in worker { w.send(A).await?; if c { continue 'all; } v.post(B)?; } r.send(A).await?; }",
    "let v = worker[i]; loop { let (w, A) = worker.recv().await?; while c { w.send(A).await?; } v.send(B).await?; }",
    "if c { let A = q.recv().await?; } else { match q.recv().await? { A => {} B => r.send(B).await? } }",
];

#[test]
fn an_inferred_type_can_be_pasted_beside_its_body() {
    let mut all = String::new();
    for seed in 0..std::env::var("ISOSESSION_SEEDS").map_or(80, |count| count.parse().unwrap()) {
        let (has_family, has_shutdown) = (seed % 4 < 3, seed >= 50);
        let mut generator = BodyGenerator {
            random: Rng::with_seed(seed),
            has_family,
            has_shutdown,
            ..BodyGenerator::default()
        };
        let body = RARE_BODIES
            .get(seed as usize)
            .map_or_else(|| generator.block(2 + usize::from(seed % 5 == 0)), |&body| body.into());
        let (module, errors) = expand(session("role p;", &body, has_family).parse().unwrap());
        assert_eq!(errors.len(), 1, "seed {seed}: {errors:#?}\n{body}");
        let lines = first_code_block(&doc_text(&module.unwrap().attrs));
        let lines = lines.split("\n\n").next().unwrap();
        if lines.starts_with("// Too large") {
            continue;
        }
        assert!(lines.lines().all(|line| line.len() <= 90), "seed {seed}:\n{lines}");
        let written = session(lines, &body, has_family);
        assert_eq!(mistakes(&written), [""; 0], "seed {seed}:\n{lines}\n{body}");
        let errors = expand(written.parse().unwrap()).1;
        assert_eq!(errors.len(), 1, "seed {seed}: {errors:#?}\n{lines}\n{body}");
        all += lines;
    }
    let forms = ["abort", "mute?_", "!!", "closed(w", ":worker .", ":worker?", "continue w", "rec ", "event"];
    let shutdown =
        ["cancel(", " cancelled(", "not_cancelled(", "close(client)", "may_never", "room q!", "room w"];
    for form in forms.into_iter().chain(shutdown) {
        assert!(all.contains(form), "no type has `{form}`");
    }
}

#[test]
fn an_external_body_must_take_every_decision_of_its_type() {
    let check = |ty: &str, body: &str| mistakes(&session(&format!("role p = {ty};"), body, true)).concat();
    let timed = "match timeout(d, q.recv()).await { Ok(Ok(_)) => {} _ => r.send(A).await? }";
    for (ty, wrong, kind, right) in [
        (
            "q!A . end + q!B . end + r!A . end",
            "q.send(A).await?;",
            "Neglects",
            "if c { q.send(A).await? } else { r.send(A).await? }",
        ),
        (
            "rec X { q!A . X + end }",
            "loop { q.send(A).await?; }",
            "Neglects",
            "q.send(A).await?; while c { q.send(A).await?; }",
        ),
        (
            "q!A . end + q!!A . end",
            "q.post(A)?;",
            "Neglects",
            "if c { q.post(A)? } else { q.send(A).await? }",
        ),
        (
            "q!!A . r!A . end + event . r!A . end",
            "q.post(A)?; r.send(A).await?;",
            "Neglects",
            "q.try_send(A)?; r.send(A).await?;",
        ),
        (
            "cancel(stop) . end + q!A . end",
            "q.send(A).await?;",
            "Neglects",
            "if c { stop.cancel() } else { q.send(A).await? }",
        ),
        (
            "q?A . end + event . r!A . end",
            "if c { q.recv().await?; } else { r.send(A).await?; }",
            "OnlyWaits",
            timed,
        ),
        (
            "w:worker?A . (w!A . end + worker!B . end)",
            "let (w, A) = worker.recv().await?; if c { w.send(A).await? } else { w.send(B).await? }",
            "Neglects",
            "let (w, A) = worker.recv().await?; if c { w.send(A).await? } else { worker[i].send(B).await? }",
        ),
    ] {
        assert!(check(ty, wrong).contains(kind), "{ty}: {}", check(ty, wrong));
        assert_eq!(check(ty, right), "", "{ty}");
    }
}
