isosession::session! {
    #[protocol(remote)]
    mod served {
        role actor = rec X { client?Ping . X + closed(client) . end };
        role client[..] = actor!Ping . end;
    }
}

fn main() {
    let _ = served::open().client.supervisor();
}
