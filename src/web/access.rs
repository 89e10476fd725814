//! Who may see the board and act on it, from where, and under which names.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, Uri, header};
use maud::{Markup, html};

use super::pages::sign_in;
use super::visit::{cell_link, machine_link};
use super::{cookie, errors};
use crate::access::Role::{Controller, Planner, Viewer};
use crate::access::{Caller, Keyring, Refused, credentials, machines_named};
use crate::engine::Engine;
use crate::error::{Error, Reason, Result, quoted};

pub const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; \
                              connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";
/// A proxy that passes a request on says so in one of these.
const PROXY_HEADERS: [&str; 5] =
    ["forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-real-ip"];

pub struct Policy {
    pub keyring: Arc<Keyring>,
    pub address: IpAddr,
    pub has_tls: bool,
    pub hosts: Vec<String>,
    /// `http_actions`, if it is set.
    pub actions: Option<bool>,
}

/// What a route does, which decides who may use it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// Not even a token.
    Nothing,
    AnyRole,
    View,
    ViewMachine,
    Plan,
    Report,
    MarkDown,
}

/// A request's extension: whom it is from.
#[derive(Clone)]
pub struct Visitor {
    /// An error if they have yet to sign in.
    caller: Result<Caller>,
    has_actions: bool,
    /// The board's own cookie let them in, so they can sign out.
    pub is_signed_in: bool,
    pub is_from_another_site: bool,
}

