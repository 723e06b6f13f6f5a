//! For the commands that change history: files as rrdtool makes them, and one job for each command.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{EPOCH, Site, dump, line, rrdtool_script};

/// Far from its neighbours', so that a row in the wrong place shows.
pub fn value_at(minute: i64) -> i64 {
    minute * 37 % 101 + minute * 200
}

/// A line of a service for each minute. `#` in the perfdata stands for [`value_at`] that minute.
pub fn lines_of(service: &str, perfdata: &str, minutes: impl IntoIterator<Item = i64>) -> String {
    let mut lines = String::new();
    for minute in minutes {
        let perfdata = perfdata.replace('#', &value_at(minute).to_string());
        lines += &line(minute, service, &perfdata);
    }
    lines
}

/// One column of a file, as `rrdtool dump` shows it.
#[derive(Debug)]
pub struct RowsOf {
    /// The step, the heartbeat, and what each archive is.
    shape: Vec<String>,
    /// By the number of the archive and the time.
    rows: BTreeMap<(usize, i64), f64>,
}

impl RowsOf {
    #[track_caller]
    pub fn file(path: &Path, column: usize) -> Self {
        let mut found = Self {
            shape: Vec::new(),
            rows: BTreeMap::new(),
        };

        let mut archive = 0;
        for line in dump(path).lines().map(str::trim) {
            let is_of_shape = [
                "<step>",
                "<cf>",
                "<pdp_per_row>",
                "<xff>",
                "<minimal_heartbeat>",
            ]
            .iter()
            .any(|tag| line.starts_with(tag));
            if is_of_shape && found.shape.last().is_none_or(|last| last != line) {
                found.shape.push(line.into());
            }

            archive += usize::from(line == "<rra>");
            if let Some((comment, row)) = line.split_once(" --> <row>") {
                let time = comment.rsplit(' ').next().unwrap().parse().unwrap();
                let value = row.split("<v>").nth(column + 1).unwrap();
                let value = value.split('<').next().unwrap().parse().unwrap();
                found.rows.insert((archive, time), value);
            }
        }
        found
    }

    /// Those of a file to which rrdtool has given [`value_at`] each of these minutes. It has the
    /// site's rra.cfg, and begins as one of ours does.
    #[track_caller]
    pub fn rrdtools(site: &Site, kind: &str, minutes: impl IntoIterator<Item = i64>) -> Self {
        let sample = |minute| (EPOCH + minute * 60, value_at(minute).to_string());
        let samples: Vec<(i64, String)> = minutes.into_iter().map(sample).collect();
        Self::file(&site.rrdtools_file("oracle.rrd", kind, &samples), 0)
    }

    /// Leaves out the rows that end before a minute.
    pub fn since(mut self, minute: i64) -> Self {
        self.rows
            .retain(|(_, time), _| *time >= EPOCH + minute * 60);
        self
    }

    pub fn highest(&self) -> f64 {
        self.rows.values().copied().fold(f64::MIN, f64::max)
    }

    /// Asserts that one of the site's files has this shape and these rows.
    #[track_caller]
    pub fn are_in(&self, site: &Site, file: &str, column: usize) {
        let found = Self::file(&site.data.join(file), column);
        assert_eq!(found.shape, self.shape, "{file}");
        assert_eq!(
            found.rows.last_key_value().unwrap().0,
            self.rows.last_key_value().unwrap().0
        );
        assert!(self.rows.values().any(|value| !value.is_nan()));

        for (&(archive, time), wanted) in &self.rows {
            let value = found.rows[&(archive, time)];
            let is_same = (value.is_nan() && wanted.is_nan())
                || (value - wanted).abs() <= wanted.abs() * 1e-9;
            let minute = (time - EPOCH) / 60;
            assert!(
                is_same,
                "{file}, archive {archive}, minute {minute}: {value} is not {wanted}"
            );
        }
    }
}

/// The lines of a site's RRD and XML files that bear on its history.
pub struct SiteHistory(BTreeMap<String, Vec<String>>);

impl SiteHistory {
    pub fn first_difference(&self, wanted: &Self) -> Option<String> {
        if !self.0.keys().eq(wanted.0.keys()) {
            return Some(format!("{:?} are not {:?}", self.0.keys(), wanted.0.keys()));
        }

        for (file, lines) in &wanted.0 {
            let mut pairs = self.0[file].iter().zip(lines);
            if let Some((found, wanted)) = pairs.find(|(found, wanted)| found != wanted) {
                return Some(format!("{file} has {found} for {wanted}"));
            }
        }
        None
    }
}

impl Site {
    pub fn history(&self) -> SiteHistory {
        let mut files = BTreeMap::new();
        for (file, text) in self.contents_in_use() {
            // A dump also shows the last values written, which bear on no row.
            let lines = text.lines().filter(|line| !line.contains("ary_value>"));
            files.insert(file, lines.map(String::from).collect());
        }
        SiteHistory(files)
    }

