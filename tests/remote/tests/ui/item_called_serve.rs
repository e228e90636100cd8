#[isosession::protocol(remote)]
mod counter {
    roles! { role tally = rec T { c:client?Add . T + closed(client) . end }; role client[..] = tally!Add . end; }

    pub fn serve() {}
}

fn main() {}
