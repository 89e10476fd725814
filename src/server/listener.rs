//! Accepting connections, up to a limit.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::TaskTracker;

use super::connection::{Link, Terms};
use crate::access::Peer;
use crate::limits::limit;

/// Connections beyond the limit that are kept long enough to be told so. Any more are just closed.
const OVERFLOW: usize = 64;
const BACKLOG: u32 = 4096;

pub struct Listener {
    pub address: SocketAddr,
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
}

impl Listener {
    pub fn bind(address: SocketAddr, tls: Option<TlsAcceptor>, flag: &str) -> Result<Self> {
        let bind = || {
            let socket =
                if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
            socket.set_reuseaddr(true)?;
            socket.bind(address)?;
            socket.listen(BACKLOG)
        };
        let socket = bind()
            .with_context(|| format!("cannot listen on {address} (choose another with {flag})"))?;
        Ok(Self { address: socket.local_addr()?, socket, tls })
    }

    /// Returns once the terms say to stop and every connection has ended.
    pub async fn serve<F>(&self, terms: &Terms, serve: impl Fn(Link) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let limits = terms.limits;
        let [places, overflow] =
            [limits.connections, OVERFLOW].map(|count| Arc::new(Semaphore::new(count)));
        let connections = TaskTracker::new();
        while let Some(accepted) = terms.stopping.run_until_cancelled(self.socket.accept()).await {
            let (stream, peer) = match accepted {
                Ok((stream, peer)) => (stream, Peer(peer)),
                Err(error) => {
                    // Out of file descriptors, most likely; trying again at once would spin.
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let (permit, refusal) = match places.clone().try_acquire_owned() {
                Ok(permit) => (permit, None),
                Err(_) => match overflow.clone().try_acquire_owned() {
                    Ok(permit) => {
                        (permit, Some(limit!(limits.connections).busy("one more connection")))
                    }
                    Err(_) => continue,
                },
            };
            let serving =
                serve(Link { stream, peer, tls: self.tls.clone(), terms: terms.clone(), refusal });
            connections.spawn(async move {
                serving.await;
                drop(permit);
            });
        }
        connections.close();
        connections.wait().await;
    }
}