    /// Has rrdtool make a file under the site's folder, with its rra.cfg. Each sample has one value,
    /// or several with colons between them.
    #[track_caller]
    pub fn rrdtools_file(&self, name: &str, kind: &str, samples: &[(i64, String)]) -> PathBuf {
        let settings = self.read("etc/rra.cfg") + &self.read("etc/perfspool.cfg");
        let setting = |key: &str, default: &str| {
            let found = settings.lines().find_map(|line| line.strip_prefix(key));
            found.unwrap_or(default).to_owned()
        };
        let step = setting("RRA_STEP=", "60");
        let heartbeat = setting("RRD_HEARTBEAT=", "8460");

        let start = samples[0].0 - 1;
        let mut script = format!("create {name} --start {start} --step {step}");
        for number in 1..=samples[0].1.split(':').count() {
            script += &format!(" DS:{number}:{kind}:{heartbeat}:U:U");
        }
        for archive in settings.lines().filter(|line| line.starts_with("RRA:")) {
            script += &format!(" {archive}");
        }

        for some in samples.chunks(100) {
            script += &format!("\nupdate {name}");
            for (time, values) in some {
                script += &format!(" {time}:{values}");
            }
        }
        rrdtool_script(self.root.path(), &(script + "\n"));
        self.path(name)
    }

    /// [`Self::contents`] without the earlier files that commands have kept.
    pub fn contents_in_use(&self) -> BTreeMap<String, String> {
        let mut contents = self.contents();
        contents.retain(|file, _| file.ends_with(".rrd") || file.ends_with(".xml"));
        contents
    }

    /// Runs the commands that some output gives for bringing the earlier files back.
    #[track_caller]
    pub fn bring_back(&self, output: &str) {
        let commands: Vec<&str> = output
            .lines()
            .filter(|line| line.starts_with("  mv "))
            .collect();
        assert!(!commands.is_empty(), "{output}");
        self.shell(&commands.join("\n"));
    }
}

/// A command that changes history, for the tests that all of them have to pass.
pub struct Job {
    pub command: &'static str,
    /// Where the core's samples go once it is done: the host, the service and the perfdata.
    next: (&'static str, &'static str, &'static str),
}

/// Each works on what [`Job::prepare`] stores.
pub fn jobs() -> Vec<Job> {
    let old = ("web1", "Old", "a=# b=#");
    let new = ("web1", "New", "a=# c=#");

    let jobs = [
        ("rename web1 --to web3 --merge", ("web3", "Old", "a=# b=#")),
        ("rename web1 --to web2 --merge", ("web2", "Old", "a=# b=#")),
        (
            "rename web1 Old --to Fresh --merge",
            ("web1", "Fresh", "a=# b=#"),
        ),
        ("rename web1 Old --to New --merge", new),
        (
            "rename web1 Old b --to d --merge",
            ("web1", "Old", "a=# d=#"),
        ),
        ("rename web1 New x --to c --merge", new),
        ("prune --older-than $AGE --yes", new),
        ("reshape --all -c etc/reshaped.cfg", new),
        ("erase web1 Old --above 5000 --end 1760009000", old),
        ("ingest --fill gap", new),
        ("ingest --overwrite corrections", old),
    ];
    jobs.map(|(command, next)| Job { command, next }).into()
}

impl Job {
    /// The names for `PERFSPOOL_KILL_AT` that a job may reach.
    pub const KILL_POINTS: [&str; 7] = [
        "edit-drafted",
        "edit-prepared",
        "intent-written",
        "edit-step",
        "host-renamed",
        "host-copied",
        "filled",
    ];

    /// Runs it after it has been interrupted. A writer may have finished it, so that the old name
    /// is gone.
    #[track_caller]
    pub fn run_again(&self, site: &Site) {
        let again = site.run(&self.arguments());
        let was_finished = again.stderr.contains("did you mean");
        assert!(again.code == Some(0) || was_finished, "{again:?}");
    }

    /// Stores 400 minutes, with gaps, dead services and a dead label.
    pub fn prepare(site: &Site) {
        let lines = [
            lines_of("Old", "a=# b=#", 0..90),
            lines_of("Dead", "a=# b=#", 0..40),
            lines_of("New", "a=# x=#", 190..200),
            lines_of("New", "a=# c=#", 350..400),
            lines_of("Old", "a=# b=#", 350..400).replace("web1", "web2"),
        ];
        site.ingest(lines.concat()).exits(0);

        site.write("gap", lines_of("New", "a=#", 200..350));
        site.write("corrections", lines_of("Old", "a=1 b=2", 10..20));
        site.write(
            "other/rra.cfg",
            "RRA:AVERAGE:0.5:1:700\nRRA:MAX:0.5:2:400\n",
        );
        let settings = site.read("etc/perfspool.cfg") + "RRA_CFG = other/rra.cfg\n";
        site.write("etc/reshaped.cfg", settings);
    }

    /// For `prune`, what has had no sample since minute 300 is dead.
    pub fn arguments(&self) -> String {
        let age = super::now() - (EPOCH + 300 * 60);
        self.command.replace("$AGE", &format!("{age}s"))
    }

    /// What the core sends for some minutes from 550 on, which is over a heartbeat after the rest.
    pub fn next_lines(&self, minutes: impl IntoIterator<Item = i64>) -> String {
        let (host, service, perfdata) = self.next;
        lines_of(service, perfdata, minutes).replace("web1", host)
    }
}
