//! Where the data is, and a daemon's claim to lead on it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::{Store, postgres, sqlite};
use crate::cell::Time;

/// It is shown without its password.
#[derive(Clone)]
pub enum Database {
    Sqlite(PathBuf),
    Postgres(postgres::Address),
}

/// What a daemon brings to a database that others may share.
pub struct Candidacy {
    pub lease: Duration,
    /// The address under which browsers reach its board.
    pub board: Option<String>,
}

/// The other daemons on a shared database.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Peers {
    /// With this one, if it is one.
    pub standby_count: i64,
    pub leader_board: Option<String>,
    pub boards: Vec<String>,
}

/// A daemon that wants to lead.
pub enum Candidate {
    Sqlite(PathBuf),
    Postgres(Box<postgres::Candidate>),
}

impl Database {
    /// `name` is a file's path or a `postgres://` address.
    pub fn new(name: &Path, password_file: Option<&Path>) -> Result<Self> {
        let text = name.to_string_lossy();
        match text.trim().split_once("://") {
            Some((scheme, rest))
                if ["postgres", "postgresql"].contains(&&*scheme.to_lowercase()) =>
            {
                let address = postgres::Address::parse(rest, password_file);
                Ok(Self::Postgres(address.context("the address of the database")?))
            }
            // What is meant as an address may have a password, which a path's errors would show.
            _ if (text.contains("://")
                || text.contains("password=")
                || text.starts_with("postgres:"))
                && !name.exists() =>
            {
                bail!(
                    "the database must be a file, or an address such as postgres://taktd@HOST/taktd"
                )
            }
            _ => Ok(Self::Sqlite(name.into())),
        }
    }

    /// For a path that has to be a file.
    pub fn file(name: &Path) -> Result<&Path> {
        match Self::new(name, None)? {
            Self::Sqlite(_) => Ok(name),
            address => bail!("a backup is a file; give {address} as --database"),
        }
    }

    /// A path of this host that stands for the database, with `suffix` added.
    pub fn beside(&self, suffix: &str) -> PathBuf {
        match self {
            Self::Sqlite(path) => sqlite::open::beside(path, suffix),
            Self::Postgres(_) => format!("taktd{suffix}").into(),
        }
    }

    pub fn candidate(self, candidacy: Candidacy) -> Result<Candidate> {
        Ok(match self {
            Self::Sqlite(path) => Candidate::Sqlite(path),
            Self::Postgres(address) => {
                Candidate::Postgres(Box::new(postgres::Candidate::new(address, candidacy)?))
            }
        })
    }
}

impl fmt::Display for Database {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(out),
            Self::Postgres(address) => address.fmt(out),
        }
    }
}

impl Candidate {
    /// The store, or `None` while another daemon leads.
    pub async fn try_to_lead(&mut self, now: Time) -> Result<Option<Store>> {
        match self {
            Self::Sqlite(path) => sqlite::open_store(path, now).await.map(Some),
            Self::Postgres(candidate) => candidate.try_to_lead(now).await,
        }
    }

    /// For a leader: brings [`Candidate::peers`] up to date.
    pub async fn look_around(&mut self) -> Result<()> {
        match self {
            Self::Sqlite(_) => Ok(()),
            Self::Postgres(candidate) => candidate.look_around().await,
        }
    }

    /// `None` if the database cannot be shared.
    pub fn peers(&self) -> Option<Peers> {
        match self {
            Self::Sqlite(_) => None,
            Self::Postgres(candidate) => Some(candidate.peers.clone()),
        }
    }
}
