isosession::session! {
    mod demo {
        role starter = clock!Go . end;
        role clock = starter?Go . rec X { relay!Tick . X + relay!Stop . end };
        role relay = rec X { clock?Tick . X + clock?Stop . waiter!Done . end };
        role waiter = relay?Done . end;

        fn starter() -> anyhow::Result<()> {
            clock.send(Go)?;
            anyhow::bail!("too late to abort")
        }

        fn clock() -> anyhow::Result<()> {
            let Go = starter.recv()?;
            loop {
                relay.send(Tick)?;
            }
        }
    }
}

fn main() {}
