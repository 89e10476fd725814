//! The daemon's configuration: a TOML file, under `TAKTD_*` variables, under flags.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use config::{Environment, File, FileFormat};
use serde::{Deserialize, Deserializer};

use crate::access::Grant;
use crate::limits::Limits;
use crate::store::Database;

/// Variables that the command line reads, which may be set where a daemon starts.
const CLIENT_VARIABLES: [&str; 10] = [
    "CONFIG",
    "SERVER",
    "CELL",
    "TOKEN",
    "CA",
    "CLIENT_CERT",
    "CLIENT_KEY",
    "BROKER",
    "BROKER_USER",
    "BROKER_PASSWORD",
];
/// Kubernetes sets variables with one of these words for each service named taktd or taktd-anything.
const PLATFORM_WORDS: [&str; 2] = ["SERVICE", "PORT"];
const A_DAY: Duration = Duration::from_secs(86_400);

#[derive(Clone, PartialEq, Deserialize)]
#[cfg_attr(test, derive(Debug))]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// It may be an address with a password, so only [`Config::database`] is fit to show.
    pub database: PathBuf,
    pub database_password_file: Option<PathBuf>,
    #[serde(deserialize_with = "duration")]
    pub lease: Duration,
    pub listen: String,
    pub http_listen: String,
    #[serde(deserialize_with = "list")]
    pub http_hosts: Vec<String>,
    /// Unset, it depends on who can reach the board.
    pub http_actions: Option<bool>,
    pub insecure: bool,
    pub log_format: LogFormat,
    pub log_level: String,
    /// 0 means one for each core.
    pub workers: usize,
    pub cache_bytes: usize,
    #[serde(deserialize_with = "duration")]
    pub heartbeat: Duration,
    #[serde(deserialize_with = "duration")]
    pub keepalive: Duration,
    #[serde(deserialize_with = "duration_or_off")]
    pub retention: Option<Duration>,
    pub limits: Limits,
    pub tls: Option<Tls>,
    pub tokens: Vec<Grant>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub cert: PathBuf,
    pub key: PathBuf,
    pub client_ca: Option<PathBuf>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            database: "taktd.db".into(),
            database_password_file: None,
            lease: Duration::from_secs(5),
            listen: "127.0.0.1:50051".into(),
            http_listen: "127.0.0.1:8051".into(),
            http_hosts: Vec::new(),
            http_actions: None,
            insecure: false,
            log_format: LogFormat::Text,
            log_level: "info".into(),
            workers: 0,
            cache_bytes: 256 << 20,
            heartbeat: Duration::from_secs(5),
            keepalive: Duration::from_secs(10),
            retention: None,
            limits: Limits::default(),
            tls: None,
            tokens: Vec::new(),
        }
    }
}

impl Config {
    /// Reads the file, if any, and the process's environment.
    pub fn load(file: Option<&Path>) -> Result<Self> {
        let toml = file.map(read).transpose()?.unwrap_or_default();
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let variables = std::env::vars_os().map(|(name, value)| (text(name), text(value)));
        Self::parse(&toml, variables).map_err(|error| match file {
            Some(file) => error.context(file.display().to_string()),
            None => error,
        })
    }

    pub fn parse(
        toml: &str,
        variables: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self> {
        let is_ours = |name: &str| {
            name.strip_prefix("TAKTD_").is_some_and(|key| {
                !CLIENT_VARIABLES.contains(&key)
                    && !key.split('_').any(|word| PLATFORM_WORDS.contains(&word))
            })
        };
        let variables: HashMap<_, _> =
            variables.into_iter().filter(|(name, _)| is_ours(name)).collect();
        let mut names: Vec<_> = variables.keys().cloned().collect();
        names.sort();
        let environment = Environment::with_prefix("TAKTD").prefix_separator("_").separator("__");
        let layers = config::Config::builder()
            .add_source(File::from_str(toml, FileFormat::Toml))
            .add_source(environment.ignore_empty(true).source(Some(variables)));
        let config =
            layers.build().and_then(config::Config::try_deserialize::<Self>).map_err(|error| {
                let set = if names.is_empty() {
                    String::new()
                } else {
                    format!(" (with {} set)", names.join(", "))
                };
                anyhow!("bad configuration{set}: {}", without_secrets(error.to_string().trim()))
            })?;
        config.validate().context("bad configuration")?;
        Ok(config)
    }

    pub fn database(&self) -> Result<Database> {
        Database::new(&self.database, self.database_password_file.as_deref())
    }

    fn validate(&self) -> Result<()> {
        self.limits.validate().map_err(|problem| anyhow!(problem))?;
        self.tokens.iter().try_for_each(Grant::validate).map_err(|problem| anyhow!(problem))?;
        for (key, value) in [("heartbeat", self.heartbeat), ("keepalive", self.keepalive)] {
            ensure!(
                (Duration::from_millis(10)..=A_DAY).contains(&value),
                "{key} must be from 10ms to 1d"
            );
        }
        let leases = Duration::from_millis(500)..=Duration::from_secs(600);
        ensure!(leases.contains(&self.lease), "lease must be from 500ms to 10m");
        let retention = self.retention.unwrap_or(A_DAY);
        ensure!(
            retention >= Duration::from_millis(100),
            "retention must be at least 100ms, or \"off\""
        );
        ensure!(self.workers <= 256, "workers must be at most 256");
        let levels = ["error", "warn", "info", "debug", "trace"];
        ensure!(
            levels.contains(&self.log_level.as_str()),
            "log_level must be one of {}",
            levels.join(", ")
        );
        Ok(())
    }
}

/// A message about bad TOML or a bad argument quotes it, and it may be an address with a password.
pub fn without_secrets(message: &str) -> String {
    let is_secret =
        |line: &str| (line.contains("://") && line.contains('@')) || line.contains("password=");
    let lines =
        message.lines().map(|line| if is_secret(line) { "(an address, not shown)" } else { line });
    lines.collect::<Vec<_>>().join("\n")
}

/// Windows editors mark UTF-8 and UTF-16 with a byte-order mark.
pub fn read(file: &Path) -> Result<String> {
    let bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(
        !malformed && !text.contains('\0'),
        "{} is not UTF-8 text; save it as UTF-8",
        file.display()
    );
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// "90s", "10m", "1h 30m", "90d".
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let span = text.trim().parse::<jiff::Span>().ok();
    let length =
        span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok());
    let length = length.and_then(|length| length.try_into().ok());
    length.ok_or_else(|| format!("{text:?} is not a duration such as 500ms, 30s, 10m, 8h or 90d"))
}

