//! A site in a temp folder, and the real binary to run on it.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{
    EPOCH, Finished, Process, dump, last_update, program, rrdtool, run, wait_until, workload,
};

/// Small enough to dump quickly, and large enough to span several pages.
pub const SHORT_ARCHIVES: &str = "RRA:AVERAGE:0.5:1:600\nRRA:MAX:0.5:5:100\nRRA:MIN:0.5:30:20\n";

pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// A spool line for host `web1`, `minute` minutes after the workload's epoch.
pub fn line(minute: i64, service: &str, perfdata: &str) -> String {
    line_at(EPOCH + minute * 60, service, perfdata)
}

pub fn line_at(time: i64, service: &str, perfdata: &str) -> String {
    format!(
        "DATATYPE::SERVICEPERFDATA\tTIMET::{time}\tHOSTNAME::web1\tSERVICEDESC::{service}\tSERVICEPERFDATA::{perfdata}\tSERVICECHECKCOMMAND::check_probe\n"
    )
}

/// The relative paths of all files, sorted.
pub fn files_under(folder: &Path) -> Vec<String> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        match entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            true => files.extend(
                files_under(&entry.path())
                    .iter()
                    .map(|file| format!("{name}/{file}")),
            ),
            false => files.push(name),
        }
    }
    files.sort();
    files
}

pub struct Site {
    pub root: TempDir,
    pub data: PathBuf,
    pub spool: PathBuf,
    pub config: PathBuf,
}

impl Site {
    /// With short archives.
    pub fn new(settings: &str) -> Self {
        let site = Self::standard(settings);
        site.write("etc/rra.cfg", SHORT_ARCHIVES);
        site
    }

    /// With the default archives.
    pub fn standard(settings: &str) -> Self {
        Self::within(&std::env::temp_dir(), settings)
    }

    pub fn within(parent: &Path, settings: &str) -> Self {
        let root = tempfile::Builder::new()
            .prefix("perfspool-")
            .permissions(fs::Permissions::from_mode(0o755))
            .tempdir_in(parent)
            .unwrap();
        let [data, spool, config] =
            ["data", "spool", "etc/perfspool.cfg"].map(|name| root.path().join(name));
        [&data, &spool]
            .iter()
            .for_each(|folder| fs::create_dir(folder).unwrap());
        let site = Self {
            root,
            data,
            spool,
            config,
        };
        site.configure(settings);
        site
    }

    pub fn configure(&self, settings: &str) {
        let folders = format!(
            "RRDPATH = {}\nperfdata_spool_dir = {}\n",
            self.data.display(),
            self.spool.display()
        );
        self.write(
            "etc/perfspool.cfg",
            folders + &settings.replace("$ROOT", self.root.path().to_str().unwrap()) + "\n",
        );
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// Moves a file into the spool, as a core does.
    pub fn hand_over(&self, name: &str, text: &str) {
        let outside = self.spool.with_file_name("outgoing");
        fs::write(&outside, text).unwrap();
        fs::rename(outside, self.spool.join(name)).unwrap();
    }

    pub fn hand_over_workload(&self, hosts: i64, minutes: std::ops::Range<i64>) {
        workload::files(workload::checks(EPOCH, hosts, minutes))
            .iter()
            .for_each(|(name, text)| self.hand_over(name, text));
    }

    /// The arguments are split as a shell would, and run in the site's folder.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(program());
        command
            .current_dir(self.root.path())
            .arg("-c")
            .arg(&self.config)
            .args(shlex::split(arguments).unwrap());
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        run(&mut self.command(arguments), b"")
    }

    pub fn ingest(&self, lines: impl AsRef<[u8]>) -> Finished {
        run(&mut self.command("ingest"), lines.as_ref())
    }

    pub fn daemon(&self) -> Process {
        let daemon = Process::start(&mut self.command("daemon"));
        daemon.wait_for("started");
        daemon
    }

    #[track_caller]
    pub fn wait_until_drained(&self) {
        wait_until("the spool is empty", || {
            files_under(&self.spool).is_empty() && files_under(&self.spool).is_empty()
        });
    }

    /// The last values of one of web1's files.
    pub fn last(&self, file: &str) -> String {
        last_update(&self.data.join("web1").join(file))
            .split_once(": ")
            .map_or(String::new(), |(_, values)| values.into())
    }

