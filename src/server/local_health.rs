//! Health over a Unix socket beside the database's file, or else in the working directory, for a check
//! that runs next to the daemon. It needs no address, certificate or token, so it works whatever those are.

use std::path::PathBuf;

use anyhow::{Context, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::watch;

use crate::store::Database;

pub struct LocalHealth {
    listener: UnixListener,
    path: PathBuf,
}

impl LocalHealth {
    /// A socket that is already there is taken over only from a dead daemon.
    pub fn bind(database: &Database) -> std::io::Result<Self> {
        let path = socket_of(database);
        if std::os::unix::net::UnixStream::connect(&path).is_ok() {
            return Err(std::io::Error::other("another daemon answers in this folder"));
        }
        std::fs::remove_file(&path).ok();
        Ok(Self { listener: UnixListener::bind(&path)?, path })
    }

    pub async fn serve(&self, serving: watch::Receiver<bool>) {
        while let Ok((mut stream, _)) = self.listener.accept().await {
            let is_serving = *serving.borrow();
            stream.write_u8(is_serving.into()).await.ok();
        }
    }

    pub async fn is_serving(database: &Database) -> Result<bool> {
        let ask = async { UnixStream::connect(socket_of(database)).await?.read_u8().await };
        Ok(ask.await.with_context(|| {
            format!("no daemon answers beside {}", database.beside("").display())
        })? == 1)
    }
}

impl Drop for LocalHealth {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
    }
}

/// The path stays as it was given, since a socket's may be only about 100 bytes long.
fn socket_of(database: &Database) -> PathBuf {
    database.beside(".health")
}
