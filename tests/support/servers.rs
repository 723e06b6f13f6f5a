//! Debian's servers, each on a loopback port of its own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::process::Command;

use aes::Aes256;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use tempfile::TempDir;

use super::{Process, Reply, free_port, request, wait_until};

/// An rrdcached that holds updates for an hour, unless it is flushed or stopped.
pub struct Rrdcached {
    pub address: String,
    folder: TempDir,
    process: Option<Process>,
}

impl Rrdcached {
    /// Picks its address, but does not start it.
    pub fn new(over_tcp: bool) -> Self {
        let folder = TempDir::new().unwrap();
        let address = if over_tcp {
            format!("127.0.0.1:{}", free_port())
        } else {
            format!("unix:{}/socket", folder.path().display())
        };

        Self {
            address,
            folder,
            process: None,
        }
    }

    pub fn start(&mut self) {
        self.start_with(&[]);
    }

    pub fn start_with(&mut self, options: &[&str]) {
        let mut command = Command::new("rrdcached");
        command
            .args(["-g", "-F", "-t", "2", "-w", "3600", "-f", "7200"])
            .args(options)
            .args(["-l", &self.address])
            .arg("-p")
            .arg(self.folder.path().join("pid"));
        self.process = Some(Process::start(&mut command));

        wait_until("rrdcached listens", || {
            match self.address.strip_prefix("unix:") {
                Some(path) => UnixStream::connect(path).is_ok(),
                None => TcpStream::connect(&self.address).is_ok(),
            }
        });
    }

    pub fn id(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    /// It writes all that it holds before it ends.
    pub fn stop(&mut self) {
        self.process.take().unwrap().stop();
    }
}

/// A gearmand, and a client for its `perfdata` queue.
pub struct Gearmand {
    pub address: String,
    process: Option<Process>,
}

impl Gearmand {
    pub fn start() -> Self {
        let mut server = Self {
            address: format!("127.0.0.1:{}", free_port()),
            process: None,
        };
        server.restart();
        server
    }

    /// Its queue is lost.
    pub fn restart(&mut self) {
        self.process = None;

        let port = self.address.rsplit(':').next().unwrap();
        let mut command = Command::new("/usr/sbin/gearmand");
        command.args(["-L", "127.0.0.1", "-p", port, "-l", "stderr", "-P", ""]);
        self.process = Some(Process::start(&mut command));

        wait_until("gearmand listens", || {
            TcpStream::connect(&self.address).is_ok()
        });
    }

    /// A request in Gearman's binary protocol.
    pub fn packet(kind: u32, data: &[u8]) -> Vec<u8> {
        let size = data.len() as u32;
        [b"\0REQ", &kind.to_be_bytes(), &size.to_be_bytes(), data].concat()
    }

    /// The kind and the data of the next packet.
    pub fn read_packet(stream: &mut impl Read) -> (u32, Vec<u8>) {
        let mut header = [[0; 4]; 3];
        stream.read_exact(header.as_flattened_mut()).unwrap();
        let [_magic, kind, size] = header;

        let mut data = vec![0; u32::from_be_bytes(size) as usize];
        stream.read_exact(&mut data).unwrap();
        (u32::from_be_bytes(kind), data)
    }

    /// Submits background jobs as mod_gearman does.
    pub fn submit<'a>(&self, key: Option<&str>, jobs: impl IntoIterator<Item = &'a str>) {
        let cipher = key.map(cipher_for);
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let packets: Vec<Vec<u8>> = jobs
            .into_iter()
            .map(|job| job_packet(job, cipher.as_ref()))
            .collect();

        for batch in packets.chunks(500) {
            stream.write_all(&batch.concat()).unwrap();
            for _ in batch {
                Self::read_packet(&mut stream);
            }
        }
    }

    /// The jobs that are queued or held.
    pub fn unfinished(&self) -> usize {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(b"status\n").unwrap();

        BufReader::new(stream)
            .lines()
            .map(Result::unwrap)
            .take_while(|line| line != ".")
            .filter_map(|line| perfdata_jobs(&line))
            .sum()
    }
}

/// The key is cut, or padded with zeros, to 32 bytes.
fn cipher_for(key: &str) -> Aes256 {
    let mut padded = [0; 32];
    let length = key.len().min(padded.len());
    padded[..length].copy_from_slice(&key.as_bytes()[..length]);
    Aes256::new(&padded.into())
}

