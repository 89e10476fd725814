//! TLS from PEM files.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{self, RootCertStore, ServerConfig, crypto};

use crate::config::Tls;
use crate::credentials::{certificates, private_key};

pub fn acceptor(files: &Tls, protocol: &str) -> Result<TlsAcceptor> {
    let provider = provider();
    let verifier = match &files.client_ca {
        Some(file) => {
            let mut roots = RootCertStore::empty();
            for certificate in certificates("tls.client_ca", file)? {
                roots.add(certificate).context("tls.client_ca")?;
            }
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build()?
        }
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let chain = certificates("tls.cert", &files.cert)?;
    let key = private_key("tls.key", &files.key)?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)
        .map_err(|error| unusable(&error, files))?;
    config.alpn_protocols = vec![protocol.into()];
    Ok(Arc::new(config).into())
}

fn unusable(error: &rustls::Error, files: &Tls) -> anyhow::Error {
    let (cert, key) = (files.cert.display(), files.key.display());
    match error {
        rustls::Error::InconsistentKeys(_) => anyhow!("tls.cert and tls.key do not go together"),
        // rustls passes this cause on under no variant of its own.
        rustls::Error::InvalidCertificate(cause)
            if format!("{cause:?}").contains("UnsupportedCertVersion") =>
        {
            anyhow!(
                "tls.cert: {cert} is not an X.509 version 3 certificate; make one with a subjectAltName extension"
            )
        }
        rustls::Error::InvalidCertificate(cause) => {
            anyhow!("tls.cert: {cert} cannot be used: {cause}")
        }
        _ => anyhow!(
            "tls.key: the key in {key} is not supported; use RSA of 2,048 to 4,096 bits, ECDSA on P-256 or P-384, or Ed25519"
        ),
    }
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but it is the provider that tonic links here"
)]
pub fn provider() -> Arc<crypto::CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}
