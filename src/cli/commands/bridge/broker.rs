//! Where the broker is, and how to be let in.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result, bail, ensure};
use ring::digest::{SHA256, digest};
use rumqttc::{LastWill, MqttOptions, QoS, TlsConfiguration, Transport};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

use super::payloads;
use super::topics::Topics;
use crate::access::hex;
use crate::credentials::{self, certificates, private_key};
use crate::server::tls::provider;

const PASSWORD_VARIABLE: &str = "TAKTD_BROKER_PASSWORD";
const KEEP_ALIVE_SECONDS: u16 = 10;
/// The most that MQTT allows. A packet beyond the limit ends the connection, and a retained one
/// would do so for ever.
const PACKET_BYTES: usize = (1 << 28) + 4;
const CREDENTIAL_BYTES: usize = u16::MAX as usize;
const CLIENT_PREFIX_BYTES: usize = 256;

#[derive(clap::Args)]
#[group(id = "broker_options")]
#[command(next_help_heading = "Broker")]
pub struct Args {
    /// mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS
    #[arg(long, env = "TAKTD_BROKER", hide_env_values = true, value_name = "URL")]
    broker: String,
    /// The user's name; its password is in TAKTD_BROKER_PASSWORD or a file
    #[arg(long, env = "TAKTD_BROKER_USER", value_name = "NAME")]
    broker_user: Option<String>,
    /// A file that holds the password
    #[arg(long, value_name = "FILE", requires = "broker_user")]
    broker_password_file: Option<PathBuf>,
    /// What each machine's client id begins with
    #[arg(long, value_name = "TEXT", default_value = "taktd")]
    broker_client_prefix: String,
    /// Trust this PEM certificate authority instead of the system's
    #[arg(long, value_name = "FILE")]
    broker_ca: Option<PathBuf>,
    /// A PEM client certificate
    #[arg(long, value_name = "FILE", requires = "broker_key")]
    broker_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "broker_cert")]
    broker_key: Option<PathBuf>,
}

pub struct Broker {
    pub address: Address,
    /// Any of the machines, since the bridge started.
    pub has_let_in: AtomicBool,
    transport: Transport,
    client_prefix: String,
    /// A name, and perhaps its password.
    user: Option<(String, Option<String>)>,
}

#[derive(Debug, PartialEq)]
pub struct Address {
    host: String,
    port: u16,
    has_tls: bool,
}

impl Args {
    pub fn open(&self) -> Result<Broker> {
        let address = Address::parse(&self.broker).context("--broker")?;
        ensure!(
            address.has_tls || (self.broker_ca.is_none() && self.broker_cert.is_none()),
            "certificates were given, but --broker is not an mqtts:// address"
        );
        let transport = match address.has_tls {
            true => Transport::tls_with_config(TlsConfiguration::Rustls(Arc::new(self.tls()?))),
            false => Transport::tcp(),
        };
        let client_prefix = self.broker_client_prefix.clone();
        ensure!(
            client_prefix.len() <= CLIENT_PREFIX_BYTES && !client_prefix.contains(char::is_control),
            "--broker-client-prefix has at most {CLIENT_PREFIX_BYTES} bytes, and no control characters"
        );
        Ok(Broker {
            address,
            has_let_in: false.into(),
            transport,
            client_prefix,
            user: self.user()?,
        })
    }

    fn user(&self) -> Result<Option<(String, Option<String>)>> {
        let password = match &self.broker_password_file {
            Some(file) => Some(credentials::password("--broker-password-file", file)?),
            None => match std::env::var(PASSWORD_VARIABLE) {
                Err(std::env::VarError::NotUnicode(_)) => bail!("{PASSWORD_VARIABLE} is not UTF-8"),
                result => result.ok().filter(|password| !password.is_empty()),
            },
        };
        ensure!(
            password.is_none() || self.broker_user.is_some(),
            "{PASSWORD_VARIABLE} is set, but there is no --broker-user"
        );
        ensure!(
            self.broker_user.iter().chain(&password).all(|text| text.len() <= CREDENTIAL_BYTES),
            "a broker's user and password have at most {CREDENTIAL_BYTES} bytes each"
        );
        Ok(self.broker_user.clone().map(|name| (name, password)))
    }

