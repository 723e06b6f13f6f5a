//! Runs the cases in tests/cases, whose README describes their fields.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;

use fancy_regex::Regex;
use serde_json::{Map, Value, json};

use crate::support::*;

/// The fields of a `DATASOURCE` element, by tag.
type XmlSource = BTreeMap<String, String>;

#[test]
fn writes_the_files_that_pnp_wrote() {
    run_cases("pnp-reference.jsonl", judge_tree);
}

#[test]
fn stores_what_real_plugins_print() {
    run_cases("field.jsonl", judge_readings);
}

#[test]
fn stores_churning_labels_moving_blocks_days_and_odd_quotes() {
    run_cases("field-2.jsonl", judge_readings);
}

/// Stores the input of each case on a site of its own, and has `judge` look at the result.
fn run_cases(file: &str, judge: fn(&Value, &Site)) {
    let cases = read_cases(file);
    assert!(cases.len() >= 10);

    for case in &cases {
        println!("case {}", case["id"]);
        let site = site_for(case);

        for text in case["spool"].as_array().unwrap() {
            let bytes = encode(text.as_str().unwrap(), case["encoding"].as_str());
            site.write("spool/bulk", bytes);
            site.run("process-perfdata --bulk=spool/bulk").exits(0);
        }

        assert_eq!(files_under(&site.spool), [""; 0]);
        judge(case, &site);
    }
}

fn read_cases(file: &str) -> Vec<Value> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let text = fs::read_to_string(folder.join(file)).unwrap();
    text.split('\n')
        .filter(|line| !line.is_empty())
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// A site with the settings and the extra files of a case.
fn site_for(case: &Value) -> Site {
    let mut settings = String::new();
    if let Some(config) = case["config"].as_object() {
        for (key, value) in config {
            let value = value.as_str().unwrap();
            settings += &format!("{key} = {value}\n");
        }
    }
    let site = Site::standard(&settings);

    if let Some(files) = case["files"].as_object() {
        for (name, text) in files {
            site.write(&format!("etc/{name}"), text.as_str().unwrap());
        }
    }
    site
}

fn encode(text: &str, encoding: Option<&str>) -> Vec<u8> {
    match encoding {
        None => text.as_bytes().to_vec(),
        Some("latin-1") => text.chars().map(|c| c as u8).collect(),
        Some(other) => panic!("unknown encoding {other}"),
    }
}

fn visible_files(site: &Site) -> Vec<String> {
    files_under(&site.data)
        .into_iter()
        .filter(|file| !file.starts_with('.') && !file.contains("/."))
        .collect()
}

/// One spelling per number, and U for anything else.
fn number(text: &str) -> String {
    if let Ok(integer) = text.parse::<i128>() {
        return integer.to_string();
    }
    if let Ok(value) = text.parse::<f64>()
        && value.is_finite()
    {
        let rounded: f64 = format!("{value:.12e}").parse().unwrap();
        return rounded.to_string();
    }
    "U".into()
}

/// The layout, the last values, and the newest `steps` rows of the finest archive.
fn read_rrd(path: &Path, steps: i64) -> Value {
    let text = rrdtool("info", path, "").replace('"', "");
    let pairs: Vec<(&str, &str)> = text
        .lines()
        .filter_map(|line| line.split_once(" = "))
        .collect();
    let info: BTreeMap<&str, &str> = pairs.iter().copied().collect();
    let step: i64 = info["step"].parse().unwrap();
    let last_update: i64 = info["last_update"].parse().unwrap();

    let end = last_update - last_update % step;
    let arguments = format!("AVERAGE -s {} -e {}", end - steps * step, end - 1);
    let fetched = rrdtool("fetch", path, &arguments).replace("-nan", "nan");

    let mut archives = Vec::new();
    for archive in pairs.iter().filter_map(|(key, _)| key.strip_suffix(".cf")) {
        let field = |key: &str| info[format!("{archive}.{key}").as_str()];
        archives.push([field("cf"), field("pdp_per_row"), field("rows")].join(":"));
    }

    let names = pairs
        .iter()
        .filter_map(|(key, _)| key.strip_prefix("ds[")?.strip_suffix("].type"));
    let mut sources = Map::new();
    for (column, name) in names.enumerate() {
        let field = |key: &str| info[format!("ds[{name}].{key}").as_str()];
        let source = json!({
            "type": field("type"),
            "minimal_heartbeat": field("minimal_heartbeat"),
            "min": field("min"),
            "max": field("max"),
            "last": number(field("last_ds")),
            "rows": fetched_column(&fetched, column),
        });
        sources.insert(name.to_owned(), source);
    }

    json!({
        "step": step,
        "last_update": last_update,
        "archives": archives,
        "sources": sources,
    })
}

/// The values of one data source in the output of `rrdtool fetch`.
fn fetched_column(fetched: &str, column: usize) -> Vec<&str> {
    let rows = fetched.lines().skip(2);
    rows.map(|row| row.split_whitespace().nth(column + 1).unwrap())
        .collect()
}

/// The fields of an XML file, with `$DATA` in place of the site's data folder.
fn read_xml(site: &Site, path: &Path) -> Value {
    let xml = Xml::read(path);
    let found = json!({
        "sources": xml.sources,
        "rc": xml.fields["RC"],
        "version": xml.fields["VERSION"],
        "macros": xml.fields,
    });

    let data_folder = site.data.to_str().unwrap();
    let text = found.to_string().replace(data_folder, "$DATA");
    serde_json::from_str(&text).unwrap()
}

