//! The ranges of time that `view`, `start` and `end` ask for.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::error::WebError;
use super::request::Request;
use crate::base::epoch::Epoch;
use crate::query::range::Range;

/// As a `datetime-local` field has it.
pub const FORM_TIME: &str = "%FT%R";

#[derive(Clone)]
pub struct Period {
    pub title: String,
    pub range: Range,
    /// Its number, if it is one of the standard views.
    pub view: Option<usize>,
    /// Whether it ends now, whenever that is.
    pub is_live: bool,
}

impl Period {
    /// The parameters that ask for this period again.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        match self.view {
            Some(view) if self.is_live => vec![("view", view.to_string())],
            _ => vec![
                ("start", self.range.start.to_string()),
                ("end", self.range.end.to_string()),
            ],
        }
    }
}

pub fn local_time(epoch: Epoch, format: &str) -> String {
    Timestamp::from_second(epoch.seconds())
        .map(|time| {
            time.to_zoned_datetime(TimeZone::system())
                .strftime(format)
                .to_string()
        })
        .unwrap_or_default()
}

impl Request<'_> {
    /// The form's fields are in local time, which repeats an hour each autumn. So it also sends
    /// the exact times that they were filled from, which count while a field is unchanged.
    fn time(&self, key: &str) -> Option<&str> {
        let time = self.get(key).filter(|time| *time != "0")?;
        let is_unchanged = |shown: &&str| {
            shown
                .parse()
                .is_ok_and(|shown| local_time(shown, FORM_TIME) == time)
        };
        self.get(&format!("shown_{key}"))
            .filter(is_unchanged)
            .or(Some(time))
    }

    /// The one period that was asked for, or else that of `default_view`.
    pub fn period(&self, default_view: usize) -> Result<Period, WebError> {
        let (start, end) = (self.time("start"), self.time("end"));
        if start.is_some() {
            let range = Range::parse(start, end, 0)?;
            let title = format!(
                "{} to {}",
                local_time(range.start, "%F %R"),
                local_time(range.end, "%F %R")
            );
            return Ok(Period {
                title,
                range,
                view: None,
                is_live: end.is_none(),
            });
        }
        let last = self.settings.web.views.len() - 1;
        // Clients keep PNP's five views in mind, whatever is configured here.
        self.view(
            self.number("view", 0..=1000)?
                .map_or(default_view, |view| view as usize)
                .min(last),
        )
    }

    /// The one period that was asked for, or else all standard views.
    pub fn periods(&self) -> Result<Vec<Period>, WebError> {
        match self.time("start").is_some() || self.get("view").is_some() {
            true => Ok(vec![self.period(0)?]),
            false => (0..self.settings.web.views.len())
                .map(|view| self.view(view))
                .collect(),
        }
    }

    pub fn overview_period(&self) -> Result<Period, WebError> {
        self.period(self.settings.web.overview_view)
    }

    fn view(&self, number: usize) -> Result<Period, WebError> {
        let (view, end) = (&self.settings.web.views[number], self.time("end"));
        let range = Range::until(Range::parse(None, end, 1)?.end, view.seconds);
        Ok(Period {
            title: view.title.clone(),
            range,
            view: Some(number),
            is_live: end.is_none(),
        })
    }
}
