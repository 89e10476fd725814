//! Connecting as the `taktd` command does: with `TAKTD_SERVER`, `TAKTD_TOKEN`, `TAKTD_CA`,
//! `TAKTD_CLIENT_CERT` and `TAKTD_CLIENT_KEY`.

use std::time::Duration;
use std::{env, fs};

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_types::StatusExt;

/// A channel for each attempt. `TAKTD_SERVER` may list a leader and its standbys, and they take turns.
pub fn channels() -> anyhow::Result<impl FnMut() -> Channel> {
    let servers = env::var("TAKTD_SERVER").unwrap_or("127.0.0.1:50051".into());
    let mut channels: Vec<_> =
        servers.split(',').map(|it| channel(it.trim())).collect::<Result<_, _>>()?;
    Ok(move || {
        let first = channels[0].clone();
        channels.rotate_left(1);
        first
    })
}

fn channel(server: &str) -> anyhow::Result<Channel> {
    let file = |variable| env::var_os(variable).map(fs::read).transpose();
    let (ca, cert, key) =
        (file("TAKTD_CA")?, file("TAKTD_CLIENT_CERT")?, file("TAKTD_CLIENT_KEY")?);
    let secure = server.starts_with("https://") || ca.is_some();
    let address = server.rsplit("://").next().unwrap_or(server);
    let mut endpoint =
        Endpoint::from_shared(format!("{}://{address}", if secure { "https" } else { "http" }))?
            .connect_timeout(Duration::from_secs(10))
            .http2_keep_alive_interval(Duration::from_secs(10));
    if secure {
        let mut tls = match ca {
            Some(ca) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(ca)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some((cert, key)) = cert.zip(key) {
            tls = tls.identity(Identity::from_pem(cert, key));
        }
        endpoint = endpoint.tls_config(tls)?;
    }
    Ok(endpoint.connect_lazy())
}

pub fn bearer() -> anyhow::Result<impl Interceptor + Clone> {
    let value: Option<AsciiMetadataValue> =
        env::var("TAKTD_TOKEN").ok().map(|token| format!("Bearer {token}").parse()).transpose()?;
    Ok(move |mut request: Request<()>| {
        if let Some(value) = &value {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    })
}

/// Waits before another attempt, longer each time. An error that no retry would cure is returned.
pub async fn back_off(status: Status, failures: &mut u32) -> Result<(), Status> {
    let from_transport = std::error::Error::source(&status).is_some();
    let busy = status.get_details_error_info().is_some_and(|info| info.reason == "BUSY");
    if !from_transport
        && !matches!(status.code(), Code::Unavailable | Code::Cancelled | Code::Unknown)
        && !busy
    {
        return Err(status);
    }
    eprintln!("trying again: {}", status.message());
    tokio::time::sleep(Duration::from_millis(100 << (*failures).min(3))).await;
    *failures += 1;
    Ok(())
}
