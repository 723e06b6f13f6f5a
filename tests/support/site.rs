//! A site in a temp folder, and the real binary to run on it.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::Shutdown;
use std::ops::{Range, RangeInclusive};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{
    EPOCH, Finished, Process, dump, last_update, program, rrdtool, run, wait_until, workload,
};

/// Small enough to dump quickly, and large enough to span several pages.
pub const SHORT_ARCHIVES: &str = "RRA:AVERAGE:0.5:1:600\nRRA:MAX:0.5:5:100\nRRA:MIN:0.5:30:20\n";

/// A delay so long that a host's turn is most unlikely to come during a test.
pub const DELAYED: &str = "write_delay = 1d\nmax_age = 2d\n";

/// In seconds since 1970.
pub fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// A spool line for host `web1`, `minute` minutes after the workload's epoch.
pub fn line(minute: i64, service: &str, perfdata: &str) -> String {
    line_at(EPOCH + minute * 60, service, perfdata)
}

/// A spool line for host `web1`, at a time in seconds since 1970.
pub fn line_at(time: i64, service: &str, perfdata: &str) -> String {
    format!(
        "DATATYPE::SERVICEPERFDATA\tTIMET::{time}\tHOSTNAME::web1\tSERVICEDESC::{service}\t\
         SERVICEPERFDATA::{perfdata}\tSERVICECHECKCOMMAND::check_probe\n"
    )
}

/// A line with one sample at [`EPOCH`]. Without a service it is the host's own check.
pub fn check_of(host: &str, service: &str) -> String {
    if service.is_empty() {
        return format!("TIMET::{EPOCH}\tHOSTNAME::{host}\tHOSTPERFDATA::v=1\n");
    }
    format!("TIMET::{EPOCH}\tHOSTNAME::{host}\tSERVICEDESC::{service}\tSERVICEPERFDATA::v=1\n")
}

/// The relative paths of all files, sorted. A folder that cannot be read has none.
pub fn files_under(folder: &Path) -> Vec<String> {
    let Ok(entries) = fs::read_dir(folder) else {
        return Vec::new();
    };

    let mut files = Vec::new();
    for entry in entries.flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            for file in files_under(&entry.path()) {
                files.push(format!("{name}/{file}"));
            }
        } else {
            files.push(name);
        }
    }

    files.sort();
    files
}

