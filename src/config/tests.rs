use std::fs;
use std::path::Path;

use proptest::prelude::*;

use super::keys::{self, KEYS};
use super::*;
use crate::pnp::objects;

/// Writes files with these names and contents, and loads the first. An error lacks their folder.
fn load(files: &[(&str, &[u8])]) -> Result<Loaded, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }

    let (main_file, _) = files[0];
    let config_files = ConfigFiles {
        file: Some(folder.path().join(main_file)),
        overrides: Vec::new(),
    };

    let prefix = format!("{}/", folder.path().display());
    config_files
        .load()
        .map_err(|error| error.to_string().replace(&prefix, ""))
}

fn load_error(files: &[(&str, &[u8])]) -> String {
    load(files).err().unwrap()
}

/// Takes the `#` from each `#key = value`, and leaves the comments in prose.
fn switch_examples_on(sample: &str) -> String {
    let mut text = String::new();
    for line in sample.lines() {
        match line.strip_prefix('#') {
            Some(example) if !example.starts_with([' ', '#']) => text += example,
            _ => text += line,
        }
        text.push('\n');
    }
    text
}

#[test]
fn reads_any_case_comments_quotes_and_windows_files() {
    let text = concat!(
        "\u{feff}# note\r\n",
        "rrd_heartbeat=300 # five minutes\r\n",
        "  Key = \"a#b\" # quoted\r\n",
        "RRD_DAEMON_OPTS = \r\n",
    );
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();

    for bytes in [text.as_bytes(), &utf16] {
        let loaded = load(&[("a.cfg", bytes)]).unwrap();

        assert_eq!(loaded.settings.new_files.heartbeat, 300);
        assert_eq!(loaded.settings.gearman.key.0, "a#b");
        assert_eq!(loaded.settings.data.rrdcached, None);
        assert!(loaded.warnings.is_empty());
    }
}

#[test]
fn a_bad_value_names_file_and_line_and_an_unknown_key_its_neighbour() {
    let error = load_error(&[("a.cfg", b"\nnpcd_max_threads = many")]);
    assert_eq!(
        error,
        "a.cfg:2: npcd_max_threads must be a number from 1 to 1024, not \"many\""
    );

    let warnings = load(&[("a.cfg", b"rrd_path = /x")]).unwrap().warnings;
    let expected = "a.cfg:1: unknown key \"rrd_path\" is ignored; did you mean RRDPATH?";
    assert!(warnings[0].ends_with(expected));

    let error = load_error(&[("a.cfg", b"influx_url = ftp://me:secret@host")]);
    assert!(!error.contains("secret"));
}

#[test]
fn the_companion_file_is_read_and_yields_to_the_main_one() {
    let beside: (&str, &[u8]) = ("process_perfdata.cfg", b"RRD_HEARTBEAT = 1\nLOG_LEVEL = 2");
    let loaded = load(&[("npcd.cfg", b"log_level = 1"), beside]).unwrap();
    assert_eq!(loaded.settings.new_files.heartbeat, 1);
    assert_eq!(loaded.settings.log.level, 1);

    let naming_other: (&str, &[u8]) = (
        "npcd.cfg",
        b"perfdata_file_run_cmd_args = -c other.cfg --bulk",
    );
    let loaded = load(&[naming_other, beside, ("other.cfg", b"RRD_HEARTBEAT = 2")]).unwrap();
    assert_eq!(loaded.settings.new_files.heartbeat, 2);

    let error = load_error(&[naming_other, beside]);
    assert!(error.starts_with("cannot read other.cfg"));
}

#[test]
fn patterns_have_perls_syntax() {
    let pattern = Pattern::new(r"(?i)^(?!keep)(\w)\1\Q.*\E$").unwrap();

    assert!(pattern.matches("Aa.*"));
    assert!(!pattern.matches("aab"));
}

#[test]
fn the_samples_load_with_every_example_switched_on_and_the_reference_has_every_key() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));

    let sample = fs::read_to_string(root.join("etc/perfspool.cfg")).unwrap();
    let loaded = load(&[("perfspool.cfg", switch_examples_on(&sample).as_bytes())]).unwrap();
    assert_eq!(loaded.warnings, [""; 0]);
    assert_eq!(loaded.settings.web.views, Settings::default().web.views);

    let archives = Archives::read(&root.join("etc/rra.cfg"), 1).unwrap();
    assert_eq!(archives, Some(Archives::standard(60)));

    let reference = fs::read_to_string(root.join("docs/settings.md")).unwrap();
    for key in keys::names() {
        assert!(reference.contains(&format!("`{key}`")), "{key}");
    }
}

proptest! {
    #[test]
    fn no_value_causes_a_panic(value in "([0-9]{1,22}|[kMw,:'\"#\\\\(/]|\\PC){0,6}") {
        // An address would be looked up.
        for key in KEYS.iter().filter(|key| !key.name.ends_with("_listen")) {
            let _ = key.set(&mut Settings::default(), &value);
        }
    }

    #[test]
    fn no_text_causes_a_panic(text in "(define x \\{|\\}|[=#;'\" \n\r\\\\]|\\PC){0,30}") {
        objects::parse(&text, '#');

        for line in syntax::lines(Path::new("a"), &text) {
            let _ = line.assignment();
        }
    }
}
