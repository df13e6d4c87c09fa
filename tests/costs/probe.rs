//! Sends one request to a real server, and reads from `/proc` what the server has spent on it.

use std::fs;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use mmsc_pdu::Pdu;
use tempfile::TempDir;

use crate::shapes::{self, BOB, MB, Route};

/// How often the caps are checked while the server works.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);
/// Only a server that hangs is waited for this long.
const TIMEOUT: Duration = Duration::from_secs(600);
/// The unit of the times in `/proc`.
const TICK: Duration = Duration::from_millis(10);

const AS_PROVIDER: &str = "Authorization: Basic bmV3czpwdw==\r\n";
const AS_ALICE: &str = "X-MSISDN: +12025550101\r\n";

/// A measurement is given up when the server goes past one of these.
#[derive(Clone, Copy)]
pub(crate) struct Caps {
    pub(crate) memory: usize,
    pub(crate) time: Duration,
}

impl Caps {
    pub(crate) const GENEROUS: Self = Self { memory: 1500 * MB, time: Duration::from_secs(60) };
}

/// What the server has spent on a request.
pub(crate) struct Cost {
    /// The processor time of all its threads.
    pub(crate) time: Duration,
    /// The growth of its peak resident memory, in bytes.
    pub(crate) memory: usize,
    /// The start of what it has answered.
    pub(crate) answer: String,
}

/// A server that is killed when this is dropped.
pub(crate) struct Probe {
    process: Child,
    banner: Vec<String>,
    folder: TempDir,
    /// It receives a value for each mail that the server has sent.
    relayed: Receiver<()>,
    caps: Caps,
    /// The processor time and the resident memory after the first ordinary request.
    baseline: (Duration, usize),
}

impl Probe {
    /// `limits` is TOML, such as `limits.transfer_memory = '5MiB'`.
    pub(crate) fn start(limits: &str, caps: Caps) -> Self {
        let (relay, (sender, relayed)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
        let url = format!("smtp://{}", relay.local_addr().unwrap());
        std::thread::spawn(move || discard_mail(&relay, &sender));
        let mail_size = if limits.is_empty() { "10MiB" } else { "1MiB" };
        let config = format!(
            "{limits}\nmm1.listen = '127.0.0.1:0'\nmm7.listen = '127.0.0.1:0'\n\
             admin = {{ listen = '127.0.0.1:0', token = 'token' }}\nadaptation.uaprof_folder = '.'\n\
             smtp = {{ listen = '127.0.0.1:0', relay = '{url}', message_size = '{mail_size}' }}\n\
             [[vasp]]\nid = 'news'\npassword = 'pw'\n\
             [[peer]]\nname = 'far'\ndomain = 'far.example'\nurl = '{url}'\nallow = ['127.0.0.1/32']"
        );
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("mmsc.toml"), config).unwrap();
        let binary = std::env::var("MMSC_TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_mmsc").into());
        let mut command = Command::new(binary);
        command.args(["serve", "--config", "mmsc.toml"]).current_dir(&folder);
        command.env_clear().env("TOKIO_WORKER_THREADS", "2");
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines().map(Result::unwrap);
        let banner = lines.take_while(|line| line != "Ready.").collect();

