isosession::session! {
    mod demo {
        role service = rec X { client!Login . auth?Granted(bool) . X + client!Cancel . end };
        role client = rec X {
              service?Login . (auth!Password(String) . X + auth!Ssh . X)
            + service?Cancel . auth!Quit . end
        };
        role auth = client?Password(String) . service!Granted(bool) . Serving
                  + client?Ssh . service!Granted(bool) . LastChance
                  + client?Quit . end;
        state Serving = client?Password(String) . service!Granted(bool) . Serving
                      + client?Ssh . service!Granted(bool) . Serving
                      + client?Quit . end;
        state LastChance = client?Password(String) . service!Granted(bool) . LastChance
                         + client?Ssh . service!Granted(bool) . end
                         + client?Quit . end;
    }
}

fn main() {}
