//! The log: stderr, syslog or a rotated file, behind `tracing`.
//!
//! An event's message is a whole sentence, since that is all that most sites see. Its fields
//! repeat for programs what the sentence is about, and show with `log_fields`.

use std::fmt::{self, Write as _};
use std::fs::{self, File};
use std::io::{self, Write as _};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::base::error::{At, FileError};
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

struct Log {
    level: Level,
    shows_fields: bool,
    stderr: Stderr,
    syslog: Option<PathBuf>,
    file: Option<LogFile>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stderr {
    Off,
    Plain,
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
    // Fails only if there is a subscriber already, which then does the job.
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(ToLog));
}

/// Sends the log where the settings say, and reopens its file.
pub fn configure(settings: &LogSettings, audience: Audience) -> Result<(), FileError> {
    let target = if audience == Audience::Terminal {
        LogType::Stderr
    } else {
        settings.target
    };
    let mut file =
        (settings.file.clone().filter(|_| target == LogType::File)).map(|path| LogFile {
            path,
            max_size: settings.max_size,
            file: None,
        });
    if let Some(file) = file.as_mut().filter(|_| audience == Audience::Service) {
        file.open()?;
    }
    *lock(&LOG) = Log {
        level: match settings.level {
            0 => Level::INFO,
            1 => Level::DEBUG,
            _ => Level::TRACE,
        },
        shows_fields: settings.shows_fields,
        stderr: match (audience, target) {
            (Audience::Service, LogType::Stderr)
                if std::env::var_os("JOURNAL_STREAM").is_none() =>
            {
                Stderr::Timestamped
            }
            (Audience::Service, LogType::File | LogType::Syslog) => Stderr::Off,
            _ => Stderr::Plain,
        },
        syslog: (target == LogType::Syslog).then(|| settings.syslog_socket.clone()),
        file,
    };
    tracing::callsite::rebuild_interest_cache();
    Ok(())
}

/// Logs the error that ends the program, to stderr too.
pub fn fatal(error: &dyn fmt::Display) {
    let mut log = lock(&LOG);
    if log.stderr == Stderr::Off {
        log.stderr = Stderr::Plain;
    }
    log.write(Level::ERROR, &error.to_string());
}

struct ToLog;

impl<S: Subscriber> Layer<S> for ToLog {
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
            && *metadata.level() <= lock(&LOG).level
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
    /// A log that cannot be written must not stop the work, so its line goes to stderr instead.
    fn write(&mut self, level: Level, message: &str) {
        let message = text::printable(message);
        let (word, severity) = match level {
            Level::ERROR => ("error", 3),
            Level::WARN => ("warning", 4),
            Level::INFO => ("info", 6),
            _ => ("debug", 7),
        };
        let stamped = || {
            format!(
                "{} {word}: {message}\n",
                jiff::ZonedDateTime::now().strftime("%F %T")
            )
        };
        let mut is_lost = self
            .file
            .as_mut()
            .is_some_and(|file| file.append(&stamped()).is_err());
        if let Some(socket) = &self.syslog {
            const DAEMON_FACILITY: u8 = 3 << 3;
            let line = format!(
                "<{}>perfspool[{}]: {message}",
                DAEMON_FACILITY + severity,
                std::process::id()
            );
            let sent = UnixDatagram::unbound().and_then(|sender| {
                sender.set_write_timeout(Some(Duration::from_secs(1)))?;
                sender.send_to(line.as_bytes(), socket)
            });
            is_lost |= sent.is_err();
        }
        let line = match self.stderr {
            Stderr::Plain => format!("perfspool: {word}: {message}\n"),
            Stderr::Off if !is_lost => return,
            _ => stamped(),
        };
        let _ = io::stderr().write_all(line.as_bytes());
    }
}

struct LogFile {
    path: PathBuf,
    max_size: u64,
    file: Option<File>,
}

impl LogFile {
    fn open(&mut self) -> Result<&mut File, FileError> {
        let file = match self.file.take() {
            Some(file) => file,
            None => {
                let mut options = File::options();
                options.append(true).create(true).mode(0o640);
                // Only root could be led somewhere it should not write.
                if nix::unistd::geteuid().is_root() && !self.path.starts_with("/dev") {
                    options.custom_flags(nix::libc::O_NOFOLLOW);
                }
                options
                    .open(&self.path)
                    .at("open the log file", &self.path)?
            }
        };
        Ok(self.file.insert(file))
    }

    fn append(&mut self, line: &str) -> Result<(), FileError> {
        self.follow_rename()?;
        let open = self.open()?.metadata().at("read", &self.path)?;
        if self.max_size > 0 && open.len() > 0 && open.len() + line.len() as u64 > self.max_size {
            self.rotate(open.ino());
        }
        self.open()?
            .write_all(line.as_bytes())
            .at("write", &self.path)
    }

    /// After the privilege drop the new file may be closed to us. The old one then stays in use.
    fn follow_rename(&mut self) -> Result<(), FileError> {
        let inode = self.open()?.metadata().at("read", &self.path)?.ino();
        if fs::metadata(&self.path).is_ok_and(|named| named.ino() == inode) {
            return Ok(());
        }

        let old = self.file.take();
        if self.open().is_err() {
            self.file = old;
        }
        Ok(())
    }

    /// Where the folder is not ours to change, the file just goes on growing.
    fn rotate(&mut self, inode: u64) {
        let is_rotated = fs::metadata(&self.path).is_ok_and(|named| named.ino() != inode);
        if is_rotated || fs::rename(&self.path, self.path.with_added_extension("old")).is_ok() {
            self.file = None;
        }
    }
}