        let baseline = Default::default();
        let mut probe = Self { process, banner, folder, relayed, caps: Caps::GENEROUS, baseline };
        // The first request loads the numbering plans and much of the program.
        probe.exchange(Route::Mm1, &shapes::greeting()).unwrap();
        (probe.caps, probe.baseline) = (caps, (probe.time(), probe.memory("VmRSS:")));
        probe
    }

    /// Gives an error if the server goes past a cap.
    pub(crate) fn measure(&self, route: Route, request: &[u8]) -> io::Result<Cost> {
        let answer = self.exchange(route, request)?;
        let answer = answer[..answer.len().min(4000)].escape_ascii().to_string();
        let (time, memory) = self.spent()?;
        Ok(Cost { time, memory, answer })
    }

    /// Starts a mail whose text takes `bytes` of the budget until the connection is dropped.
    pub(crate) fn hold_upload(&self, bytes: usize) -> TcpStream {
        let mut stream = self.connect("smtp");
        let text = format!("{:98}\r\n", "a").repeat(bytes / 300);
        stream.write_all((mail_start() + &text).as_bytes()).unwrap();
        let (start, ports) =
            (Instant::now(), format!(":{:04X} ", stream.local_addr().unwrap().port()));
        // The server has read the text when neither end of the connection has any of it queued.
        let is_queued = || {
            let sockets = fs::read_to_string("/proc/net/tcp").unwrap();
            let ends = sockets.lines().filter(|line| line.contains(&ports));
            ends.map(|line| line.split_whitespace().collect::<Vec<_>>()).any(|fields| {
                let (unsent, unread) = fields[4].split_once(':').unwrap();
                let is_client =
                    ports.trim().len() < fields[1].len() && fields[1].ends_with(ports.trim());
                (if is_client { unsent } else { unread }) != "00000000"
            })
        };
        while is_queued() {
            assert!(start.elapsed() < TIMEOUT);
            std::thread::sleep(CHECK_INTERVAL);
        }
        stream
    }

    fn exchange(&self, route: Route, request: &[u8]) -> io::Result<Vec<u8>> {
        let as_provider = |path: &str, content_type: &str| {
            let headers = format!("{AS_PROVIDER}Content-Type: {content_type}\r\n");
            self.http("mm7", &format!("POST {path}"), &headers, request)
        };
        let submit = |pdu| self.http("mm1", "POST /", AS_ALICE, pdu);
        match route {
            Route::Smtp => self.converse("smtp", &[request, b"QUIT\r\n"].concat()),
            Route::Mail => self
                .exchange(Route::Smtp, &[mail_start().as_bytes(), request, b"\r\n.\r\n"].concat()),
            Route::Soap => as_provider("/mm7", "text/xml"),
            Route::Json => as_provider("/v1/messages", "application/json"),
            Route::Form => as_provider("/v1/messages", "multipart/form-data; boundary=b"),
            Route::Mm1 => submit(request),
            Route::Mm1AndFetch => {
                submit(request)?;
                self.fetch("User-Agent: mmsc-client/\r\n")
            }
            Route::Mm1AndRelay => {
                let (answer, start) = (submit(request)?, Instant::now());
                while self.relayed.recv_timeout(CHECK_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    self.keep_waiting(start)?;
                }
                Ok(answer)
            }
            Route::Accept => {
                submit(&shapes::text_for_bob())?;
                self.fetch(&format!("Accept: {}\r\n", request.escape_ascii()))
            }
            Route::Uaprof => {
                submit(&shapes::text_for_bob())?;
                // The document is in the server's folder, so its host is never asked.
                fs::write(self.folder.path().join("phone.xml"), request)?;
                self.fetch("X-Wap-Profile: http://localhost/phone.xml\r\n")
            }
            Route::AdminApi => {
                let headers = "Authorization: Bearer token\r\n";
                self.http("admin", "POST /api/v1/messages", headers, request)
            }
            Route::ConsoleDecoder => self.decode_in_console(request),
        }
    }

    /// Fetches the message that waits for Bob.
    fn fetch(&self, headers: &str) -> io::Result<Vec<u8>> {
        let as_bob = format!("X-MSISDN: {BOB}\r\n");
        let push = self.http("mm1", "GET /push?wait=60", &as_bob, b"")?;
        let start = push.windows(4).position(|window| window == b"\r\n\r\n").unwrap() + 4;
        let notification = Pdu::decode(push[start..].to_vec()).unwrap();
        let line = format!("GET {}", notification.content_location().unwrap());
        self.http("mm1", &line, &(as_bob + headers), b"")
    }

    fn decode_in_console(&self, file: &[u8]) -> io::Result<Vec<u8>> {
        let between = |answer: Vec<u8>, start: &str, end: char| {
            let text = String::from_utf8(answer).unwrap();
            text.split_once(start).unwrap().1.split(end).next().unwrap().to_owned()
        };
        let login = self.http("admin", "POST /login", "", b"token=token")?;
        let cookie = format!("Cookie: {}\r\n", between(login, "Set-Cookie: ", ';'));
        let page = self.http("admin", "GET /decode", &cookie, b"")?;
        let csrf = between(page, r#"name="csrf" value=""#, '"');
        let start = shapes::form_field("csrf", &csrf) + shapes::form_field("file", "").trim_end();
        let form = [start.as_bytes(), b"\r\n\r\n", file, b"\r\n--b--\r\n"].concat();
        let headers = cookie + "Content-Type: multipart/form-data; boundary=b\r\n";
        self.http("admin", "POST /decode", &headers, &form)
    }

    fn http(&self, listener: &str, line: &str, headers: &str, body: &[u8]) -> io::Result<Vec<u8>> {
        let head = format!("{line} HTTP/1.0\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
        self.converse(listener, &[head.as_bytes(), body].concat())
    }

    /// Writes `bytes`, and reads until the server closes the connection.
    fn converse(&self, listener: &str, bytes: &[u8]) -> io::Result<Vec<u8>> {
        let (mut stream, mut answer, start) = (self.connect(listener), Vec::new(), Instant::now());
        // A refusal may come before the end.
        let _ = stream.write_all(bytes);
        stream.set_read_timeout(Some(CHECK_INTERVAL))?;
        while stream.read_to_end(&mut answer).is_err_and(|e| e.kind() == ErrorKind::WouldBlock) {
            self.keep_waiting(start)?;
        }
        Ok(answer)
    }

    fn connect(&self, listener: &str) -> TcpStream {
        let url = self.banner.iter().find_map(|line| line.trim().strip_prefix(listener));
        TcpStream::connect(url.expect("the server starts").rsplit('/').next().unwrap()).unwrap()
    }

    fn keep_waiting(&self, start: Instant) -> io::Result<()> {
        if start.elapsed() > TIMEOUT {
            Err(ErrorKind::TimedOut.into())
        } else {
            self.spent().map(drop)
        }
    }

    fn spent(&self) -> io::Result<(Duration, usize)> {
        let time = self.time() - self.baseline.0;
        let memory = self.memory("VmHWM:").saturating_sub(self.baseline.1);
        if time > self.caps.time || memory > self.caps.memory {
            return Err(io::Error::other(format!("stopped at {time:?} and {} MB", memory / MB)));
        }
        Ok((time, memory))
    }

    fn time(&self) -> Duration {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap();
        // These are the fields utime and stime, which are counted from the end of the name.
        let ticks = stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2);
        TICK * ticks.map(|field| field.parse::<u32>().unwrap()).sum()
    }

    fn memory(&self, name: &str) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let size = status.lines().find_map(|line| line.strip_prefix(name)).expect("it is alive");
        1024 * size.trim_end_matches("kB").trim().parse::<usize>().unwrap()
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn mail_start() -> String {
    format!("EHLO a\r\nMAIL FROM:<a@b.example>\r\nRCPT TO:<{BOB}@localhost>\r\nDATA\r\n")
}

/// Plays a mail relay for one connection, and tells `relayed` of each mail that it has taken.
fn discard_mail(listener: &TcpListener, relayed: &Sender<()>) -> io::Result<()> {
    let (mut stream, mut is_in_text) = (listener.accept()?.0, false);
    stream.write_all(b"220 relay\r\n")?;
    for line in BufReader::new(stream.try_clone()?).lines() {
        match (is_in_text, line?.as_str()) {
            (false, "DATA") => (is_in_text, _) = (true, stream.write_all(b"354 go on\r\n")?),
            (false, _) => stream.write_all(b"250 ok\r\n")?,
            (true, ".") => return relayed.send(()).map_err(io::Error::other),
            (true, _) => {}
        }
    }
    Ok(())
}
