// The check follows `done`, so rustc must refuse each change to it that the check did not see.

#![allow(unused)]

macro_rules! info {
    ($flag:ident) => {
        $flag = false
    };
}

#[isosession::protocol]
mod stream {
    roles! { role source = sink!Item . sink!Done . end; role sink; }

    fn sink() -> isosession::Result<()> {
        let mut done = false;
        while !done {
            if let Done = source.recv()? {
                done = true;
            }
            done.clone_from(&false);
            let ref mut alias = done;
            *alias = false;
            info!(done);
        }
        Ok(())
    }
}

fn main() {}
