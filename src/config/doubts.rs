//! Settings that are valid, and yet cannot do what they were most likely meant to.

use std::path::Path;

use super::sections::WebSettings;
use super::{Archives, ForwardSettings, IgnoreSettings, NewFileSettings, Settings};

const CURLY_QUOTES: [char; 5] = ['“', '”', '‘', '’', '„'];

/// The keys with lengths of time in which an `M` may be meant as months.
const TIME_KEYS: [&str; 8] = [
    "views",
    "RRD_HEARTBEAT",
    "RRA_STEP",
    "max_age",
    "silent_after",
    "XML_UPDATE_DELAY",
    "refresh",
    "sleep_time",
];

/// What is doubtful about one `key = value`. The value is not repeated, as it may be a secret.
pub fn about_value(key: &str, value: &str) -> Option<&'static str> {
    if value.contains(" ;") || value.contains("\t;") {
        Some("has ` ;` in its value; a comment behind a value starts with #")
    } else if value.starts_with(CURLY_QUOTES) {
        Some("starts with a curly quote, which is part of its value")
    } else if is_pattern_in_slashes(key, value) {
        Some("has slashes around it, which are part of the pattern")
    } else if TIME_KEYS.contains(&key) && value.split(',').any(has_capital_m) {
        Some("has a capital M, which counts minutes here and not months; write m, or 30d")
    } else {
        None
    }
}

/// Whether a pattern is written as in Perl's code: `/name/` or `/name/i`.
fn is_pattern_in_slashes(key: &str, value: &str) -> bool {
    if !key.starts_with("IGNORE_") {
        return false;
    }

    // A label, unlike a cleaned name, can well be a path that starts and ends with a slash.
    if key == "IGNORE_LABEL_PATTERN" && !value.contains(['^', '$']) {
        return false;
    }

    value.len() > 2 && value.starts_with('/') && value.trim_end_matches('i').ends_with('/')
}

/// Whether `item` ends in a number and `M`.
fn has_capital_m(item: &str) -> bool {
    let Some(before) = item.trim().strip_suffix('M') else {
        return false;
    };
    before.trim_end().ends_with(|c: char| c.is_ascii_digit())
}

/// What is doubtful about the settings as a whole.
pub fn about_settings(settings: &Settings) -> Vec<String> {
    let mut doubts = Vec::new();
    check_paths(settings, &mut doubts);
    check_patterns(&settings.ignore, &mut doubts);
    check_outputs(&settings.forward, &mut doubts);
    check_overview(&settings.web, &mut doubts);
    check_user_header(&settings.web, &mut doubts);
    check_heartbeat(&settings.new_files, &mut doubts);
    check_write_delay(settings, &mut doubts);
    doubts
}

fn check_paths(settings: &Settings, doubts: &mut Vec<String>) {
    let mut check = |key: &str, path: &Path, effect: &str| {
        if matches!(path.try_exists(), Ok(false)) {
            doubts.push(format!(
                "{key} names {}, which does not exist, so {effect}",
                path.display()
            ));
        }
    };

    // PNP's sample settings name this file, and PNP does not install it.
    let stock_archives = settings.new_files.default_archives_file();
    if let Some(path) = &settings.new_files.archives_file
        && Some(path) != stock_archives.as_ref()
    {
        check("RRA_CFG", path, "new files get the default archives");
    }

    if let Some(path) = &settings.new_files.config_dir {
        check("CFG_DIR", path, "no check_commands file is read");
    }
    for path in &settings.templates.folders {
        check("template_dirs", path, "no template comes from there");
    }
    if let Some(path) = &settings.templates.special_folder {
        check(
            "special_template_dir",
            path,
            "there are no special templates",
        );
    }
    if let Some(path) = &settings.web.page_dir {
        check("page_dir", path, "there are no pages");
    }
}

fn check_patterns(ignore: &IgnoreSettings, doubts: &mut Vec<String>) {
    let patterns = [
        ("IGNORE_HOST_PATTERN", &ignore.hosts),
        ("IGNORE_SERVICE_PATTERN", &ignore.services),
        ("IGNORE_LABEL_PATTERN", &ignore.labels),
    ];

    for (key, pattern) in patterns {
        if let Some(pattern) = pattern
            && pattern.matches_anything()
        {
            doubts.push(format!(
                "{key} matches every name, so nothing is stored; \
                 look for a | at its end, or before a #"
            ));
        }
    }
}

fn check_outputs(forward: &ForwardSettings, doubts: &mut Vec<String>) {
    let outputs = [
        ("remote_write", &forward.remote_write),
        ("influx", &forward.influx),
    ];

    for (output, endpoint) in outputs {
        if endpoint.auth_file.is_some() && endpoint.url.is_none() {
            doubts.push(format!(
                "{output}_auth_file is set without {output}_url, so nothing is sent there"
            ));
        }
    }
}

fn check_overview(web: &WebSettings, doubts: &mut Vec<String>) {
    let views = web.views.len();

    // The default of 1 is no mistake beside a single view.
    if web.overview_view >= views.max(2) {
        doubts.push(format!(
            "overview_view counts from 0, and there are {views} views, so the last one is used"
        ));
    }
}

fn check_user_header(web: &WebSettings, doubts: &mut Vec<String>) {
    if web.user_header.is_some() && !web.proxy_login {
        doubts.push("web_user_header is set without web_proxy_login, so it is not read".into());
    }
}

fn check_heartbeat(new_files: &NewFileSettings, doubts: &mut Vec<String>) {
    // A fault in rra.cfg is reported by the code that needs the archives.
    let Ok(Archives { step, .. }) = Archives::general(new_files) else {
        return;
    };

    let heartbeat = new_files.heartbeat;
    if heartbeat < step {
        doubts.push(format!(
            "RRD_HEARTBEAT of {heartbeat} s is below RRA_STEP of {step} s, \
             so a check for each step leaves the graph empty"
        ));
    }
}

fn check_write_delay(settings: &Settings, doubts: &mut Vec<String>) {
    let seconds = settings.data.write_delay.as_secs();
    if seconds == 0 {
        return;
    }

    if seconds < u64::from(settings.new_files.step) {
        doubts.push(format!(
            "write_delay of {seconds} s is below RRA_STEP, so it saves no write; \
             a bare number counts seconds, and 30m is half an hour"
        ));
    }
    if seconds >= u64::from(settings.web.max_age) {
        doubts.push("write_delay is not below max_age, so hosts show as inactive at times".into());
    }
    if settings.data.write_log_max_size < 1 << 20 {
        doubts.push(
            "write_log_max_size is below 1M, so hardly a line can wait; a bare number counts bytes"
                .into(),
        );
    }
    if !settings.store.is_on {
        doubts.push("write_delay is set with store_rrd = 0, so it has no effect".into());
    }
}
