isosession::session! {
    mod demo {
        role a = b!Go . b!Stop . end;
        role b = a?Go . a?Stop . end;
    }
}

#[deny(unused_must_use)]
fn _a(start: demo::a::Start) -> isosession::Result<()> {
    start.send_go().wait()?;
    Ok(())
}

fn main() {}
