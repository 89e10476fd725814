//! Who a caller is. Tokens are long and random, so their SHA-256 is all that needs keeping.

mod refusals;

use std::collections::HashMap;
use std::sync::Arc;

use ring::rand::SystemRandom;
use serde::{Deserialize, Serialize};

pub use refusals::{Peer, Refused};

use crate::cell::{Shop, listed};
use crate::error::{Reason, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Reads cells, history and streams
    Viewer,
    /// Also changes cells and their work
    Planner,
    /// Subscribes and reports for its own machines
    Controller,
}

/// One `[[tokens]]` entry of the configuration.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Grant {
    pub name: String,
    pub sha256: String,
    pub role: Role,
    /// Each as `cell/machine` or `cell/group`.
    #[serde(default)]
    pub machines: Vec<String>,
}

impl Grant {
    pub fn validate(&self) -> Result<(), String> {
        let malformed = |machine: &&String| {
            machine
                .split_once('/')
                .is_none_or(|(cell, machine)| cell.is_empty() || machine.is_empty())
        };
        let problem =
            if self.sha256.len() != 64 || !self.sha256.bytes().all(|b| b.is_ascii_hexdigit()) {
                "sha256 must be 64 hexadecimal digits, as `taktd token` writes it".into()
            } else if let Some(machine) = self.machines.iter().find(malformed) {
                format!("machine {machine:?} must be written as CELL/MACHINE")
            } else if (self.role == Role::Controller) == self.machines.is_empty() {
                "a controller needs machines, and no other role takes them".into()
            } else {
                return Ok(());
            };
        Err(format!("token {:?}: {problem}", self.name))
    }
}

#[derive(Clone, Debug)]
pub enum Caller {
    /// No tokens are configured, so whoever can connect may do everything.
    Anyone,
    Holder(Arc<Grant>),
}

impl Caller {
    /// That of its token, or empty.
    pub fn name(&self) -> &str {
        match self {
            Self::Anyone => "",
            Self::Holder(grant) => &grant.name,
        }
    }

    pub fn require_role(&self, roles: &[Role], action: &str) -> Result<()> {
        match self {
            Self::Holder(grant) if !roles.contains(&grant.role) => {
                let role = format!("{:?}", grant.role).to_lowercase();
                Err(Reason::Forbidden
                    .because(format!("token {:?} is a {role}'s and may not {action}", grant.name)))
            }
            _ => Ok(()),
        }
    }

    /// Keeps a controller to its own machines, or with no `machine` to their cells. `shop` is the
    /// cell's, if there is such a cell.
    pub fn require_own(
        &self,
        cell: &str,
        shop: Option<&Shop>,
        machine: Option<&str>,
    ) -> Result<()> {
        let is_named = |own: &String| {
            own.split_once('/').is_some_and(|(own_cell, own)| {
                let is_it =
                    |name: &str| machine.is_none_or(|it| it.to_lowercase() == name.to_lowercase());
                own_cell == cell && machines_named(own, shop).into_iter().any(is_it)
            })
        };
        match self {
            Self::Holder(grant)
                if grant.role == Role::Controller && !grant.machines.iter().any(is_named) =>
            {
                let (name, machines) = (
                    &grant.name,
                    if grant.machines.len() > 1 {
                        listed(&grant.machines)
                    } else {
                        grant.machines.concat()
                    },
                );
                Err(Reason::Forbidden.because(format!("token {name:?} is only for {machines}")))
            }
            _ => Ok(()),
        }
    }
}

/// What a name in a token stands for: a group's machines as they are now, or else itself.
pub fn machines_named<'a>(name: &'a str, shop: Option<&'a Shop>) -> Vec<&'a str> {
    let mut groups = shop.into_iter().flat_map(|shop| &shop.groups);
    match groups.find(|group| group.name.to_lowercase() == name.to_lowercase()) {
        Some(group) => group.machines.iter().map(String::as_str).collect(),
        None => vec![name],
    }
}

pub struct Keyring {
    by_hash: HashMap<String, Arc<Grant>>,
}

impl Keyring {
    pub fn new(grants: &[Grant]) -> Self {
        let keyed = |grant: &Grant| (grant.sha256.to_lowercase(), Arc::new(grant.clone()));
        Self { by_hash: grants.iter().map(keyed).collect() }
    }

    pub fn identify(&self, token: Option<&str>) -> Result<Caller> {
        if self.by_hash.is_empty() {
            return Ok(Caller::Anyone);
        }
        let token =
            token.ok_or_else(|| Reason::Unauthenticated.because("a bearer token is required"))?;
        let grant = self.by_hash.get(&hash(token)).cloned();
        grant
            .map(Caller::Holder)
            .ok_or_else(|| Reason::Unauthenticated.because("the token is not known"))
    }
}

/// What follows `scheme` in the `authorization` header.
pub fn credentials<'a>(headers: &'a http::HeaderMap, scheme: &str) -> Option<&'a str> {
    let (given, credentials) =
        headers.get(http::header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}

pub fn hash(token: &str) -> String {
    hex(ring::digest::digest(&ring::digest::SHA256, token.as_bytes()).as_ref())
}

pub fn random_hex(bytes: usize) -> Result<String> {
    let random = ring::rand::generate::<[u8; 32]>(&SystemRandom::new());
    let random =
        random.map_err(|_| Reason::Internal.because("the system gives no random numbers"))?;
    Ok(hex(&random.expose()[..bytes]))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