/// Compares the site's files with the case's `tree`.
fn judge_tree(case: &Value, site: &Site) {
    let tree = case["tree"].as_object().unwrap();
    let wanted_files: Vec<String> = tree.keys().cloned().collect();
    assert_eq!(visible_files(site), wanted_files);

    for (file, wanted) in tree {
        let path = site.data.join(file);
        let found = if file.ends_with(".rrd") {
            read_rrd(&path, 3)
        } else {
            read_xml(site, &path)
        };
        assert_includes(&found, wanted, file);
    }
}

/// Asserts equality, except that an object in `found` may have more keys.
fn assert_includes(found: &Value, wanted: &Value, place: &str) {
    match (found, wanted) {
        (_, Value::Object(wanted)) => {
            for (key, wanted) in wanted {
                assert_includes(&found[key], wanted, &format!("{place} {key}"));
            }
        }
        (Value::Array(found), Value::Array(wanted)) if found.len() == wanted.len() => {
            for (found, wanted) in found.iter().zip(wanted) {
                assert_includes(found, wanted, place);
            }
        }
        _ => assert_eq!(found, wanted, "{place}"),
    }
}

/// Pairs each of the case's `readings` with a data source. Only unknown values may be left over.
fn judge_readings(case: &Value, site: &Site) {
    for (pattern, readings) in case["readings"].as_object().unwrap() {
        let mut sources = sources_in_files(site, pattern);
        let columns: HashSet<_> = sources
            .iter()
            .map(|source| (&source["RRDFILE"], &source["DS"]))
            .collect();
        assert_eq!(columns.len(), sources.len());

        for reading in readings.as_array().unwrap() {
            if let Some(position) = position_of(reading, &sources) {
                judge_reading(reading, &sources.remove(position));
            } else {
                assert_eq!(reading["value"], "U", "no {reading}");
                assert!(reading["always"].is_null(), "no {reading}");
            }
        }

        for source in &sources {
            assert_eq!(source["ACT"], "U", "stray {sources:?}");
        }
    }
}

/// The data sources of the XML files that match a pattern, which may start with `*`.
fn sources_in_files(site: &Site, pattern: &str) -> Vec<XmlSource> {
    let suffix = pattern.trim_start_matches('*');
    let mut sources = Vec::new();
    for file in visible_files(site) {
        if file.ends_with(suffix) {
            sources.extend(Xml::read(&site.data.join(file)).sources);
        }
    }
    sources
}

/// Finds the data source of a reading by its `name_like`, or else by its `name`.
fn position_of(reading: &Value, sources: &[XmlSource]) -> Option<usize> {
    let mut names = sources.iter().map(|source| source["NAME"].as_str());
    let Some(like) = reading["name_like"].as_str() else {
        return names.position(|name| reading["name"] == name);
    };

    let like = Regex::new(&format!("^(?:{like})$")).unwrap();
    names.position(|name| like.is_match(name).unwrap())
}

fn judge_reading(reading: &Value, source: &XmlSource) {
    judge_rrd_column(reading, source);
    if reading["value"] == "U" {
        return;
    }

    if let Some(unit) = reading["unit"].as_str() {
        assert_eq!(source["UNIT"].replace("%%", "%"), unit);
    }
    for (key, tag) in [("value", "ACT"), ("min", "MIN"), ("max", "MAX")] {
        if let Some(wanted) = reading[key].as_str() {
            assert_number(reading, source, tag, wanted);
        }
    }
    for (key, tag) in [("warn", "WARN"), ("crit", "CRIT")] {
        if let Some(threshold) = reading[key].as_str() {
            judge_threshold(reading, source, tag, threshold);
        }
    }
}

/// Compares a reading with what the RRD file holds for its data source.
fn judge_rrd_column(reading: &Value, source: &XmlSource) {
    let rrd = read_rrd(Path::new(&source["RRDFILE"]), 30);
    let stored = &rrd["sources"][&source["DS"]];

    let last = reading["stored"].as_str().or(reading["value"].as_str());
    assert_eq!(stored["last"], number(last.unwrap()), "{reading}");

    if let Some(always) = reading["always"].as_str() {
        let rows = stored["rows"].as_array().unwrap();
        let known: HashSet<String> = rows
            .iter()
            .map(|row| number(row.as_str().unwrap()))
            .filter(|row| row != "U")
            .collect();
        assert_eq!(known, HashSet::from([number(always)]), "{reading}");
    }
}

/// A range fills the `_MIN`, `_MAX` and `_RANGE_TYPE` tags, and a lone number the tag itself.
fn judge_threshold(reading: &Value, source: &XmlSource, tag: &str, threshold: &str) {
    let min_tag = format!("{tag}_MIN");
    let max_tag = format!("{tag}_MAX");
    let range_type = &source[&format!("{tag}_RANGE_TYPE")];

    let Some((low, high)) = threshold.trim_start_matches('@').split_once(':') else {
        assert_number(reading, source, tag, threshold);
        assert_number(reading, source, &min_tag, "");
        assert_number(reading, source, &max_tag, "");
        assert_eq!(range_type, "");
        return;
    };

    assert_number(reading, source, tag, "");
    assert_number(reading, source, &min_tag, low);
    assert_number(reading, source, &max_tag, high);
    if threshold.starts_with('@') {
        assert_eq!(range_type, "inside");
    } else {
        assert_eq!(range_type, "outside");
    }
}

#[track_caller]
fn assert_number(reading: &Value, source: &XmlSource, tag: &str, wanted: &str) {
    assert_eq!(number(&source[tag]), number(wanted), "{tag} of {reading}");
}
