//! Generates crates of many actors that call each other, to time the check of `#[calls]`.

pub const SESSIONS: usize = 200;

/// How many sessions are in each of [`Shape::Layers`].
const LAYER: usize = 10;

/// Which sessions each session calls. No shape has a cycle.
#[derive(Clone, Copy)]
pub enum Shape {
    Chain,
    Layers,
    TenBefore,
}

impl Shape {
    pub const ALL: [Self; 3] = [Self::Chain, Self::Layers, Self::TenBefore];

    pub fn title(self) -> &'static str {
        match self {
            Self::Chain => "in a chain",
            Self::Layers => "each calling 3 or 4 of the next layer",
            Self::TenBefore => "each calling the 10 before it",
        }
    }

    fn callees(self, caller: usize) -> Vec<usize> {
        let mut callees: Vec<usize> = match self {
            Self::Chain => vec![caller + 1],
            Self::Layers => {
                let next_layer = (caller / LAYER + 1) * LAYER;
                (0..3 + caller % 2).map(|nth| next_layer + (caller + 3 * nth) % LAYER).collect()
            }
            Self::TenBefore => (caller.saturating_sub(10)..caller).collect(),
        };
        callees.retain(|&callee| callee < SESSIONS);
        callees
    }

    pub fn source(self) -> String {
        (0..SESSIONS).map(|caller| actor(caller, &attribute(&self.callees(caller)))).collect()
    }
}

pub fn without_attributes() -> String {
    (0..SESSIONS).map(|number| actor(number, "")).collect()
}

fn attribute(callees: &[usize]) -> String {
    let paths: Vec<String> = callees.iter().map(|callee| format!("crate::s{callee}::client")).collect();
    format!("#[calls({})]", paths.join(", "))
}

/// The body makes no calls. They would cost the same with and without the attribute, and so only add noise.
fn actor(number: usize, attribute: &str) -> String {
    format!(
        "#[isosession::protocol]
pub mod s{number} {{
    roles! {{ {attribute} role actor; role client[..]; }}

    async fn actor() -> isosession::Result<()> {{
        while let Some((from, Ask)) = client.next().await? {{
            from.send(Answer).await?;
        }}
        Ok(())
    }}

    impl client::Handle {{
        pub async fn ask(&self) -> isosession::Result<()> {{
            actor.send(Ask).await?;
            let Answer = actor.recv().await?;
            Ok(())
        }}
    }}
}}
"
    )
}
