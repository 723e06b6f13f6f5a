//! In which order the entries of a host folder are stored.

use super::*;

/// Takes each line's host, service, seconds and label, and gives the labels of each service.
fn labels_by_service(lines: &[(&str, &str, i64, &str)]) -> Vec<String> {
    let mut texts = Vec::new();
    for (host, service, seconds, label) in lines {
        let time = START + *seconds;
        texts.push(format!(
            "TIMET::{time}\tHOSTNAME::{host}\tSERVICEDESC::{service}\tSERVICEPERFDATA::{label}=1"
        ));
    }

    with_entries_of(&texts, false, |entries| {
        let mut services = Vec::new();
        for entries in by_service(entries) {
            let labels = entries.iter().map(|entry| &*entry.check.metrics[0].label);
            services.push(labels.collect());
        }
        services
    })
}

#[test]
fn services_keep_their_order_and_their_entries_are_sorted_by_time() {
    let lines = [("h", "T", 60, "a"), ("h", "S", 0, "b"), ("h", "T", 0, "c")];

    assert_eq!(labels_by_service(&lines), ["ca", "b"]);
}

#[test]
fn entries_of_one_second_keep_their_order() {
    let lines = [("h", "S", 60, "c"), ("h", "S", 60, "b"), ("h", "S", 0, "a")];

    assert_eq!(labels_by_service(&lines), ["acb"]);
}

#[test]
fn hosts_that_share_a_folder_do_not_share_a_service() {
    let lines = [
        ("h 1", "S", 0, "a"),
        ("h_1", "S", 60, "b"),
        ("h 1", "S", 120, "c"),
    ];

    assert_eq!(labels_by_service(&lines), ["ac", "b"]);
}

#[test]
fn services_that_could_name_a_file_alike_are_one_family() {
    let lines = ["Disk", "Load", "disk c", "Disk:", "Disk2"].map(|service| {
        format!("TIMET::{START}\tHOSTNAME::h\tSERVICEDESC::{service}\tSERVICEPERFDATA::a=1")
    });

    let families = with_entries_of(&lines, false, |entries| {
        let mut families = Vec::new();
        for family in by_family(by_service(entries)) {
            let names: Vec<&str> = family
                .iter()
                .map(|entries| &*entries[0].check.service)
                .collect();
            families.push(names.join(","));
        }
        families
    });

    assert_eq!(families, ["Disk,disk c,Disk:", "Load", "Disk2"]);
}
