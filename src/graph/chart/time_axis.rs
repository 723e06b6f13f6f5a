//! A chart's horizontal axis. In a narrow image librrd's own choice has one label, or half of one.

use crate::graphite::time::{DAY, HOUR, MINUTE};

const PIXELS_PER_LABEL: i64 = 60;
/// For the vertical axis and the margins.
const PIXELS_BESIDE_PLOT: i64 = 70;

/// The seconds from one label to the next; in librrd's terms the same, and the fine grid; and the
/// labels' format.
const GRIDS: [(i64, &str, &str, &str); 17] = [
    (MINUTE, "MINUTE:1", "SECOND:30", "%H:%M"),
    (2 * MINUTE, "MINUTE:2", "MINUTE:1", "%H:%M"),
    (5 * MINUTE, "MINUTE:5", "MINUTE:1", "%H:%M"),
    (10 * MINUTE, "MINUTE:10", "MINUTE:5", "%H:%M"),
    (30 * MINUTE, "MINUTE:30", "MINUTE:10", "%H:%M"),
    (HOUR, "HOUR:1", "MINUTE:30", "%H:%M"),
    (2 * HOUR, "HOUR:2", "HOUR:1", "%H:%M"),
    (6 * HOUR, "HOUR:6", "HOUR:2", "%H:%M"),
    (12 * HOUR, "HOUR:12", "HOUR:6", "%a %H:%M"),
    (DAY, "DAY:1", "HOUR:12", "%a %d"),
    (3 * DAY, "DAY:3", "DAY:1", "%d %b"),
    (7 * DAY, "WEEK:1", "DAY:1", "%d %b"),
    (14 * DAY, "WEEK:2", "WEEK:1", "%d %b"),
    // These labels are half as wide, so each does for twice its time.
    (60 * DAY, "MONTH:1", "MONTH:1", "%b"),
    (180 * DAY, "MONTH:3", "MONTH:1", "%b"),
    (730 * DAY, "YEAR:1", "MONTH:6", "%Y"),
    (i64::MAX, "YEAR:10", "YEAR:2", "%Y"),
];

/// The option for an image of this width that shows so many seconds.
pub fn x_grid(seconds: i64, width: u32) -> String {
    let plot_width = (i64::from(width) - PIXELS_BESIDE_PLOT).max(1);
    let needed = seconds * PIXELS_PER_LABEL / plot_width;

    let position = GRIDS.partition_point(|(interval, ..)| *interval < needed);
    let (_, labels, fine, format) = GRIDS[position];
    format!("--x-grid={fine}:{labels}:{labels}:0:{format}")
}
