//! The PHP cases of tests/cases, whose values come from a real PHP.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::*;

fn cases(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/cases")
        .join(name)
}

/// What `graph ... --args` prints.
pub fn graph_arguments(site: &Site, subject: &str) -> Vec<Value> {
    let finished = site.run(&format!("graph {subject} --args")).exits(0);
    serde_json::from_str(&finished.stdout).unwrap()
}

#[test]
fn each_expression_gives_what_php_gives() {
    let folder = cases("php");
    let site = Site::new(&format!("special_template_dir = {}", folder.display()));

    for file in files_under(&folder) {
        let Some(name) = file.strip_suffix(".php") else {
            continue;
        };
        let text = fs::read_to_string(folder.join(&file)).unwrap();
        let checks = text.matches("\ncheck(").count();

        let graphs = graph_arguments(&site, &format!("__special {name}"));

        assert_eq!(graphs[0]["name"], format!("{checks} checks hold"), "{file}");
    }
}

#[test]
fn each_trap_gives_the_arguments_that_pnp_gives() {
    for case in fs::read_to_string(cases("php-traps.jsonl"))
        .unwrap()
        .lines()
    {
        let case: Value = serde_json::from_str(case).unwrap();
        let site = site_of(&case);
        let subject = match case["special"].as_bool() {
            Some(true) => "__special trap".into(),
            _ => format!("{} {}", case["host"], case["service"]),
        };

        let graphs = graph_arguments(&site, &subject);

        let wanted = case["expect"].as_array().unwrap();
        assert_eq!(
            comparable(&graphs, &site),
            comparable(wanted, &site),
            "{}",
            case["id"]
        );
    }
}

/// With the case's template, and one check of each of its services.
fn site_of(case: &Value) -> Site {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE\nspecial_template_dir = $ROOT/etc/templates");

    let template = case["template"].as_str().unwrap();
    if case["encoding"] == "latin-1" {
        site.write(
            "etc/templates/trap.php",
            Vec::from_iter(template.chars().map(|c| c as u8)),
        );
    } else {
        site.write("etc/templates/trap.php", template);
    }
    for (name, text) in case["files"].as_object().into_iter().flatten() {
        site.write(&format!("etc/templates/{name}"), text.as_str().unwrap());
    }

    let mut perfdata = String::new();
    for source in case["ds"].as_array().unwrap() {
        let [label, value, unit, warn, crit, min, max] =
            ["label", "act", "unit", "warn", "crit", "min", "max"]
                .map(|key| source[key].as_str().unwrap_or(""));
        perfdata += &format!("'{label}'={value}{unit};{warn};{crit};{min};{max} ");
    }

    let mut services = vec![[&case["host"], &case["service"]]];
    for other in case["others"].as_array().into_iter().flatten() {
        services.push([&other[0], &other[1]]);
    }
    for names in services {
        let [host, service] = names.map(|name| name.as_str().unwrap());
        let check = line(0, service, &perfdata).replace("web1", host);
        site.ingest(check.replace("check_probe", "trap!80!90"))
            .exits(0);
    }
    site
}

/// Each graph's name and arguments, with the variables numbered: PNP names some at random.
fn comparable(graphs: &[Value], site: &Site) -> Vec<String> {
    const WORD_ENDS: [char; 4] = [':', '=', ',', '#'];

    let mut lines = Vec::new();
    for graph in graphs {
        lines.push(graph["name"].to_string());

        let mut numbers = HashMap::new();
        for argument in graph["args"].as_array().unwrap() {
            let argument = argument.as_str().unwrap();
            let argument = argument.replace("@DATA@", site.data.to_str().unwrap());
            if let Some(definition) = argument.strip_prefix("CDEF:") {
                let (variable, _) = definition.split_once('=').unwrap();
                numbers.insert(variable.to_owned(), format!("<{}>", numbers.len()));
            }

            let mut renamed = String::new();
            for piece in argument.split_inclusive(WORD_ENDS) {
                let word = piece.trim_end_matches(WORD_ENDS);
                renamed += numbers.get(word).map_or(word, String::as_str);
                renamed += &piece[word.len()..];
            }
            lines.push(renamed);
        }
    }
    lines
}
