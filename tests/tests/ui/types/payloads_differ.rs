isosession::session! {
    mod demo {
        role a = b!Data(u32) . b!Data(u32) . end;
        role b = a?Data(String) . a?Data(String) . end;

        fn b() -> isosession::Result<String> {
            let Data(first) = a.recv()?;
            let Data(second) = a.recv()?;
            Ok(first + &second)
        }
    }
}

fn main() {}
