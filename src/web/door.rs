//! Who may see the board, and under which names.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, header};

use crate::access::{Keyring, Refused, Role, credentials};
use crate::error::{Reason, Result, quoted};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub struct Door {
    pub keyring: Arc<Keyring>,
    pub address: IpAddr,
    pub hosts: Vec<String>,
}

pub async fn admit(State(door): State<Arc<Door>>, request: Request, next: Next) -> Response {
    let mut response =
        match door.check_host(request.headers()).and_then(|()| door.check_token(request.headers()))
        {
            Ok(()) => next.run(request).await,
            Err(error) => {
                // A browser always asks without a password first.
                if request.headers().contains_key(header::AUTHORIZATION) {
                    Refused::Password.log(request.extensions().get().copied(), &error);
                }
                error.into_response()
            }
        };
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

impl Door {
    /// Any web page can point a name of its own at this address, and would then be let in as local.
    fn check_host(&self, headers: &HeaderMap) -> Result<()> {
        let authority =
            headers.get(header::HOST).and_then(|value| Authority::try_from(value.as_bytes()).ok());
        let host = authority.as_ref().map_or("", Authority::host);
        let is_ours =
            |ip: IpAddr| ip.is_loopback() || ip == self.address || self.address.is_unspecified();
        if host.trim_matches(['[', ']']).parse().is_ok_and(is_ours)
            || self
                .hosts
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|known| known.eq_ignore_ascii_case(host))
        {
            return Ok(());
        }
        Err(Reason::Forbidden.because(format!(
            "the board is not served as {}; add that name to http_hosts",
            quoted(host)
        )))
    }

    /// A browser can send a token only as a password.
    fn check_token(&self, headers: &HeaderMap) -> Result<()> {
        let basic = credentials(headers, "Basic")
            .and_then(|pair| String::from_utf8(BASE64_STANDARD.decode(pair).ok()?).ok());
        let token =
            credentials(headers, "Bearer").or_else(|| Some(basic.as_ref()?.split_once(':')?.1));
        self.keyring.identify(token)?.require_role(&[Role::Viewer, Role::Planner], "see the board")
    }
}
