//! Why a connection to the broker ended, in words that say what to check.

use std::error::Error;
use std::io::{self, ErrorKind};

use rumqttc::{ConnectReturnCode, ConnectionError, StateError};
use tokio_rustls::rustls::{self, CertificateError};

// MQTT 3.1.1 lets a broker hang up without a reason, so all that can be named are the usual ones.
const TURNED_AWAY: &str = "it closed the connection at once, as it does when mqtt:// and mqtts:// \
    are mixed up, or when it lacks retained messages or QoS 1 (retain_available, max_qos)";
const HUNG_UP: &str = "it closed the connection, as it does when it stops, when another bridge \
    serves this machine, when all machines get one client id (use_username_as_clientid), or when \
    an event is over its max_packet_size";
const NOT_LET_IN: &str = "it does not let this user in; check --broker-user and the password, and \
    --broker-client-prefix if it has clientid_prefixes";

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

    pub fn of(error: ConnectionError, was_let_in: bool) -> Self {
        use ConnectReturnCode::{BadUserNamePassword, NotAuthorized, ServiceUnavailable};
        let causes = std::iter::successors(Some(&error as &dyn Error), |&it| it.source());
        let root = causes.last().unwrap_or(&error);
        let of_socket = root.downcast_ref::<io::Error>();
        if let Some(of_tls) = of_socket.and_then(|it| it.get_ref()?.downcast_ref()) {
            return match is_out_of_date(of_tls) {
                // The fault may be this host's clock, which is often put right soon after a start.
                true => Self::passing(format!("{of_tls}; check its dates and this host's clock")),
                false => Self::refusal(format!("{of_tls}; {}", advice(of_tls))),
            };
        }
        match (&error, of_socket.map(io::Error::kind)) {
            (ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized), _) => {
                Self::refusal(NOT_LET_IN)
            }
            (ConnectionError::ConnectionRefused(code), _) if *code != ServiceUnavailable => {
                Self::refusal(root)
            }
            (ConnectionError::MqttState(StateError::ConnectionAborted), _)
            | (_, Some(ErrorKind::ConnectionReset | ErrorKind::UnexpectedEof)) => {
                Self::passing(if was_let_in { HUNG_UP } else { TURNED_AWAY })
            }
            (ConnectionError::MqttState(StateError::Deserialization(_)), None) => {
                Self::passing(format!("{root}; check that it speaks MQTT on this port"))
            }
            _ => Self::passing(root),
        }
    }
}

fn is_out_of_date(error: &rustls::Error) -> bool {
    use CertificateError::{Expired, ExpiredContext, NotValidYet, NotValidYetContext};
    matches!(
        error,
        rustls::Error::InvalidCertificate(
            Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. }
        )
    )
}

fn advice(error: &rustls::Error) -> &'static str {
    match error {
        rustls::Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::BadSignature,
        ) => "name the authority that signed it with --broker-ca",
        rustls::Error::InvalidCertificate(_) => {
            "its certificate must be no authority's, and have the host of --broker in its \
             subjectAltName"
        }
        rustls::Error::AlertReceived(_) => "check --broker-cert and --broker-key",
        _ => "check that it speaks TLS 1.2 or later on this port",
    }
}
