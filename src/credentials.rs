//! Certificates, keys and passwords from files, however an editor saved them.
//!
//! Each `setting` is the key or flag that named the file, for messages.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::UTF_8;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

/// A stray byte in a comment does no harm, and one in a section fails when that is read.
pub fn pem(setting: &str, file: &Path) -> Result<String> {
    Ok(text(setting, file)?.0)
}

pub fn certificates(setting: &str, file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(pem(setting, file)?.as_bytes())
        .collect::<Result<_, _>>()
        .with_context(|| cannot_read(setting, file))?;
    ensure!(!found.is_empty(), "{setting}: {} has no PEM certificate", file.display());
    Ok(found)
}

pub fn private_key(setting: &str, file: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(pem(setting, file)?.as_bytes()).with_context(|| {
        format!(
            "{setting}: cannot read a private key from {}; it must be PEM, with no passphrase",
            file.display()
        )
    })
}

/// The file's one line. Spaces around it may belong to the password, so they stay.
pub fn password(setting: &str, file: &Path) -> Result<String> {
    let ((text, is_malformed), file) = (text(setting, file)?, file.display());
    ensure!(!is_malformed, "{setting}: {file} is not UTF-8; save it as that");
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    match (lines.next(), lines.next()) {
        (Some(password), None) => Ok(password.into()),
        (None, _) => bail!("{setting}: {file} is empty"),
        _ => bail!("{setting}: {file} has several lines, and must hold the password alone"),
    }
}

/// In UTF-8 or what its byte order mark says, and whether some of it was malformed.
fn text(setting: &str, file: &Path) -> Result<(String, bool)> {
    let bytes = std::fs::read(file).with_context(|| cannot_read(setting, file))?;
    let (text, _, is_malformed) = UTF_8.decode(&bytes);
    Ok((text.into_owned(), is_malformed))
}

fn cannot_read(setting: &str, file: &Path) -> String {
    format!("{setting}: cannot read {}", file.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read<T>(reader: fn(&str, &Path) -> Result<T>, bytes: &[u8]) -> Result<T> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        reader("--flag", file.path())
    }

    /// Plain, by Notepad and by PowerShell.
    fn savings(text: &str) -> [Vec<u8>; 3] {
        let marked = format!("\u{feff}{}\r\n \r\n", text.replace('\n', "\r\n"));
        [
            text.into(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ]
    }

    #[test]
    fn a_file_reads_the_same_however_it_was_saved() {
        for bytes in savings(" zwei Wörter ") {
            assert_eq!(read(password, &bytes).unwrap(), " zwei Wörter ");
        }
        let made = rcgen::generate_simple_self_signed(["plant".into()]).unwrap();
        let commented = [b"friendlyName: Fr\xe4se\n", made.cert.pem().as_bytes()].concat();
        for bytes in savings(&made.cert.pem()).into_iter().chain([commented]) {
            assert_eq!(read(certificates, &bytes).unwrap(), [made.cert.der().clone()]);
        }
        for bytes in savings(&made.signing_key.serialize_pem()) {
            let key = read(private_key, &bytes).unwrap();
            assert_eq!(key.secret_der(), made.signing_key.serialize_der());
        }
    }

    #[test]
    fn a_file_that_is_not_one_password_is_refused_without_showing_it() {
        for (bytes, cause) in [
            (&b" \n"[..], "is empty"),
            (b"user\nsecret\n", "several lines"),
            (b"secret\xe4", "not UTF-8"),
        ] {
            let refusal = format!("{:#}", read(password, bytes).unwrap_err());
            assert!(refusal.contains(cause) && !refusal.contains("secret"), "{refusal}");
        }
    }
}
