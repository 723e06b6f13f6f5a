//! Runs the cases in tests/cases.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

fn run_cases(file: &str, judge: fn(&Value, &Site)) {
    let cases = std::fs::read_to_string(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/cases")
            .join(file),
    )
    .unwrap();
    let cases: Vec<Value> = cases
        .split('\n')
        .filter(|line| !line.is_empty())
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert!(cases.len() >= 10);
    for case in &cases {
        println!("case {}", case["id"]);
        let pairs = |key: &str| {
            case[key]
                .as_object()
                .into_iter()
                .flatten()
                .map(|(name, text)| (name, text.as_str().unwrap()))
        };
        let site = Site::standard(
            &pairs("config")
                .map(|(key, value)| format!("{key} = {value}\n"))
                .collect::<String>(),
        );
        pairs("files").for_each(|(name, text)| drop(site.write(&format!("etc/{name}"), text)));
        for text in case["spool"]
            .as_array()
            .unwrap()
            .iter()
            .map(|text| text.as_str().unwrap())
        {
            let bytes = match case["encoding"].as_str() {
                Some("latin-1") => text.chars().map(|c| c as u8).collect(),
                None => text.as_bytes().to_vec(),
                Some(other) => panic!("unknown encoding {other}"),
            };
            site.write("spool/bulk", bytes);
            site.run("process-perfdata --bulk=spool/bulk").exits(0);
        }
        assert_eq!(files_under(&site.spool), [""; 0]);
        judge(case, &site);
    }
}

/// One spelling per number, and U for anything else.
fn number(text: &str) -> String {
    let float = || {
        text.parse::<f64>()
            .ok()
            .filter(|value| value.is_finite())
            .map(|value| format!("{value:.12e}").parse::<f64>().unwrap().to_string())
    };
    text.parse::<i128>()
        .ok()
        .map(|integer| integer.to_string())
        .or_else(float)
        .unwrap_or("U".into())
}

/// The layout, the last values, and the newest rows of the finest archive.
fn read_rrd(path: &Path, steps: i64) -> Value {
    let text = rrdtool("info", path, "").replace('"', "");
    let pairs: Vec<(&str, &str)> = text
        .lines()
        .filter_map(|line| line.split_once(" = "))
        .collect();
    let info: BTreeMap<&str, &str> = pairs.iter().copied().collect();
    let [step, last] = ["step", "last_update"].map(|key| info[key].parse::<i64>().unwrap());
    let end = last - last % step;
    let fetched = rrdtool(
        "fetch",
        path,
        &format!("AVERAGE -s {} -e {}", end - steps * step, end - 1),
    )
    .replace("-nan", "nan");
    let source = |(column, name): (usize, &str)| {
        let field = |key: &str| info[&*format!("ds[{name}].{key}")];
        let rows: Vec<&str> = fetched
            .lines()
            .skip(2)
            .map(|row| row.split_whitespace().nth(column + 1).unwrap())
            .collect();
        (
            name.to_owned(),
            json!({
                "type": field("type"),
                "minimal_heartbeat": field("minimal_heartbeat"),
                "min": field("min"),
                "max": field("max"),
                "last": number(field("last_ds")),
                "rows": rows,
            }),
        )
    };
    let archives = pairs
        .iter()
        .filter_map(|(key, _)| key.strip_suffix(".cf"))
        .map(|rra| {
            ["cf", "pdp_per_row", "rows"]
                .map(|key| info[&*format!("{rra}.{key}")])
                .join(":")
        });
    let names = pairs
        .iter()
        .filter_map(|(key, _)| key.strip_prefix("ds[")?.strip_suffix("].type"));
    json!({
        "step": step,
        "last_update": last,
        "archives": archives.collect::<Value>(),
        "sources": names.enumerate().map(source).collect::<Value>(),
    })
}

fn assert_includes(found: &Value, wanted: &Value, place: &str) {
    match (found, wanted) {
        (_, Value::Object(wanted)) => wanted.iter().for_each(|(key, wanted)| {
            assert_includes(&found[key], wanted, &format!("{place} {key}"))
        }),
        (Value::Array(found), Value::Array(wanted)) if found.len() == wanted.len() => {
            found
                .iter()
                .zip(wanted)
                .for_each(|(found, wanted)| assert_includes(found, wanted, place));
        }
        _ => assert_eq!(found, wanted, "{place}"),
    }
}

fn visible_files(site: &Site) -> Vec<String> {
    files_under(&site.data)
        .into_iter()
        .filter(|file| !file.starts_with('.') && !file.contains("/."))
        .collect()
}