/// The request that submits one job.
fn job_packet(job: &str, cipher: Option<&Aes256>) -> Vec<u8> {
    const SUBMIT_JOB_BG: u32 = 18;
    const BLOCK_BYTES: usize = 16;

    let mut bytes = format!("{job}\n").into_bytes();
    if let Some(cipher) = cipher {
        bytes.resize((bytes.len() + 1).next_multiple_of(BLOCK_BYTES), 0);
        let (blocks, _) = bytes.as_chunks_mut::<BLOCK_BYTES>();
        for block in blocks {
            cipher.encrypt_block(block.into());
        }
    }

    let data = format!("perfdata\0\0{}", BASE64_STANDARD.encode(bytes));
    Gearmand::packet(SUBMIT_JOB_BG, data.as_bytes())
}

/// The number of jobs in a line of gearmand's status, if it is about the `perfdata` queue.
fn perfdata_jobs(status_line: &str) -> Option<usize> {
    let counts = status_line.strip_prefix("perfdata\t")?;
    counts.split('\t').next()?.parse().ok()
}

/// VictoriaMetrics, Prometheus or InfluxDB. Its data outlasts a restart.
pub struct Receiver {
    pub url: String,
    pub folder: TempDir,
    command: Command,
    /// Answers once the server is ready. Without one, an open port is enough.
    ready_path: Option<&'static str>,
    process: Option<Process>,
}

impl Receiver {
    /// `arguments` is given the server's address and its folder.
    fn new(
        program: &str,
        ready_path: Option<&'static str>,
        arguments: impl FnOnce(&str, &str) -> Vec<String>,
    ) -> Self {
        let folder = TempDir::new().unwrap();
        let address = format!("127.0.0.1:{}", free_port());

        let mut command = Command::new(program);
        command
            .args(arguments(&address, folder.path().to_str().unwrap()))
            .current_dir(folder.path());

        Self {
            url: format!("http://{address}"),
            folder,
            command,
            ready_path,
            process: None,
        }
    }

    /// `more` is added to its arguments.
    pub fn victoria_metrics(more: &[String]) -> Self {
        Self::new("victoria-metrics", None, |address, folder| {
            let own = [
                format!("-httpListenAddr={address}"),
                format!("-storageDataPath={folder}/data"),
                "-retentionPeriod=100y".into(),
                "-loggerLevel=WARN".into(),
            ];
            own.iter().chain(more).cloned().collect()
        })
    }

    pub fn prometheus() -> Self {
        Self::prometheus_with("")
    }

    pub fn prometheus_with(config: &str) -> Self {
        Self::new("prometheus", Some("/-/ready"), |address, folder| {
            std::fs::write(format!("{folder}/config.yml"), config).unwrap();
            vec![
                "--config.file=config.yml".into(),
                "--storage.tsdb.path=data".into(),
                "--web.enable-remote-write-receiver".into(),
                format!("--web.listen-address={address}"),
            ]
        })
    }

    pub fn influxdb() -> Self {
        Self::new("influxd", Some("/ping"), |address, folder| {
            let config = format!(
                "reporting-enabled = false\n\
                 reporting-disabled = true\n\
                 bind-address = \"127.0.0.1:{}\"\n\
                 [meta]\n\
                 dir = \"{folder}/meta\"\n\
                 [data]\n\
                 dir = \"{folder}/data\"\n\
                 wal-dir = \"{folder}/wal\"\n\
                 [http]\n\
                 bind-address = \"{address}\"\n\
                 [monitor]\n\
                 store-enabled = false\n",
                free_port()
            );
            std::fs::write(format!("{folder}/config"), config).unwrap();
            vec!["-config".into(), "config".into()]
        })
    }

    pub fn start(&mut self) {
        self.process = Some(Process::start(&mut self.command));
        wait_until("the receiver is up", || self.is_ready());
    }

    fn is_ready(&self) -> bool {
        let Some(path) = self.ready_path else {
            let address = self.url.trim_start_matches("http://");
            return TcpStream::connect(address).is_ok();
        };

        let url = format!("{}{path}", self.url);
        request("GET", &url, &[], "").is_ok_and(|reply| reply.status < 300)
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().stop();
    }

    /// Sends a request to its HTTP API.
    pub fn ask(&self, method: &str, path: &str, query: &[(&str, &str)]) -> Reply {
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query)
            .finish();
        request(method, &format!("{}{path}?{query}", self.url), &[], "").unwrap()
    }
}
