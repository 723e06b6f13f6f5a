//! Settings that are valid, and yet cannot do what they were most likely meant to.

use super::{Archives, Settings};

const TIME_KEYS: [&str; 7] = [
    "views",
    "RRD_HEARTBEAT",
    "RRA_STEP",
    "max_age",
    "XML_UPDATE_DELAY",
    "refresh",
    "sleep_time",
];

/// What is doubtful about one `key = value`. The value is not repeated, as it may be a secret.
pub fn about_value(key: &str, value: &str) -> Option<&'static str> {
    let is_pattern = key.starts_with("IGNORE_");
    // A label, unlike a cleaned name, can well start and end with a slash.
    let may_be_path = key == "IGNORE_LABEL_PATTERN" && !value.contains(['^', '$']);
    let is_in_slashes = value.len() > 2
        && value.starts_with('/')
        && value.trim_end_matches('i').ends_with('/')
        && !may_be_path;
    let has_capital_m = |item: &str| {
        item.trim()
            .strip_suffix('M')
            .is_some_and(|rest| rest.trim_end().ends_with(|c: char| c.is_ascii_digit()))
    };

    if value.contains(" ;") || value.contains("\t;") {
        Some("has ` ;` in its value; a comment behind a value starts with #")
    } else if value.starts_with(['“', '”', '‘', '’', '„']) {
        Some("starts with a curly quote, which is part of its value")
    } else if is_pattern && is_in_slashes {
        Some("has slashes around it, which are part of the pattern")
    } else if TIME_KEYS.contains(&key) && value.split(',').any(has_capital_m) {
        Some("has a capital M, which counts minutes here and not months; write m, or 30d")
    } else {
        None
    }
}

/// The same for the settings as a whole.
pub fn about_settings(settings: &Settings) -> Vec<String> {
    let mut doubts = missing_paths(settings);

    let patterns = [
        ("IGNORE_HOST_PATTERN", &settings.ignore.hosts),
        ("IGNORE_SERVICE_PATTERN", &settings.ignore.services),
        ("IGNORE_LABEL_PATTERN", &settings.ignore.labels),
    ];
    for (key, pattern) in patterns {
        if pattern
            .as_ref()
            .is_some_and(|pattern| pattern.matches_anything())
        {
            doubts.push(format!(
                "{key} matches every name, so nothing is stored; look for a | at its end, or before a #"
            ));
        }
    }

    for (output, endpoint) in [
        ("remote_write", &settings.forward.remote_write),
        ("influx", &settings.forward.influx),
    ] {
        if endpoint.auth_file.is_some() && endpoint.url.is_none() {
            doubts.push(format!(
                "{output}_auth_file is set without {output}_url, so nothing is sent there"
            ));
        }
    }

    let views = settings.web.views.len();
    // The default of 1 is no mistake beside a single view.
    if settings.web.overview_view >= views.max(2) {
        doubts.push(format!(
            "overview_view counts from 0, and there are {views} views, so the last one is used"
        ));
    }

    let step = Archives::general(&settings.new_files).map_or(0, |archives| archives.step);
    if settings.new_files.heartbeat < step {
        doubts.push(format!(
            "RRD_HEARTBEAT of {} s is below RRA_STEP of {step} s, \
             so a check for each step leaves the graph empty",
            settings.new_files.heartbeat
        ));
    }
    doubts
}

fn missing_paths(settings: &Settings) -> Vec<String> {
    // PNP's sample settings name this file, and PNP does not install it.
    let stock_archives = settings.new_files.default_archives_file();
    let archives_file = settings
        .new_files
        .archives_file
        .iter()
        .filter(|path| Some(*path) != stock_archives.as_ref());

    let mut named = Vec::new();
    named.extend(archives_file.map(|path| ("RRA_CFG", path, "new files get the default archives")));
    named.extend(
        settings
            .new_files
            .config_dir
            .iter()
            .map(|path| ("CFG_DIR", path, "no check_commands file is read")),
    );
    named.extend(
        settings
            .web
            .template_dirs
            .iter()
            .map(|path| ("template_dirs", path, "no template comes from there")),
    );
    named.extend(
        settings
            .web
            .page_dir
            .iter()
            .map(|path| ("page_dir", path, "there are no pages")),
    );

    let missing = named
        .into_iter()
        .filter(|(_, path, _)| matches!(path.try_exists(), Ok(false)));
    missing
        .map(|(key, path, effect)| {
            format!(
                "{key} names {}, which does not exist, so {effect}",
                path.display()
            )
        })
        .collect()
}
