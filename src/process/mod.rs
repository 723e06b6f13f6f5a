//! The process and its surroundings: the log, its user, systemd, and going into the background.

pub mod detach;
mod log_file;
pub mod logging;
pub mod pid_file;
pub mod privileges;
pub mod systemd;
