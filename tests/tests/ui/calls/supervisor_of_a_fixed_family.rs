isosession::session! {
    mod pool {
        role boss = rec X { client?Job . worker!Job . X + closed(client) . end };
        role worker[n] = rec X { boss?Job . X + closed(boss) . end };
        role client[..] = boss!Job . end;
    }
}

fn main() {
    let _ = pool::open(2).client.supervisor();
}
