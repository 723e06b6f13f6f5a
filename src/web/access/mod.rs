//! Who may use the server.

pub mod htpasswd;
