//! A `postgres://` URL, which may name several hosts. sqlx reads URLs with one host, so this
//! splits the URL and gives sqlx one for each.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use mmsc_core::Expected;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::form_urlencoded;

use super::tls::TlsSettings;
use crate::Result;

const MALFORMED: Expected = Expected("postgres://USER:PASSWORD@HOST:PORT,HOST:PORT/DATABASE");

/// How long each host gets to accept a connection, unless the URL has `connect_timeout`.
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The servers of one PostgreSQL database, and how to connect to them. It is displayed without its
/// password.
#[derive(Clone)]
pub struct PostgresUrl {
    hosts: Vec<PgConnectOptions>,
    tls: TlsSettings,
    pub(crate) connect_timeout: Duration,
}

/// The parameters after a URL's `?`, sorted into those that are read here and those for sqlx.
#[derive(Default)]
struct Parameters {
    hosts: Vec<String>,
    ports: Vec<String>,
    ssl_mode: Option<String>,
    root_certificate: Option<String>,
    connect_timeout: Option<Duration>,
    for_sqlx: Vec<(String, String)>,
}

impl PostgresUrl {
    pub(crate) fn trust(&mut self, file: Option<PathBuf>) {
        self.tls.extra_trust = file;
    }

    pub(crate) fn host_count(&self) -> usize {
        self.hosts.len()
    }

    /// The host and port of the server with this index.
    pub(crate) fn address(&self, index: usize) -> String {
        let host = &self.hosts[index];
        let socket = host.get_socket().map(|folder| folder.display().to_string());
        format!("{}:{}", socket.as_deref().unwrap_or(host.get_host()), host.get_port())
    }

    /// The options for the server with this index. It reads the certificates' files again.
    pub(crate) async fn options(&self, index: usize) -> Result<PgConnectOptions> {
        // PgBouncer refuses this start-up parameter, and the store has no floating-point numbers.
        let options = self.hosts[index].clone().extra_float_digits(None);
        if options.get_socket().is_some() || options.get_host().starts_with('/') {
            return Ok(options.ssl_mode(PgSslMode::Disable));
        }
        self.tls.apply(options).await
    }
}

impl FromStr for PostgresUrl {
    type Err = Expected;

    fn from_str(url: &str) -> std::result::Result<Self, Expected> {
        mmsc_core::secret::check_password_is_escaped(url)?;
        let (_, rest) = url.split_once("://").ok_or(MALFORMED)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (user, addresses) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        let parameters = Parameters::read(query)?;
        let addresses: Vec<_> = addresses.split(',').collect();
        let count =
            if parameters.hosts.is_empty() { addresses.len() } else { parameters.hosts.len() };
        if parameters.ports.len() > 1 && parameters.ports.len() != count {
            return Err(Expected("one port, or a port for each host"));
        }
        let host = |index: usize| {
            let mut query = form_urlencoded::Serializer::new(String::new());
            query.extend_pairs(&parameters.for_sqlx);
            query.extend_pairs(parameters.hosts.get(index).map(|host| ("host", host)));
            let port = parameters.ports.get(index).or(parameters.ports.first());
            query.extend_pairs(port.map(|port| ("port", port)));
            let address = match *addresses.get(index).unwrap_or(&addresses[0]) {
                // A URL with a user needs a host, which the parameter `host` then replaces.
                "" if !parameters.hosts.is_empty() => "localhost",
                address => address,
            };
            let url = format!("postgres://{user}{address}/{database}?{}", query.finish());
            url.parse().map_err(|_| MALFORMED)
        };
        let or_variable = |value: &Option<String>, name| value.clone().or(std::env::var(name).ok());
        Ok(Self {
            hosts: (0..count).map(host).collect::<std::result::Result<_, _>>()?,
            tls: TlsSettings::new(
                or_variable(&parameters.ssl_mode, "PGSSLMODE"),
                or_variable(&parameters.root_certificate, "PGSSLROOTCERT"),
            )?,
            connect_timeout: parameters.connect_timeout.unwrap_or(DEFAULT_CONNECT_TIMEOUT),
        })
    }
}