    fn tls(&self) -> Result<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match &self.broker_ca {
            Some(file) => certificates("--broker-ca", file)?,
            None => rustls_native_certs::load_native_certs().certs,
        });
        ensure!(!roots.is_empty(), "no certificate authority was found; name one with --broker-ca");
        let config = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots);
        let Some((cert, key)) = self.broker_cert.as_ref().zip(self.broker_key.as_ref()) else {
            return Ok(config.with_no_client_auth());
        };
        let key = private_key("--broker-key", key)?;
        let config = config.with_client_auth_cert(certificates("--broker-cert", cert)?, key);
        config.context("--broker-cert and --broker-key cannot be used")
    }
}

impl Address {
    /// No error repeats the text, which may hold a password.
    fn parse(url: &str) -> Result<Self> {
        const FORM: &str = "write mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS";
        ensure!(
            !url.contains('@'),
            "a user or password does not belong in the address; use --broker-user, with \
             {PASSWORD_VARIABLE} or --broker-password-file"
        );
        let (scheme, rest) = url.split_once("://").unwrap_or(("mqtt", url));
        let (has_tls, usual_port) = match scheme.to_ascii_lowercase().as_str() {
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" => (true, 8883),
            _ => bail!(FORM),
        };
        let authority: http::uri::Authority =
            rest.trim_end_matches('/').parse().ok().context(FORM)?;
        let port = match authority.as_str() == authority.host() {
            true => usual_port,
            false => authority.port_u16().filter(|&port| port > 0).context(FORM)?,
        };
        ensure!(!authority.host().is_empty(), FORM);
        Ok(Self { host: authority.host().into(), port, has_tls })
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}:{}", self.host, self.port)
    }
}

impl Broker {
    pub fn options_for(&self, topics: &Topics) -> MqttOptions {
        let Address { host, port, .. } = &self.address;
        let host = host.trim_matches(['[', ']']);
        let will = LastWill::new(&topics.bridge, payloads::online(false), QoS::AtLeastOnce, true);
        let mut options = MqttOptions::new(client_id(&self.client_prefix, topics), (host, *port));
        options
            .set_transport(self.transport.clone())
            .set_keep_alive(KEEP_ALIVE_SECONDS)
            .set_max_packet_size(PACKET_BYTES, PACKET_BYTES)
            .set_last_will(will);
        match self.user.clone() {
            Some((name, Some(password))) => options.set_credentials(name, password),
            Some((name, None)) => options.set_username(name),
            None => &mut options,
        };
        options
    }
}

/// The same after a restart, so that the broker drops the old connection before its will could
/// call the new one offline. Every broker must take 23 letters and digits.
fn client_id(prefix: &str, topics: &Topics) -> String {
    let hash = digest(&SHA256, topics.bridge.as_bytes());
    format!("{prefix}{}", hex(&hash.as_ref()[..9]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_has_its_usual_port_and_no_password() {
        for (url, host, port, has_tls) in [
            ("mqtt://plant", "plant", 1883, false),
            ("MQTTS://plant/", "plant", 8883, true),
            ("10.0.0.7:1884", "10.0.0.7", 1884, false),
            ("ssl://[::1]:9", "[::1]", 9, true),
        ] {
            assert_eq!(Address::parse(url).unwrap(), Address { host: host.into(), port, has_tls });
        }
        for url in
            ["", "mqtt://", "ws://a", "mqtt://a:x", "mqtt://a:70000", "a:0", ":1", "mqtt://a/b"]
        {
            assert!(Address::parse(url).unwrap_err().to_string().contains("mqtt://HOST"), "{url}");
        }
        let refusal = Address::parse("mqtt://me:secret@plant").unwrap_err().to_string();
        assert!(refusal.contains(PASSWORD_VARIABLE) && !refusal.contains("secret"));
    }
}
