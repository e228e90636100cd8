#[isosession::protocol]
mod demo {
    use isosession::Result;
    roles! { role a; role b; message Line(&str); }

    fn a(line: &str) -> Result<()> {
        b.send(Line(line))
    }

    fn b() -> Result<usize> {
        let Line(line) = a.recv()?;
        Ok(line.len())
    }
}

isosession::session! {
    mod written {
        role a = b!Name(std::borrow::Cow<'_, str>) . b!Show(impl ToString) . end;
        role b = a?Name(std::borrow::Cow<'_, str>) . a?Show(String) . end;
    }
}

fn _send(start: written::a::Start, name: &str) -> isosession::Result<written::a::End> {
    start.send_name(name.into()).wait()?.send_show(1).wait()
}

fn main() {
    let line = String::from("hello");
    demo::run_blocking(|e| demo::a(e, &line), demo::b).unwrap();
}
