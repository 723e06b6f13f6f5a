//! The log: stderr, syslog or a rotated file, behind `tracing`.
//!
//! An event's message is a whole sentence, since that is all that most sites see. Its fields
//! repeat for programs what the sentence is about, and show with `log_fields`.

use std::fmt::{self, Write as _};
use std::io::{self, Write as _};
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;
use std::{env, process};

use nix::libc;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::log_file::LogFile;
use crate::base::error::FileError;
use crate::base::text;
use crate::base::threads::lock;
use crate::base::warnings::{self, MOST_PER_HOUR, Novelty};
use crate::config::{LogSettings, LogType};

static LOG: Mutex<Log> = Mutex::new(Log {
    level: Level::INFO,
    shows_fields: false,
    stderr: Stderr::Plain,
    syslog: None,
    file: None,
});

/// Where lines go, and which.
struct Log {
    /// The least important level that is logged.
    level: Level,
    shows_fields: bool,
    stderr: Stderr,
    /// The socket of the syslog daemon.
    syslog: Option<PathBuf>,
    file: Option<LogFile>,
}

/// How lines are shown on stderr.
#[derive(Clone, Copy, PartialEq)]
enum Stderr {
    /// Only those that could not be written to the file or to syslog.
    Off,
    /// After the program's name.
    Plain,
    /// After the time.
    Timestamped,
}

/// Who reads the log.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    /// Someone who runs a command: stderr alone.
    Terminal,
    /// A core that runs a one-shot call: stderr, and the configured log.
    Core,
    /// The configured log alone.
    Service,
}

/// Starts logging to stderr.
pub fn start() {
    let subscriber = tracing_subscriber::registry().with(ToLog);

    // Fails only if there is a subscriber already, which then does the job.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

/// Sends the log where the settings say, and reopens its file.
pub fn configure(settings: &LogSettings, audience: Audience) -> Result<(), FileError> {
    let target = match audience {
        Audience::Terminal => LogType::Stderr,
        Audience::Core | Audience::Service => settings.target,
    };

    let mut log = Log {
        level: match settings.level {
            0 => Level::INFO,
            1 => Level::DEBUG,
            _ => Level::TRACE,
        },
        shows_fields: settings.shows_fields,
        stderr: stderr_for(audience, target),
        syslog: None,
        file: None,
    };
    match target {
        LogType::Stderr => {}
        LogType::Syslog => log.syslog = Some(settings.syslog_socket.clone()),
        LogType::File => log.file = file_for(audience, settings)?,
    }

    *lock(&LOG) = log;
    // `tracing` remembers which events are enabled, and the level may have changed.
    tracing::callsite::rebuild_interest_cache();
    Ok(())
}

fn stderr_for(audience: Audience, target: LogType) -> Stderr {
    if audience != Audience::Service {
        return Stderr::Plain;
    }
    if target != LogType::Stderr {
        return Stderr::Off;
    }

    // systemd's journal adds the time itself.
    if env::var_os("JOURNAL_STREAM").is_some() {
        Stderr::Plain
    } else {
        Stderr::Timestamped
    }
}

/// A service's file is opened at once, and any other when there is a line for it.
fn file_for(audience: Audience, settings: &LogSettings) -> Result<Option<LogFile>, FileError> {
    let Some(path) = &settings.file else {
        return Ok(None);
    };

    let mut file = LogFile::new(path.clone(), settings.max_size);
    if audience == Audience::Service {
        file.open()?;
    }
    Ok(Some(file))
}

/// Logs the error that ends the program, to stderr too.
pub fn fatal(error: &dyn fmt::Display) {
    let mut log = lock(&LOG);
    if log.stderr == Stderr::Off {
        log.stderr = Stderr::Plain;
    }
    log.write(Level::ERROR, &error.to_string());
}

/// Hands this program's events to [`LOG`], and leaves out those of its libraries.
struct ToLog;

impl<S: Subscriber> Layer<S> for ToLog {
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        let is_ours = metadata.target().starts_with(env!("CARGO_CRATE_NAME"));
        is_ours && *metadata.level() <= lock(&LOG).level
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut text = EventText::default();
        event.record(&mut text);

        if event.metadata().name() == warnings::ONCE {
            match warnings::novelty(&text.message) {
                Novelty::New => {}
                Novelty::LeftOut => return,
                Novelty::OneTooMany => {
                    text.fields.clear();
                    text.message = format!(
                        "{MOST_PER_HOUR} different warnings have come within an hour; \
                         further ones are left out until it ends"
                    );
                }
            }
        }

        let mut log = lock(&LOG);
        if log.shows_fields {
            text.message += &text.fields;
        }
        log.write(*event.metadata().level(), &text.message);
    }
}

/// An event as text.
#[derive(Default)]
struct EventText {
    message: String,
    /// Each as ` name="value"`.
    fields: String,
}

impl Visit for EventText {
    fn record_str(&mut self, field: &Field, value: &str) {
        // Quoted and escaped, so that a name from outside cannot pass for another field.
        let _ = write!(self.fields, " {field}={value:?}");
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let text = format!("{value:?}");
        if field.name() == "message" {
            self.message = text;
        } else {
            self.record_str(field, &text);
        }
    }
}

impl Log {
    fn write(&mut self, level: Level, message: &str) {
        let message = text::printable(message);

        let mut is_lost = false;
        if let Some(file) = &mut self.file {
            is_lost |= file.append(&timestamped(level, &message)).is_err();
        }
        if let Some(socket) = &self.syslog {
            is_lost |= send_to_syslog(socket, level, &message).is_err();
        }

        // A log that cannot be written must not stop the work, so its line goes to stderr instead.
        if self.stderr == Stderr::Off && !is_lost {
            return;
        }
        let line = match self.stderr {
            Stderr::Plain => format!("perfspool: {}: {message}\n", level_name(level)),
            Stderr::Timestamped | Stderr::Off => timestamped(level, &message),
        };
        let _ = io::stderr().write_all(line.as_bytes());
    }
}

fn timestamped(level: Level, message: &str) -> String {
    let now = jiff::ZonedDateTime::now();
    format!(
        "{} {}: {message}\n",
        now.strftime("%F %T"),
        level_name(level)
    )
}

fn level_name(level: Level) -> &'static str {
    match level {
        Level::ERROR => "error",
        Level::WARN => "warning",
        Level::INFO => "info",
        _ => "debug",
    }
}

fn send_to_syslog(socket: &Path, level: Level, message: &str) -> io::Result<()> {
    const TIMEOUT: Duration = Duration::from_secs(1);

    let severity = match level {
        Level::ERROR => libc::LOG_ERR,
        Level::WARN => libc::LOG_WARNING,
        Level::INFO => libc::LOG_INFO,
        _ => libc::LOG_DEBUG,
    };
    let priority = libc::LOG_DAEMON + severity;
    let line = format!("<{priority}>perfspool[{}]: {message}", process::id());

    let sender = UnixDatagram::unbound()?;
    sender.set_write_timeout(Some(TIMEOUT))?;
    sender.send_to(line.as_bytes(), socket)?;
    Ok(())
}