fn duration<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
    parse_duration(&String::deserialize(input)?).map_err(serde::de::Error::custom)
}

fn duration_or_off<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Duration>, D::Error> {
    let text = String::deserialize(input)?;
    (text != "off").then(|| parse_duration(&text)).transpose().map_err(serde::de::Error::custom)
}

/// A variable can hold a list only as text with commas.
fn list<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a list of names")]
    enum List {
        Items(Vec<String>),
        Text(String),
    }
    Ok(match List::deserialize(input)? {
        List::Items(items) => items,
        List::Text(text) => text.split(',').map(|item| item.trim().into()).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(toml: &str, variables: &[(&str, &str)]) -> Result<Config, String> {
        let variables = variables.iter().map(|&(name, value)| (name.into(), value.into()));
        Config::parse(toml, variables).map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn variables_beat_the_file_and_stay_text() {
        let variables = [
            ("TAKTD_DATABASE", "007"),
            ("TAKTD_LIMITS__JOBS_PER_BATCH", "5"),
            ("TAKTD_HTTP_HOSTS", "a.example, b.example"),
            ("TAKTD_TOKEN", "for the command line"),
            ("TAKTD_SERVICE_HOST", "from the platform"),
            ("TAKTD_METRICS_PORT", "tcp://10.0.0.1:8051"),
            ("TAKTD_METRICS_PORT_8051_TCP_ADDR", "10.0.0.1"),
            ("TAKTD_LISTEN_SERVICE_PORT_GRPC", "50051"),
        ];
        let config =
            parse("database = 'x'\nretention = '2d'\n[limits]\ncells = 3", &variables).unwrap();
        assert_eq!(config.database, Path::new("007"));
        assert_eq!((config.limits.jobs_per_batch, config.limits.cells), (5, 3));
        assert_eq!(config.http_hosts, ["a.example", "b.example"]);
        assert_eq!(config.retention, Some(2 * A_DAY));
    }

    #[test]
    fn each_mistake_is_named() {
        for (toml, variables, named) in [
            ("lisen = 'x'", &[][..], "lisen"),
            ("[limits]\njobs = 1", &[], "jobs"),
            ("[tls]\ncert = 'a'\nkey = 'b'\nca = 'c'", &[], "ca"),
            ("", &[("TAKTD_DATABSE", "x")], "TAKTD_DATABSE"),
            ("heartbeat = 5", &[], "heartbeat"),
            ("lease = '1ms'", &[], "lease"),
            ("\ndatabase = postgres://mes:secret@db/plant", &[], "line 2"),
            ("[limits]\nstreams = 0", &[], "limits.streams"),
            ("[limits]\nstreams = -1", &[], "limits.streams"),
            ("log_level = 'loud'", &[], "log_level"),
            ("[[tokens]]\nname = 'mes'\nrole = 'viewer'\nsha256 = 'secret'", &[], "mes"),
        ] {
            let error = parse(toml, variables).unwrap_err();
            assert!(error.contains(named) && !error.contains("secret"), "{error}");
        }
    }

    #[test]
    fn the_file_for_a_standby_names_a_database() {
        let config = parse(include_str!("../deploy/standby/taktd.toml"), &[]).unwrap();
        let database = Database::new(&config.database, None).unwrap();
        assert_eq!(database.to_string(), "postgres://taktd@db-1.plant.example:5432/taktd");
    }

    #[test]
    fn the_example_file_shows_the_defaults() {
        let example = include_str!("../deploy/taktd.toml");
        assert_eq!(parse(example, &[]).unwrap(), Config::default());
        let uncommented = parse(&example.replace("\n#>", "\n"), &[]).unwrap();
        assert!(uncommented.tls.is_some() && uncommented.tokens.len() == 2);
    }
}
