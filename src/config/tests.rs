use std::path::Path;

use proptest::prelude::*;

use super::keys::{KEYS, WITHOUT_EFFECT};
use super::*;

fn load(files: &[(&str, &[u8])]) -> Result<Loaded, String> {
    let folder = tempfile::tempdir().unwrap();
    files
        .iter()
        .for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    let config_files = ConfigFiles {
        file: Some(folder.path().join(files[0].0)),
        overrides: Vec::new(),
    };
    config_files.load().map_err(|error| {
        error
            .to_string()
            .replace(&format!("{}/", folder.path().display()), "")
    })
}

#[test]
fn reads_any_case_comments_quotes_and_windows_files() {
    let text = "\u{feff}# note\r\nrrd_heartbeat=300 # five minutes\r\n  Key = \"a#b\" # quoted\r\nRRD_DAEMON_OPTS = \r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let Loaded {
            settings, warnings, ..
        } = load(&[("a.cfg", bytes)]).unwrap();
        assert_eq!(
            (
                settings.new_files.heartbeat,
                settings.gearman.key.0.as_str(),
                settings.data.rrdcached
            ),
            (300, "a#b", None)
        );
        assert!(warnings.is_empty());
    }
}

#[test]
fn a_bad_value_names_file_and_line_and_an_unknown_key_its_neighbour() {
    let error = load(&[("a.cfg", b"\nnpcd_max_threads = many")])
        .err()
        .unwrap();
    assert_eq!(
        error,
        "a.cfg:2: npcd_max_threads must be a number from 1 to 1024, not \"many\""
    );
    let warnings = load(&[("a.cfg", b"rrd_path = /x")]).unwrap().warnings;
    assert!(
        warnings[0]
            .ends_with("a.cfg:1: unknown key \"rrd_path\" is ignored; did you mean RRDPATH?")
    );
    assert!(
        !load(&[("a.cfg", b"influx_url = ftp://me:secret@host")])
            .err()
            .unwrap()
            .contains("secret")
    );
}

#[test]
fn the_companion_file_is_read_and_yields_to_the_main_one() {
    let beside = (
        "process_perfdata.cfg",
        &b"RRD_HEARTBEAT = 1\nLOG_LEVEL = 2"[..],
    );
    let settings = load(&[("npcd.cfg", b"log_level = 1"), beside])
        .unwrap()
        .settings;
    assert_eq!((settings.new_files.heartbeat, settings.log.level), (1, 1));
    let named = [
        (
            "npcd.cfg",
            &b"perfdata_file_run_cmd_args = -c other.cfg --bulk"[..],
        ),
        beside,
        ("other.cfg", b"RRD_HEARTBEAT = 2"),
    ];
    assert_eq!(load(&named).unwrap().settings.new_files.heartbeat, 2);
    assert!(
        load(&named[..2])
            .err()
            .unwrap()
            .starts_with("cannot read other.cfg")
    );
}

#[test]
fn patterns_have_perls_syntax() {
    let pattern = Pattern::new(r"(?i)^(?!keep)(\w)\1\Q.*\E$").unwrap();
    assert!(pattern.matches("Aa.*") && !pattern.matches("aab"));
}

#[test]
fn the_samples_load_with_every_example_switched_on_and_the_reference_has_every_key() {
    let etc = Path::new(env!("CARGO_MANIFEST_DIR")).join("etc");
    let sample = std::fs::read_to_string(etc.join("perfspool.cfg")).unwrap();
    let switched_on: String = sample
        .lines()
        .map(|line| {
            line.strip_prefix('#')
                .filter(|rest| !rest.starts_with([' ', '#']))
                .unwrap_or(line)
                .to_owned()
                + "\n"
        })
        .collect();
    let loaded = load(&[("perfspool.cfg", switched_on.as_bytes())]).unwrap();
    assert_eq!(
        (loaded.warnings, loaded.settings.web.views),
        (vec![], Settings::default().web.views)
    );
    assert_eq!(
        Archives::read(&etc.join("rra.cfg"), 1).unwrap(),
        Some(Archives::standard(60))
    );

    let reference = std::fs::read_to_string(etc.with_file_name("docs/settings.md")).unwrap();
    for key in KEYS
        .iter()
        .map(|key| key.name)
        .chain(WITHOUT_EFFECT.iter().copied())
    {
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
        crate::pnp::objects::parse(&text, '#');
        syntax::lines(Path::new("a"), &text).for_each(|line| drop(line.assignment()));
    }
}
