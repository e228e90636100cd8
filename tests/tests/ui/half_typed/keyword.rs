isosession::session! {
    mod demo {
        rol a = b!Go . end;
        role b = a?Go . end;

        pub const LIMIT: u32 = 3;

        pub fn limit() -> u32 {
            LIMIT
        }
    }
}

fn _the_rest_of_the_module_is_still_there(start: demo::b::Start) -> isosession::Result<u32> {
    start.recv_go().wait()?;
    Ok(demo::LIMIT + demo::limit())
}

fn main() {}
