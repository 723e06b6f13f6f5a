//! The process and its surroundings: the log, its user, systemd, going into the background, and
//! the other processes.

pub mod detach;
mod log_file;
pub mod logging;
pub mod npcd;
pub mod pid_file;
pub mod privileges;
pub mod programs;
pub mod running;
pub mod systemd;
