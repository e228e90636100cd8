isosession::session! {
    mod demo {
        role a = b!Go . end;
        role b = a?Go . end;
    }
}

fn _a(start: demo::a::Start) -> isosession::Result<()> {
    start.send_go().wait()?;
    start.send_go().wait()?;
    Ok(())
}

fn main() {}