#[test]
fn writes_the_files_that_pnp_wrote() {
    run_cases("pnp-reference.jsonl", |case, site| {
        assert_eq!(
            visible_files(site),
            case["tree"]
                .as_object()
                .unwrap()
                .keys()
                .cloned()
                .collect::<Vec<_>>()
        );
        for file in visible_files(site) {
            let found = if file.ends_with(".rrd") {
                read_rrd(&site.data.join(&file), 3)
            } else {
                let Xml { sources, fields } = Xml::read(&site.data.join(&file));
                let found = json!({
                    "sources": sources,
                    "rc": fields["RC"],
                    "version": fields["VERSION"],
                    "macros": fields,
                });
                serde_json::from_str(
                    &found
                        .to_string()
                        .replace(site.data.to_str().unwrap(), "$DATA"),
                )
                .unwrap()
            };
            assert_includes(&found, &case["tree"][&file], &file);
        }
    });
}

#[test]
fn stores_what_real_plugins_print() {
    run_field_cases("field.jsonl");
}

#[test]
fn stores_churning_labels_moving_blocks_days_and_odd_quotes() {
    run_field_cases("field-2.jsonl");
}

fn run_field_cases(file: &str) {
    run_cases(file, |case, site| {
        for (pattern, readings) in case["readings"].as_object().unwrap() {
            let files = visible_files(site)
                .into_iter()
                .filter(|file| file.ends_with(pattern.trim_start_matches('*')));
            let mut sources: Vec<_> = files
                .flat_map(|file| Xml::read(&site.data.join(file)).sources)
                .collect();
            assert_eq!(
                sources
                    .iter()
                    .map(|source| (&source["RRDFILE"], &source["DS"]))
                    .collect::<HashSet<_>>()
                    .len(),
                sources.len()
            );
            for reading in readings.as_array().unwrap() {
                let like = reading["name_like"]
                    .as_str()
                    .map(|like| fancy_regex::Regex::new(&format!("^(?:{like})$")).unwrap());
                let is_it = |name: &str| {
                    like.as_ref()
                        .map_or(reading["name"] == name, |like| like.is_match(name).unwrap())
                };
                match sources.iter().position(|source| is_it(&source["NAME"])) {
                    Some(position) => judge_reading(reading, &sources.remove(position)),
                    None => assert!(
                        reading["value"] == "U" && reading["always"].is_null(),
                        "no {reading}"
                    ),
                }
            }
            assert!(
                sources.iter().all(|source| source["ACT"] == "U"),
                "stray {sources:?}"
            );
        }
    });
}

fn judge_reading(reading: &Value, source: &BTreeMap<String, String>) {
    let wanted = |key: &str| reading[key].as_str();
    let stored = &read_rrd(Path::new(&source["RRDFILE"]), 30)["sources"][&source["DS"]];
    assert_eq!(
        stored["last"],
        number(wanted("stored").or(wanted("value")).unwrap()),
        "{reading}"
    );
    if let Some(always) = wanted("always") {
        let known: HashSet<String> = stored["rows"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| number(row.as_str().unwrap()))
            .filter(|row| row != "U")
            .collect();
        assert_eq!(known, HashSet::from([number(always)]), "{reading}");
    }
    if wanted("value") == Some("U") {
        return;
    }
    wanted("unit").inspect(|unit| assert_eq!(source["UNIT"].replace("%%", "%"), *unit));
    let assert_number = |tag: &str, wanted: &str| {
        assert_eq!(number(&source[tag]), number(wanted), "{tag} of {reading}")
    };
    for (key, tag) in [("value", "ACT"), ("min", "MIN"), ("max", "MAX")] {
        wanted(key).inspect(|wanted| assert_number(tag, wanted));
    }
    for (tag, limit) in [("WARN", wanted("warn")), ("CRIT", wanted("crit"))] {
        let Some(limit) = limit else { continue };
        let (lone, low, high, kind) = match limit.trim_start_matches('@').split_once(':') {
            Some((low, high)) => (
                "",
                low,
                high,
                if limit.starts_with('@') {
                    "inside"
                } else {
                    "outside"
                },
            ),
            None => (limit, "", "", ""),
        };
        [("", lone), ("_MIN", low), ("_MAX", high)]
            .iter()
            .for_each(|(part, wanted)| assert_number(&format!("{tag}{part}"), wanted));
        assert_eq!(source[&format!("{tag}_RANGE_TYPE")], kind);
    }
}
