//! Debian's servers, each on a loopback port of its own.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::process::Command;

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use base64::Engine;
use tempfile::TempDir;

use super::{Process, Reply, free_port, request, wait_until};

pub struct Rrdcached {
    pub address: String,
    folder: TempDir,
    process: Option<Process>,
}

impl Rrdcached {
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
        command.args(options);
        command
            .args([
                "-g",
                "-F",
                "-t",
                "2",
                "-w",
                "3600",
                "-f",
                "7200",
                "-l",
                &self.address,
                "-p",
            ])
            .arg(self.folder.path().join("pid"));
        self.process = Some(Process::start(&mut command));
        wait_until("rrdcached listens", || {
            match self.address.strip_prefix("unix:") {
                Some(path) => UnixStream::connect(path).is_ok(),
                None => TcpStream::connect(&self.address).is_ok(),
            }
        });
    }

    /// It writes all that it holds before it ends.
    pub fn stop(&mut self) {
        self.process.take().unwrap().stop();
    }
}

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
        self.process = Some(Process::start(Command::new("/usr/sbin/gearmand").args([
            "-L",
            "127.0.0.1",
            "-p",
            port,
            "-l",
            "stderr",
            "-P",
            "",
        ])));
        wait_until("gearmand listens", || {
            TcpStream::connect(&self.address).is_ok()
        });
    }

    pub fn packet(kind: u32, data: &[u8]) -> Vec<u8> {
        [
            b"\0REQ",
            &kind.to_be_bytes(),
            &(data.len() as u32).to_be_bytes(),
            data,
        ]
        .concat()
    }

    pub fn read_packet(stream: &mut impl Read) -> (u32, Vec<u8>) {
        let mut header = [[0; 4]; 3];
        stream.read_exact(header.as_flattened_mut()).unwrap();
        let mut data = vec![0; u32::from_be_bytes(header[2]) as usize];
        stream.read_exact(&mut data).unwrap();
        (u32::from_be_bytes(header[1]), data)
    }

    /// Submits background jobs as mod_gearman does.
    pub fn submit<'a>(&self, key: Option<&str>, jobs: impl IntoIterator<Item = &'a str>) {
        const SUBMIT_JOB_BG: u32 = 18;
        let cipher = key.map(|key| {
            aes::Aes256::new(
                &std::array::from_fn::<u8, 32, _>(|at| *key.as_bytes().get(at).unwrap_or(&0))
                    .into(),
            )
        });
        let encode = |job: &str| {
            let mut bytes = format!("{job}\n").into_bytes();
            if let Some(cipher) = &cipher {
                bytes.resize((bytes.len() + 1).next_multiple_of(16), 0);
                bytes
                    .as_chunks_mut::<16>()
                    .0
                    .iter_mut()
                    .for_each(|block| cipher.encrypt_block(block.into()));
            }
            Self::packet(
                SUBMIT_JOB_BG,
                format!(
                    "perfdata\0\0{}",
                    base64::prelude::BASE64_STANDARD.encode(bytes)
                )
                .as_bytes(),
            )
        };
        let mut stream = TcpStream::connect(&self.address).unwrap();
        for packets in jobs.into_iter().map(encode).collect::<Vec<_>>().chunks(500) {
            stream.write_all(&packets.concat()).unwrap();
            packets
                .iter()
                .for_each(|_| drop(Self::read_packet(&mut stream)));
        }
    }

    /// The jobs that are queued or held.
    pub fn unfinished(&self) -> usize {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(b"status\n").unwrap();
        let lines = std::io::BufRead::lines(std::io::BufReader::new(stream))
            .map(Result::unwrap)
            .take_while(|line| line != ".");
        lines
            .filter_map(|line| {
                line.strip_prefix("perfdata\t")?
                    .split('\t')
                    .next()?
                    .parse::<usize>()
                    .ok()
            })
            .sum()
    }
}

/// VictoriaMetrics, Prometheus or InfluxDB. Its data outlasts a restart.
pub struct Receiver {
    pub url: String,
    pub folder: TempDir,
    command: Command,
    ready_path: &'static str,
    process: Option<Process>,
}

impl Receiver {
    fn new(
        program: &str,
        ready_path: &'static str,
        arguments: impl FnOnce(&str, &str) -> Vec<String>,
    ) -> Self {
        let (folder, address) = (
            TempDir::new().unwrap(),
            format!("127.0.0.1:{}", free_port()),
        );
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

    pub fn victoria_metrics(more: &[String]) -> Self {
        Self::new("victoria-metrics", "", |address, folder| {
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
        Self::new("prometheus", "/-/ready", |address, folder| {
            std::fs::write(format!("{folder}/config.yml"), config).unwrap();
            let fixed = [
                "--config.file=config.yml",
                "--storage.tsdb.path=data",
                "--web.enable-remote-write-receiver",
            ];
            fixed
                .map(String::from)
                .into_iter()
                .chain([format!("--web.listen-address={address}")])
                .collect()
        })
    }

    pub fn influxdb() -> Self {
        Self::new("influxd", "/ping", |address, folder| {
            let config = format!(
                "reporting-enabled = false\nreporting-disabled = true\nbind-address = \"127.0.0.1:{}\"\n[meta]\ndir = \"{folder}/meta\"\n\
                 [data]\ndir = \"{folder}/data\"\nwal-dir = \"{folder}/wal\"\n[http]\nbind-address = \"{address}\"\n[monitor]\nstore-enabled = false\n",
                free_port()
            );
            std::fs::write(format!("{folder}/config"), config).unwrap();
            vec!["-config".into(), "config".into()]
        })
    }

    pub fn start(&mut self) {
        self.process = Some(Process::start(&mut self.command));
        let url = format!("{}{}", self.url, self.ready_path);
        wait_until("the receiver is up", || match self.ready_path {
            "" => TcpStream::connect(&self.url["http://".len()..]).is_ok(),
            _ => request("GET", &url, &[], "").is_ok_and(|reply| reply.status < 300),
        });
    }

    pub fn stop(&mut self) {
        self.process.take().unwrap().stop();
    }

    pub fn ask(&self, method: &str, path: &str, query: &[(&str, &str)]) -> Reply {
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(query)
            .finish();
        request(method, &format!("{}{path}?{query}", self.url), &[], "").unwrap()
    }
}
