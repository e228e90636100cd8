isosession::session! {
    mod demo {
        role a = b!Left . end + event . b?Right . end;
        role b = a?Left . end;
    }
}

fn main() {}
