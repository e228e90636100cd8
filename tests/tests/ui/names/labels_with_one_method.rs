isosession::session! {
    mod demo {
        role a = b!Login . end + b!login . end;
        role b = a?Login . end + a?login . end;
    }
}

fn main() {}
