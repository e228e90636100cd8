isosession::session! {
    mod demo {
        role client = server!Get . (server?Found(String) . end + server?Missing . end);
        role server = client?Get . (client!Found(String) . end + client!Missing . end + client!Busy . end);
    }
}

fn main() {}