/// A temp folder that holds a data folder, a spool and a configuration.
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

    /// With the default archives, in a new folder under `parent`.
    pub fn within(parent: &Path, settings: &str) -> Self {
        let root = tempfile::Builder::new()
            .prefix("perfspool-")
            .permissions(fs::Permissions::from_mode(0o755))
            .tempdir_in(parent)
            .unwrap();
        let site = Self {
            data: root.path().join("data"),
            spool: root.path().join("spool"),
            config: root.path().join("etc/perfspool.cfg"),
            root,
        };

        fs::create_dir(&site.data).unwrap();
        fs::create_dir(&site.spool).unwrap();
        site.configure(settings);
        site
    }

    /// Replaces the configuration. In `settings`, `$ROOT` stands for the site's folder.
    pub fn configure(&self, settings: &str) {
        let folders = format!(
            "RRDPATH = {}\nperfdata_spool_dir = {}\n",
            self.data.display(),
            self.spool.display()
        );
        let settings = settings.replace("$ROOT", self.root.path().to_str().unwrap());
        self.write("etc/perfspool.cfg", format!("{folders}{settings}\n"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// Writes a file under the site's folder, makes its parents, and returns its path.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }

    /// Empty if the file cannot be read.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// Moves a file into the spool, as a core does.
    pub fn hand_over(&self, name: &str, text: &str) {
        let outside = self.spool.with_file_name("outgoing");
        fs::write(&outside, text).unwrap();
        fs::rename(outside, self.spool.join(name)).unwrap();
    }

    /// Hands lines to a running daemon, and returns when it has taken them.
    #[track_caller]
    pub fn feed(&self, text: &str) {
        self.hand_over("perfdata", text);
        self.wait_until_drained();
    }

    pub fn hand_over_workload(&self, hosts: i64, minutes: Range<i64>) {
        let checks = workload::checks(EPOCH, hosts, minutes);
        for (name, text) in workload::files(checks) {
            self.hand_over(&name, &text);
        }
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

    /// Starts the daemon, and waits until it is at work.
    pub fn daemon(&self) -> Process {
        let daemon = Process::start(&mut self.command("daemon"));
        daemon.wait_for("started");
        daemon
    }

    #[track_caller]
    pub fn wait_until_drained(&self) {
        // A claim moves a file into a subfolder, so one listing can miss it in both places.
        wait_until("the spool is empty", || {
            files_under(&self.spool).is_empty() && files_under(&self.spool).is_empty()
        });
    }

    /// The files of the write log, without the drafts that a kill has left.
    pub fn log_files(&self) -> Vec<String> {
        let mut files = files_under(&self.data.join(".pnp-internal/pending"));
        files.retain(|file| !file.starts_with('.'));
        files
    }

    #[track_caller]
    pub fn wait_until_log_is_empty(&self) {
        // One file can replace another, so one listing can miss both.
        wait_until("the write log is empty", || {
            self.log_files().is_empty() && self.log_files().is_empty()
        });
    }

    /// Where the flush socket is by default.
    pub fn socket(&self) -> PathBuf {
        self.data.join(".pnp-internal/flush.sock")
    }

    /// Sends lines to the flush socket, and returns all that comes back.
    pub fn ask(&self, requests: &str) -> std::io::Result<String> {
        let mut stream = UnixStream::connect(self.socket())?;
        stream.write_all(requests.as_bytes())?;
        stream.shutdown(Shutdown::Write)?;

        let mut replies = String::new();
        stream.read_to_string(&mut replies)?;
        Ok(replies)
    }

    /// For a daemon in an outage. Each retry moves its claims, so one listing can miss some.
    #[track_caller]
    pub fn wait_until_spool_holds(&self, files: usize) {
        wait_until(&format!("the spool holds {files} files"), || {
            files_under(&self.spool).len() == files
        });
    }

    /// The last values of one of web1's files.
    #[track_caller]
    pub fn last(&self, file: &str) -> String {
        let update = last_update(&self.data.join("web1").join(file));
        match update.split_once(": ") {
            Some((_time, values)) => values.into(),
            None => String::new(),
        }
    }

    /// The rows of one of web1's files that end at these minutes, as in `1 2.5 U`.
    pub fn rows(&self, file: &str, minutes: RangeInclusive<i64>) -> String {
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
            if value.is_nan() {
                values.push("U".into());
            } else {
                values.push(value.to_string());
            }
        }
        values.join(" ")
    }

    /// Runs a shell script in the site's folder.
    #[track_caller]
    pub fn shell(&self, script: &str) -> Finished {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(self.root.path());
        run(&mut shell, b"").exits(0)
    }

    /// The XML file of one of web1's services.
    #[track_caller]
    pub fn xml(&self, service: &str) -> Xml {
        Xml::read(&self.data.join(format!("web1/{service}.xml")))
    }

    /// The lines in the reject files with this extension.
    pub fn rejects(&self, reason: &str) -> Vec<u8> {
        let folder = self.data.join(".pnp-internal/rejected");

        let mut lines = Vec::new();
        for file in files_under(&folder) {
            if file.ends_with(reason) && !file.starts_with('.') {
                lines.extend(fs::read(folder.join(file)).unwrap());
            }
        }
        lines
    }

    /// Every file of every host: RRD files as dumps, XML files as text, and the others by name
    /// alone.
    pub fn contents(&self) -> BTreeMap<String, String> {
        let mut contents = BTreeMap::new();
        for file in files_under(&self.data) {
            if file.starts_with('.') || file.ends_with(".twin") {
                continue;
            }
            let text = self.comparable_text(&file);
            contents.insert(file, text);
        }
        contents
    }

    /// A file under the data folder, in a form that does not depend on where the site is.
    fn comparable_text(&self, file: &str) -> String {
        let path = self.data.join(file);
        match file.rsplit('.').next() {
            Some("rrd") => dump(&path),
            Some("xml") => {
                // XML files are padded with spaces.
                let text = fs::read_to_string(path).unwrap();
                text.trim_end()
                    .replace(self.data.to_str().unwrap(), "$DATA")
            }
            _ => String::new(),
        }
    }

    /// Asserts that [`Self::contents`] is `wanted`, and names the first line that differs.
    #[track_caller]
    pub fn assert_holds(&self, wanted: &BTreeMap<String, String>) {
        let found = self.contents();
        let found_files: Vec<_> = found.keys().collect();
        let wanted_files: Vec<_> = wanted.keys().collect();
        assert_eq!(found_files, wanted_files);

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
    /// The leaves of each `DATASOURCE`, by tag.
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

        let sources = document
            .descendants()
            .filter(|node| node.has_tag_name("DATASOURCE"))
            .map(leaves)
            .collect();
        Self {
            sources,
            fields: leaves(document.root_element()),
        }
    }

    /// Some fields of each data source, as in `a=1 b=2`. Of a path, only the file's name is given.
    pub fn summary(&self, tags: &[&str]) -> String {
        let mut summaries = Vec::new();
        for source in &self.sources {
            let fields: Vec<&str> = tags
                .iter()
                .map(|tag| source[*tag].rsplit('/').next().unwrap())
                .collect();
            summaries.push(fields.join("="));
        }
        summaries.join(" ")
    }
}

/// The text of each element under `parent` that holds no other element, by tag.
fn leaves(parent: roxmltree::Node<'_, '_>) -> BTreeMap<String, String> {
    let mut leaves = BTreeMap::new();
    for node in parent.descendants() {
        if node.is_element() && node.first_element_child().is_none() {
            let text = node.text().unwrap_or("");
            leaves.insert(node.tag_name().name().into(), text.into());
        }
    }
    leaves
}
