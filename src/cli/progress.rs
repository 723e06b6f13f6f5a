//! Progress bars. They show only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// Fewer bytes than this are stored before a bar would be of use.
const LONG_INPUT: u64 = 2 << 20;
const REDRAW_INTERVAL: Duration = Duration::from_millis(200);

pub fn for_bytes(total: u64) -> ProgressBar {
    if total < LONG_INPUT {
        ProgressBar::hidden()
    } else {
        bar(total, "{bytes}/{total_bytes}")
    }
}

pub fn for_services(total: usize) -> ProgressBar {
    bar(total as u64, "{pos}/{len} services")
}

pub fn for_hosts(total: usize) -> ProgressBar {
    bar(total as u64, "{pos}/{len} hosts")
}

pub fn for_files(total: usize) -> ProgressBar {
    bar(total as u64, "{pos}/{len} files")
}

pub fn for_lines(total: u64) -> ProgressBar {
    bar(total, "{pos}/{len} lines")
}

/// `amount` is the part of indicatif's template that says how much is done.
fn bar(total: u64, amount: &str) -> ProgressBar {
    let template = format!("{{spinner}} {{wide_bar}} {amount}, {{elapsed}}");
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());

    let bar = ProgressBar::new(total).with_style(style);
    if !bar.is_hidden() {
        bar.tick();
        bar.enable_steady_tick(REDRAW_INTERVAL);
    }
    bar
}