impl Parameters {
    fn read(query: &str) -> std::result::Result<Self, Expected> {
        let mut parameters = Self::default();
        for (key, value) in form_urlencoded::parse(query.as_bytes()).into_owned() {
            let list = || value.split(',').map(String::from).collect();
            match key.as_str() {
                "host" => parameters.hosts = list(),
                "port" => parameters.ports = list(),
                "sslmode" | "ssl-mode" => parameters.ssl_mode = Some(value),
                "sslrootcert" | "ssl-root-cert" | "ssl-ca" => {
                    parameters.root_certificate = Some(value);
                }
                "connect_timeout" => {
                    let seconds: u16 =
                        value.parse().map_err(|_| Expected("seconds after connect_timeout="))?;
                    parameters.connect_timeout =
                        (seconds > 0).then(|| Duration::from_secs(seconds.into()));
                }
                // The store always looks for the host that takes writes.
                "target_session_attrs" if ["any", "read-write", "primary"].contains(&&*value) => {}
                "target_session_attrs" => {
                    return Err(Expected("target_session_attrs=read-write, since mmsc must write"));
                }
                // sqlx does not know this parameter, and would log its value.
                "sslpassword" => {}
                _ => parameters.for_sqlx.push((key, value)),
            }
        }
        Ok(parameters)
    }
}

impl fmt::Display for PostgresUrl {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let user = self.hosts[0].get_username();
        let database = self.hosts[0].get_database().unwrap_or(user);
        let addresses: Vec<_> = (0..self.host_count()).map(|index| self.address(index)).collect();
        write!(f, "postgres://{user}@{}/{database}", addresses.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(url: &str) -> std::result::Result<String, &'static str> {
        url.parse::<PostgresUrl>().map(|url| url.to_string()).map_err(|Expected(what)| what)
    }

    #[test]
    fn several_hosts_are_read_in_both_of_libpqs_forms() {
        for (url, expected) in [
            ("postgres://u:a,b@c@one:1,[::1]:2/m", "postgres://u@one:1,[::1]:2/m"),
            ("postgresql://u@/m?host=one,two&port=1,2", "postgres://u@one:1,two:2/m"),
            ("postgres:///m?user=u&host=one,two&port=7", "postgres://u@one:7,two:7/m"),
            ("postgres://u@one:1/m?target_session_attrs=primary", "postgres://u@one:1/m"),
            ("postgres://u@%2Frun:1/m", "postgres://u@/run:1/m"),
        ] {
            assert_eq!(shown(url).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn a_parameter_that_cannot_work_is_named() {
        for (query, expected) in [
            ("target_session_attrs=standby", "target_session_attrs=read-write"),
            ("host=a,b,c&port=1,2", "a port for each host"),
            ("connect_timeout=soon", "connect_timeout"),
            ("sslmode=on", "sslmode=disable"),
            ("sslrootcert=system&sslmode=require", "sslmode=verify-full"),
        ] {
            let error = shown(&format!("postgres://u@h/m?{query}")).unwrap_err();
            assert!(error.contains(expected), "{query}: {error}");
        }
    }

    #[test]
    fn no_arrangement_of_separators_shows_the_password_or_panics() {
        const PIECES: [&str; 9] = ["h", ",", ":", "1", "/", "?", "host=", "&port=", "[::1]"];
        for number in 0..PIECES.len().pow(4) {
            let piece = |place: u32| PIECES[number / PIECES.len().pow(place) % PIECES.len()];
            let url = format!("postgres://u:hunter2@{}", (0..4).map(piece).collect::<String>());
            assert!(!shown(&url).unwrap_or_default().contains("hunter2"), "{url}");
        }
    }
}
