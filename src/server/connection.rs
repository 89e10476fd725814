//! One connection's life. Each phase has a deadline, so no peer can hold a place or a shutdown.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use axum::response::IntoResponse;
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::watchdog::Watchdog;
use crate::access::{Peer, Refused};
use crate::error::Error;
use crate::grpc::{self, Gate};
use crate::limits::Limits;

/// How long calls under way get to finish once a connection is to close.
const GRACE: Duration = Duration::from_secs(2);
const LEFT_TO_THE_WATCHDOG: Duration = Duration::from_secs(30 * 86_400);
/// A browser opens another when it needs one.
const HTTP_LIFETIME: Duration = Duration::from_secs(300);
/// An upload or a search that is under way by then may take so long.
const HTTP_GRACE: Duration = Duration::from_secs(150);
/// Beside its streams, a connection has room for this many other calls.
const CALLS: usize = 1024;

#[derive(Clone)]
pub struct Terms {
    pub limits: Limits,
    pub keepalive: Duration,
    pub stopping: CancellationToken,
}

pub struct Link {
    pub stream: TcpStream,
    pub peer: Peer,
    pub tls: Option<TlsAcceptor>,
    pub terms: Terms,
    /// The answer to every request, if the connection is over the limit.
    pub refusal: Option<Error>,
}

pub async fn grpc(Link { stream, peer, tls, terms, refusal }: Link, gate: Arc<Gate>) {
    let Some(io) = secure(stream, peer, tls, &terms).await else { return };
    let (io, watchdog) = Watchdog::watch(io);
    let (refused, used) = (refusal.is_some(), CancellationToken::new());
    let service = service_fn(|mut request: http::Request<_>| {
        request.extensions_mut().insert(peer);
        if !used.is_cancelled() && gate.knows(request.headers()) {
            used.cancel();
        }
        let (gate, refusal) = (gate.clone(), refusal.clone());
        async move {
            Ok::<_, Infallible>(match refusal {
                Some(error) => grpc::refusal(error),
                None => gate.serve(request).await,
            })
        }
    });
    let connection = http2::Builder::new(TokioExecutor::new())
        .timer(TokioTimer::new())
        .keep_alive_interval(terms.keepalive)
        .keep_alive_timeout(LEFT_TO_THE_WATCHDOG)
        .max_concurrent_streams((terms.limits.streams + CALLS) as u32)
        .max_pending_accept_reset_streams(CALLS)
        .max_send_buf_size(128 << 10)
        .serve_connection(TokioIo::new(io), service);
    // Only a known caller keeps its place. Keepalive would not even start for a silent peer.
    let expiry = async {
        let patience = if refused { GRACE } else { 2 * terms.keepalive };
        if timeout(patience, used.cancelled()).await.is_ok() && !refused {
            std::future::pending().await
        }
    };
    tokio::select! {
     () = drive(connection, http2::Connection::graceful_shutdown, expiry, GRACE, &terms) => {}
     () = watchdog.gives_up(2 * terms.keepalive) => {}
    }
}

pub async fn http(Link { stream, peer, tls, terms, refusal }: Link, router: axum::Router) {
    let Some(io) = secure(stream, peer, tls, &terms).await else { return };
    let (lifetime, grace) =
        if refusal.is_some() { (GRACE, GRACE) } else { (HTTP_LIFETIME, HTTP_GRACE) };
    let service = service_fn(|mut request: http::Request<_>| {
        request.extensions_mut().insert(peer);
        let (router, refusal) = (router.clone(), refusal.clone());
        async move {
            match refusal {
                Some(error) => Ok(error.into_response()),
                None => router.oneshot(request).await,
            }
        }
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(2 * terms.keepalive)
        .max_buf_size(32 << 10)
        .serve_connection(TokioIo::new(io), service);
    drive(connection, http1::Connection::graceful_shutdown, sleep(lifetime), grace, &terms).await;
}

async fn secure(
    stream: TcpStream,
    peer: Peer,
    tls: Option<TlsAcceptor>,
    terms: &Terms,
) -> Option<Either<TcpStream, TlsStream<TcpStream>>> {
    stream.set_nodelay(true).ok()?;
    let Some(tls) = tls else { return Some(Either::Left(stream)) };
    let handshake = timeout(2 * terms.keepalive, tls.accept(stream));
    let stream = terms.stopping.run_until_cancelled(handshake).await?.ok()?;
    // A port check connects and leaves, which is no refusal.
    let log = |error: &std::io::Error| {
        if error.kind() == std::io::ErrorKind::InvalidData {
            Refused::Certificate.log(Some(peer), error);
        }
    };
    stream.inspect_err(log).ok().map(Either::Right)
}

async fn drive<C: Future>(
    connection: C,
    close: fn(Pin<&mut C>),
    expiry: impl Future<Output = ()>,
    grace: Duration,
    terms: &Terms,
) {
    let mut connection = pin!(connection);
    tokio::select! {
        _ = &mut connection => return,
        () = expiry => {}
        () = terms.stopping.cancelled() => {}
    }
    close(connection.as_mut());
    let shutdown = async {
        terms.stopping.cancelled().await;
        sleep(GRACE).await;
    };
    tokio::select! { _ = timeout(grace, connection) => {}, () = shutdown => {} }
}
