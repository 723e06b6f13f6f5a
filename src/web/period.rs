//! The ranges of time that `view`, `start` and `end` ask for.

use super::error::WebError;
use super::request::Request;
use crate::base::clock;
use crate::graph::{Earlier, Occasion};
use crate::query::range::Range;

/// As a `datetime-local` field has it.
pub const FORM_TIME: &str = "%FT%R";
const TITLE_TIME: &str = "%F %R";
/// The view of a route that shows one period, unless another is asked for.
const FIRST_VIEW: usize = 0;
const HIGHEST_VIEW: u32 = 1000;

/// A range of time, and how it was asked for.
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
    /// For graphs of this size.
    pub fn occasion(&self, size: (u32, u32)) -> Occasion {
        Occasion {
            range: self.range,
            view: self.view,
            size,
        }
    }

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

    /// The same with the end fixed. An image and the values under its cursor are asked for at
    /// different times, and must be of one range.
    pub fn pinned_parameters(&self) -> Vec<(&'static str, String)> {
        let mut parameters = self.parameters();
        if self.is_live && self.view.is_some() {
            parameters.push(("end", self.range.end.to_string()));
        }
        parameters
    }
}

impl Request<'_> {
    /// Such as `2025-10-09 10:00 to 2025-10-09 14:00`.
    pub fn range_title(&self, range: Range) -> String {
        let start = self.zone.spell(range.start, TITLE_TIME);
        let end = self.zone.spell(range.end, TITLE_TIME);
        format!("{start} to {end}")
    }

    /// The day or the week that is to be shown beside the period.
    pub fn earlier(&self) -> Option<Earlier> {
        // Release 1 has ignored this parameter, so a value that we do not know is no error.
        self.choice("before", Earlier::ALL, Earlier::name).ok()?
    }

    pub fn asks_for_time(&self) -> bool {
        self.names_period() || self.time("end").is_some()
    }

    fn names_period(&self) -> bool {
        self.time("start").is_some() || self.get("view").is_some()
    }

    /// The one period that was asked for, or else the last so many seconds.
    pub fn period_or_last(&self, seconds: i64) -> Result<Period, WebError> {
        if self.names_period() {
            return self.period();
        }

        let range = self.range(None, seconds)?;
        let is_live = self.time("end").is_none();
        let title = if is_live {
            format!("The last {}", clock::span(seconds))
        } else {
            self.range_title(range)
        };

        Ok(Period {
            title,
            range,
            view: None,
            is_live,
        })
    }

    /// The one period that was asked for, or else the first view.
    pub fn period(&self) -> Result<Period, WebError> {
        self.period_or_view(FIRST_VIEW)
    }

    /// The one period that was asked for, or else the view for pages with many services.
    pub fn overview_period(&self) -> Result<Period, WebError> {
        self.period_or_view(self.settings.overview_view)
    }

    /// The one period that was asked for, or else all standard views.
    pub fn periods(&self) -> Result<Vec<Period>, WebError> {
        if self.names_period() {
            return Ok(vec![self.period()?]);
        }

        let numbers = 0..self.settings.views.len();
        numbers.map(|number| self.view(number)).collect()
    }

    fn period_or_view(&self, default_view: usize) -> Result<Period, WebError> {
        if let Some(start) = self.time("start") {
            let range = self.range(Some(start), 0)?;
            return Ok(Period {
                title: self.range_title(range),
                range,
                view: None,
                is_live: self.time("end").is_none(),
            });
        }

        let number = match self.number("view", 0..=HIGHEST_VIEW)? {
            Some(number) => number as usize,
            None => default_view,
        };

        // Clients keep PNP's five views in mind, whatever is configured here.
        let last = self.settings.views.len() - 1;
        self.view(number.min(last))
    }

    /// A standard view, which ends at `end` if that is given.
    fn view(&self, number: usize) -> Result<Period, WebError> {
        let view = &self.settings.views[number];

        // Parsed at its full length, a long view could start before the earliest time, and fail.
        let last_second = self.range(None, 1)?;
        Ok(Period {
            title: view.title.clone(),
            range: Range::until(last_second.end, view.seconds),
            view: Some(number),
            is_live: self.time("end").is_none(),
        })
    }

    /// It ends at `end`, or else now.
    fn range(&self, start: Option<&str>, default_seconds: i64) -> Result<Range, WebError> {
        let zone = &self.zone.rules;
        Ok(Range::parse_in(
            zone,
            start,
            self.time("end"),
            default_seconds,
        )?)
    }

    /// The text of `start` or `end`. A 0 counts as absent.
    fn time(&self, key: &str) -> Option<&str> {
        let time = self.get(key)?;
        if time == "0" {
            return None;
        }

        // The form's fields are in local time, which repeats an hour each autumn. So it also sends
        // the exact times that they were filled from, which count while a field is unchanged.
        if let Some(shown) = self.get(&format!("shown_{key}"))
            && let Ok(epoch) = shown.parse()
            && self.zone.spell(epoch, FORM_TIME) == time
        {
            return Some(shown);
        }
        Some(time)
    }
}
