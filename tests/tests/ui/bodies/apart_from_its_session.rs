use isosession::Result;

#[isosession::protocol]
mod fetch {
    roles! {
        role client = server!Get . (server?Page(String) . end + event . end);
        role server = client?Get . client!!Page(String) . end;
        role log;
    }

    fn log() -> isosession::Result<()> {
        Ok(())
    }
}

#[isosession::role(fetch::client)]
fn waits_for_ever() -> Result<String> {
    server.send(Get)?;
    let Page(page) = server.recv()?;
    Ok(page)
}

#[isosession::role(fetch::server)]
fn forgets_to_answer() -> Result<()> {
    let Get = client.recv()?;
    Ok(())
}

#[isosession::role(fetch::server)]
fn answers_with_a_number() -> Result<()> {
    let Get = client.recv()?;
    client.post(Page(7))
}

#[isosession::role(fetch::log)]
fn has_no_type() -> Result<()> {
    Ok(())
}

#[isosession::role(fetch)]
fn names_no_role() -> Result<()> {
    Ok(())
}

#[isosession::role(fetch::server)]
struct NoFunction;

#[isosession::role(fetch::server)]
mod has_no_body {
    fn serve() {}
}

#[isosession::role]
fn has_no_path() {}

fn main() {}