/// Runs before every route.
pub async fn admit(
    State(policy): State<Arc<Policy>>,
    mut request: Request,
    next: Next,
) -> Response {
    let (peer, has_credentials) = (
        request.extensions().get().copied(),
        request.headers().contains_key(header::AUTHORIZATION)
            || cookie::token(request.headers()).is_some_and(|token| !token.is_empty())
            || request.uri().path() == sign_in::PATH,
    );
    let mut response = match policy.identify(request.headers()) {
        Ok(visitor) => {
            request.extensions_mut().insert(visitor);
            next.run(request).await
        }
        Err(error) => error.into_response(),
    };
    let is_refusal =
        |error: &&Error| matches!(error.reason, Reason::Unauthenticated | Reason::Forbidden);
    // A browser always asks without a password first.
    if let Some(error) = response.extensions().get().filter(is_refusal).filter(|_| has_credentials)
    {
        Refused::Password.log(peer, error);
    }
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // With no referrer at all, a browser would not name the origin of the board's own forms.
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Holds one route to its need.
pub async fn permit(
    State((need, engine)): State<(Need, Arc<Engine>)>,
    Extension(visitor): Extension<Visitor>,
    Path(path): Path<HashMap<String, String>>,
    request: Request,
    next: Next,
) -> Response {
    let (cell, machine) =
        (path.get("cell").map_or("", String::as_str), path.get("machine").map(|it| it.trim()));
    let response = match visitor.require(&engine, need, cell, machine) {
        Err(error) if error.reason == Reason::Unauthenticated => {
            return sign_in::challenge(&request, error);
        }
        Ok(()) if visitor.is_from_another_site && !request.method().is_safe() => {
            Reason::Forbidden.because("the request comes from another site").into_response()
        }
        Ok(()) => next.run(request).await,
        Err(error) => error.into_response(),
    };
    let error =
        response.extensions().get::<Error>().filter(|it| it.reason != Reason::Unauthenticated);
    let Some(error) = error.cloned() else { return response };
    let mut response =
        errors::page(&error, &visitor.ways_back(&engine, &error, cell, machine), visitor.footer());
    response.extensions_mut().insert(error);
    response
}

impl Visitor {
    pub fn name(&self) -> &str {
        self.caller.as_ref().map_or("", Caller::name)
    }

    /// For each page: who is signed in.
    pub fn footer(&self) -> Markup {
        html! { @if self.is_signed_in { (sign_in::sign_out_form(self.name())) } }
    }

    /// For a controller: the address and the name of each of its machines.
    pub fn own_machines(&self, engine: &Engine) -> Option<Vec<(String, String)>> {
        let Ok(Caller::Holder(grant)) = &self.caller else { return None };
        let mut found = Vec::new();
        for (cell, name) in grant.machines.iter().filter_map(|own| own.split_once('/')) {
            let settings = engine.settings(cell);
            let names = machines_named(name, settings.as_ref().map(|it| &it.shop));
            found.extend(names.into_iter().map(|name| (machine_link(cell, name), name.to_owned())));
        }
        (grant.role == Controller).then_some(found)
    }

    /// For what belongs to no cell.
    pub fn require_viewer(&self) -> Result<()> {
        self.caller
            .as_ref()
            .map_err(Error::clone)?
            .require_role(&[Viewer, Planner], "see the board")
    }

    pub fn require(
        &self,
        engine: &Engine,
        need: Need,
        cell: &str,
        machine: Option<&str>,
    ) -> Result<()> {
        let (roles, action): (&[_], _) = match need {
            Need::Nothing => return Ok(()),
            Need::AnyRole => return self.caller.clone().map(drop),
            Need::View => (&[Viewer, Planner], "see the board"),
            Need::ViewMachine => (&[Viewer, Planner, Controller], "see a machine"),
            Need::Plan => (&[Planner], "plan"),
            Need::Report => (&[Controller], "report"),
            Need::MarkDown => (&[Planner, Controller], "mark a machine down"),
        };
        let caller = self.caller.as_ref().map_err(Error::clone)?;
        caller.require_role(roles, action)?;
        engine.require_own(caller, cell, machine)?;
        if !self.has_actions && !matches!(need, Need::View | Need::ViewMachine) {
            return Err(Reason::Forbidden
                .because("this board only shows; http_actions = true turns its actions on"));
        }
        Ok(())
    }

    fn ways_back(
        &self,
        engine: &Engine,
        error: &Error,
        cell: &str,
        machine: Option<&str>,
    ) -> Vec<(String, String)> {
        let back = |(link, name): (String, String)| (link, format!("Back to {name}"));
        match (self.own_machines(engine), machine) {
            (Some(own), _) => own.into_iter().map(back).collect(),
            _ if cell.is_empty() || error.reason == Reason::CellNotFound => {
                vec![("/".into(), "All cells".into())]
            }
            (_, Some(name)) if error.reason != Reason::UnknownMethod => {
                vec![back((machine_link(cell, name), name.into()))]
            }
            _ => vec![(cell_link(cell), "Back to the board".into())],
        }
    }
}

impl Policy {
    fn identify(&self, headers: &HeaderMap) -> Result<Visitor> {
        self.check_host(headers)?;
        // A browser's own prompt asks for a name too, and takes the token as the password.
        let basic = credentials(headers, "Basic")
            .and_then(|pair| String::from_utf8(BASE64_STANDARD.decode(pair).ok()?).ok());
        let bearer = credentials(headers, "Bearer");
        let signed_in = cookie::token(headers).filter(|_| bearer.is_none());
        let signed_in = signed_in.and_then(|token| self.keyring.identify(Some(&token)).ok());
        let is_signed_in = matches!(signed_in, Some(Caller::Holder(_)));
        let token = bearer.or_else(|| Some(basic.as_ref()?.split_once(':')?.1));
        let caller = signed_in.map_or_else(|| self.keyring.identify(token), Ok);
        // A board that others can reach without a token was put up to be looked at.
        let is_private = self.address.to_canonical().is_loopback()
            && self.hosts.is_empty()
            && !PROXY_HEADERS.iter().any(|&name| headers.contains_key(name));
        let has_actions =
            self.actions.unwrap_or(is_private || matches!(caller, Ok(Caller::Holder(_))));
        Ok(Visitor {
            caller,
            has_actions,
            is_signed_in,
            is_from_another_site: is_from_another_site(headers),
        })
    }

    /// Any web page can point a name of its own at this address, and would then be let in as local.
    fn check_host(&self, headers: &HeaderMap) -> Result<()> {
        let authority = host(headers);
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
}

fn host(headers: &HeaderMap) -> Option<Authority> {
    Authority::try_from(headers.get(header::HOST)?.as_bytes()).ok()
}

/// Browsers send `Sec-Fetch-Site` only over TLS or to loopback, and `Origin` with every form. A
/// request with neither is not a browser's, and carries no one else's password.
fn is_from_another_site(headers: &HeaderMap) -> bool {
    if let Some(site) = headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    headers.get(header::ORIGIN).or(headers.get(header::REFERER)).is_some_and(|origin| {
        let origin = Uri::try_from(origin.as_bytes()).ok().filter(|uri| uri.scheme().is_some());
        origin.as_ref().and_then(Uri::authority) != host(headers).as_ref()
    })
}
