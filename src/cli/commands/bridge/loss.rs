//! Why a connection to the broker ended, in words that say what to check.

use std::error::Error;
use std::io::{self, ErrorKind};

use rumqttc::{ConnectReturnCode, ConnectionError, StateError};
use tokio_rustls::rustls::{self, CertificateError};

const HUNG_UP: &str = "it closed the connection, as it does when it stops, when mqtt:// and \
                       mqtts:// are mixed up, or when another bridge serves this machine";

pub struct Loss {
    pub words: String,
    /// Trying again with the same settings is unlikely to help.
    pub is_refusal: bool,
}

impl Loss {
    pub fn passing(words: impl ToString) -> Self {
        Self { words: words.to_string(), is_refusal: false }
    }

    pub fn refusal(words: impl ToString) -> Self {
        Self { words: words.to_string(), is_refusal: true }
    }
}

impl From<ConnectionError> for Loss {
    fn from(error: ConnectionError) -> Self {
        use ConnectReturnCode::{BadUserNamePassword, NotAuthorized, ServiceUnavailable};
        let causes = std::iter::successors(Some(&error as &dyn Error), |&it| it.source());
        let root = causes.last().unwrap_or(&error);
        let of_socket = root.downcast_ref::<io::Error>();
        if let Some(of_tls) = of_socket.and_then(|it| it.get_ref()?.downcast_ref()) {
            return Self::refusal(format!("{of_tls}; {}", advice(of_tls)));
        }
        match (&error, of_socket.map(io::Error::kind)) {
            (ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized), _) => {
                Self::refusal("it does not let this user in; check --broker-user and the password")
            }
            (ConnectionError::ConnectionRefused(code), _) if *code != ServiceUnavailable => {
                Self::refusal(root)
            }
            (ConnectionError::MqttState(StateError::ConnectionAborted), _)
            | (_, Some(ErrorKind::ConnectionReset | ErrorKind::UnexpectedEof)) => {
                Self::passing(HUNG_UP)
            }
            (ConnectionError::MqttState(StateError::Deserialization(_)), None) => {
                Self::passing(format!("{root}; check that it speaks MQTT on this port"))
            }
            _ => Self::passing(root),
        }
    }
}

fn advice(error: &rustls::Error) -> &'static str {
    match error {
        rustls::Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::BadSignature,
        ) => "name the authority that signed it with --broker-ca",
        rustls::Error::InvalidCertificate(_) => {
            "its certificate must be in date, be no authority's, and have the host of --broker in \
             its subjectAltName"
        }
        rustls::Error::AlertReceived(_) => "check --broker-cert and --broker-key",
        _ => "check that it speaks TLS 1.2 or later on this port",
    }
}
