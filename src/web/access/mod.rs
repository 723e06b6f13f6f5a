//! Who may use the server.

mod basic;
mod hashes;
mod htpasswd;

pub use self::htpasswd::{Passwords, UserName};
