//! The time zone in which a viewer sees times.

use jiff::tz::TimeZone;

use crate::base::epoch::Epoch;

#[derive(Clone)]
pub struct ViewerZone {
    pub rules: TimeZone,
    /// Otherwise it is the server's.
    is_picked: bool,
}

impl ViewerZone {
    pub fn of_server() -> Self {
        Self {
            rules: TimeZone::system(),
            is_picked: false,
        }
    }

    /// `None` unless the system's database has it.
    pub fn named(name: &str) -> Option<Self> {
        let rules = TimeZone::get(name).ok()?;
        rules.iana_name()?;

        let is_picked = true;
        Some(Self { rules, is_picked })
    }

    /// The database's spelling, and so fit for a cookie and for `TZ`. `None` for the server's zone.
    pub fn picked_name(&self) -> Option<&str> {
        self.rules.iana_name().filter(|_| self.is_picked)
    }

    /// Such as `Europe/Berlin, UTC+01:00`, as it holds at this time.
    pub fn title(&self, time: Epoch) -> String {
        let offset = self.spell(time, "UTC%:z");

        match self.rules.iana_name() {
            Some("UTC" | "Etc/UTC") => "UTC".into(),
            Some(name) => format!("{name}, {offset}"),
            None => offset,
        }
    }

    /// A time by a `strftime` format. It is empty if the time has no date.
    pub fn spell(&self, time: Epoch, format: &str) -> String {
        let Some(local) = time.in_zone(&self.rules) else {
            return String::new();
        };
        local.strftime(format).to_string()
    }

    /// The seconds by which it is ahead of UTC at this time.
    pub fn offset(&self, time: Epoch) -> i64 {
        time.utc_offset(&self.rules)
    }
}
