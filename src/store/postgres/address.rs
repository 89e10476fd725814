//! A `postgres://` address. No message quotes a part of it that might be a password.

use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use crate::credentials;

const PARAMETERS: [&str; 12] = [
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "application_name",
    "options",
];
/// These are usual in an address, and ask for what taktd does anyway.
const NEEDLESS_PARAMETERS: [&str; 2] = ["target_session_attrs", "connect_timeout"];
const MALFORMED: &str = "it must look like postgres://USER@HOST:PORT/NAME; put a password that has \
    signs such as / ? # or @ in database_password_file";

#[derive(Clone)]
pub struct Address {
    /// Whichever of them is the primary is used.
    pub(super) hosts: Vec<PgConnectOptions>,
}

impl Address {
    /// `text` is what follows the scheme.
    pub fn parse(text: &str, password_file: Option<&Path>) -> Result<Self> {
        let (place, query) = text.split_once('?').unwrap_or((text, ""));
        let (authority, name) = place.split_once('/').unwrap_or((place, ""));
        let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        ensure!(!name.contains('@') && !text.contains('#'), MALFORMED);
        let parameters = parameters(query)?;
        let password = password_file
            .map(|file| credentials::password("database_password_file", file))
            .transpose()?;
        let options = |host: &str| {
            let url = format!(
                "postgres://{user}{host}/{name}?{}",
                serde_urlencoded::to_string(&parameters)?
            );
            let mut options: PgConnectOptions = url.parse().map_err(|_| anyhow!(MALFORMED))?;
            let has_authority = parameters.iter().any(|(key, _)| key == "sslrootcert");
            ensure!(
                !has_authority
                    || matches!(
                        options.get_ssl_mode(),
                        PgSslMode::VerifyFull | PgSslMode::VerifyCa
                    ),
                "sslrootcert is used only with sslmode=verify-full"
            );
            if let Some(password) = &password {
                options = options.password(password);
            }
            if options.get_application_name().is_none() {
                options = options.application_name("taktd");
            }
            // pgbouncer refuses a client that asks for float digits.
            Ok(options.extra_float_digits(None).disable_statement_logging())
        };
        Ok(Self { hosts: hosts.split(',').map(options).collect::<Result<_>>()? })
    }
}

/// sqlx would log an unknown one with its value, which may be a password.
fn parameters(query: &str) -> Result<Vec<(String, String)>> {
    let mut parameters: Vec<(String, String)> =
        serde_urlencoded::from_str(query).ok().context(MALFORMED)?;
    parameters.retain(|(key, _)| !NEEDLESS_PARAMETERS.contains(&key.as_str()));
    for (key, value) in &parameters {
        if !PARAMETERS.contains(&key.as_str()) {
            bail!("after the ? it may have only {}", PARAMETERS.join(", "));
        }
        ensure!(
            key != "sslmode" || value.parse::<PgSslMode>().is_ok(),
            "sslmode must be disable, prefer, require or verify-full"
        );
    }
    Ok(parameters)
}

pub(super) fn place(host: &PgConnectOptions) -> String {
    let name = host.get_socket().map_or(host.get_host().into(), |it| it.display().to_string());
    format!("{name}:{}", host.get_port())
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (first, places) = (&self.hosts[0], Vec::from_iter(self.hosts.iter().map(place)));
        let name = first.get_database().unwrap_or_default();
        write!(out, "postgres://{}@{}/{name}", first.get_username(), places.join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_shown_with_all_its_hosts_and_no_password() {
        for text in [
            "mes:secret@a,b:5433/plant",
            "mes:se@cret@a,b:5433/plant?target_session_attrs=read-write",
            "mes@a,b:5433/plant?password=secret&sslmode=require",
        ] {
            assert_eq!(
                Address::parse(text, None).unwrap().to_string(),
                "postgres://mes@a:5432,b:5433/plant"
            );
        }
    }

    #[test]
    fn a_bad_address_is_refused_without_being_quoted() {
        for (text, cause) in [
            ("mes:12/secret@a/plant", "must look like"),
            ("mes:12#secret@a/plant", "must look like"),
            ("mes:secret/plant", "must look like"),
            ("mes:12?secret@a/plant", "may have only"),
            ("mes@a/plant?passwd=secret", "may have only"),
            ("mes:secret@a/plant?sslmode=yes", "sslmode must be"),
            ("mes:secret@a/plant?sslrootcert=ca.pem", "verify-full"),
        ] {
            let refusal = format!("{:#}", Address::parse(text, None).err().unwrap());
            assert!(refusal.contains(cause) && !refusal.contains("secret"), "{refusal}");
        }
    }
}
