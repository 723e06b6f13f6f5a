//! Progress bars. They show only on a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// Less input than this is done before a bar would be of use.
const LONG_INPUT: u64 = 2 << 20;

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

fn bar(total: u64, amount: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(&format!("{{spinner}} {{wide_bar}} {amount}, {{elapsed}}"));
    let bar =
        ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.tick();
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}