    /// The rows of one of web1's files that end at these minutes, as in `1 2.5 U`.
    pub fn rows(&self, file: &str, minutes: std::ops::RangeInclusive<i64>) -> String {
        let start = EPOCH + (minutes.start() - 1) * 60;
        let end = EPOCH + minutes.end() * 60 - 1;
        let table = rrdtool(
            "fetch",
            &self.data.join("web1").join(file),
            &format!("AVERAGE -s {start} -e {end}"),
        );

        let mut values = Vec::new();
        for row in table.lines().skip(2) {
            let value: f64 = row.split_whitespace().nth(1).unwrap().parse().unwrap();
            values.push(if value.is_nan() {
                "U".into()
            } else {
                value.to_string()
            });
        }
        values.join(" ")
    }

    /// Runs a shell script in the site's folder.
    #[track_caller]
    pub fn shell(&self, script: &str) -> Finished {
        run(
            Command::new("sh")
                .args(["-ec", script])
                .current_dir(self.root.path()),
            b"",
        )
        .exits(0)
    }

    #[track_caller]
    pub fn xml(&self, service: &str) -> Xml {
        Xml::read(&self.data.join(format!("web1/{service}.xml")))
    }

    /// The lines in the reject files with this extension.
    pub fn rejects(&self, reason: &str) -> Vec<u8> {
        let folder = self.data.join(".pnp-internal/rejected");
        let files = files_under(&folder)
            .into_iter()
            .filter(|file| file.ends_with(reason) && !file.starts_with('.'));
        files
            .flat_map(|file| fs::read(folder.join(file)).unwrap())
            .collect()
    }

    /// Every file of every host: RRD files as dumps, XML files as text, and the others by name alone.
    pub fn contents(&self) -> BTreeMap<String, String> {
        let content = |file: String| {
            let path = self.data.join(&file);
            let text = match file.rsplit('.').next() {
                Some("rrd") => dump(&path),
                Some("xml") => fs::read_to_string(path)
                    .unwrap()
                    .trim_end()
                    .replace(self.data.to_str().unwrap(), "$DATA"),
                _ => String::new(),
            };
            (file, text)
        };
        files_under(&self.data)
            .into_iter()
            .filter(|file| !file.starts_with('.') && !file.ends_with(".twin"))
            .map(content)
            .collect()
    }

    #[track_caller]
    pub fn assert_holds(&self, wanted: &BTreeMap<String, String>) {
        let found = self.contents();
        assert_eq!(
            found.keys().collect::<Vec<_>>(),
            wanted.keys().collect::<Vec<_>>()
        );
        for (file, text) in wanted {
            let difference = found[file]
                .lines()
                .zip(text.lines())
                .find(|(found, wanted)| found != wanted);
            assert!(found[file] == *text, "{file} differs: {difference:?}");
        }
    }

    /// What an undisturbed run makes of the workload.
    pub fn undisturbed(hosts: i64, minutes: i64) -> BTreeMap<String, String> {
        let site = Self::new("");
        site.hand_over_workload(hosts, 0..minutes);
        site.run("daemon --once").exits(0);
        site.contents()
    }
}

/// An XML file, as a strict parser reads it.
#[derive(Debug)]
pub struct Xml {
    pub sources: Vec<BTreeMap<String, String>>,
    /// All other leaves by tag.
    pub fields: BTreeMap<String, String>,
}

impl Xml {
    #[track_caller]
    pub fn read(path: &Path) -> Self {
        let text =
            fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let document = roxmltree::Document::parse(&text)
            .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let leaves = |node: roxmltree::Node<'_, '_>| {
            let elements = node
                .descendants()
                .filter(|node| node.is_element() && node.first_element_child().is_none());
            elements
                .map(|leaf| {
                    (
                        leaf.tag_name().name().into(),
                        leaf.text().unwrap_or("").into(),
                    )
                })
                .collect()
        };
        Self {
            sources: document
                .descendants()
                .filter(|node| node.has_tag_name("DATASOURCE"))
                .map(leaves)
                .collect(),
            fields: leaves(document.root_element()),
        }
    }

    /// Some fields of each data source, as in `a=1 b=2`.
    pub fn summary(&self, tags: &[&str]) -> String {
        let one = |source: &BTreeMap<String, String>| {
            tags.iter()
                .map(|tag| source[*tag].rsplit('/').next().unwrap())
                .collect::<Vec<_>>()
                .join("=")
        };
        self.sources.iter().map(one).collect::<Vec<_>>().join(" ")
    }
}
