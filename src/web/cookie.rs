//! The cookie in which a browser keeps its token.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use http::HeaderMap;
use http::header::COOKIE;

const NAME: &str = "taktd_token";
/// The longest that browsers allow.
const KEPT_SECONDS: u32 = 400 * 86_400;

/// Empty in a browser that has signed out.
pub fn token(headers: &HeaderMap) -> Option<String> {
    let lines =
        headers.get_all(COOKIE).into_iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let value = lines.into_iter().find_map(|line| {
        line.split(';')
            .find_map(|pair| Some(pair.trim().strip_prefix(NAME)?.strip_prefix('=')?.to_owned()))
    })?;
    String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(value).ok()?).ok()
}

/// The value of a `Set-Cookie` header. No script can read it, and no other site's form carries it.
pub fn keeping(token: &str, is_secure: bool) -> String {
    let (value, secure) =
        (BASE64_URL_SAFE_NO_PAD.encode(token), if is_secure { "; Secure" } else { "" });
    format!("{NAME}={value}; Path=/; Max-Age={KEPT_SECONDS}; HttpOnly; SameSite=Lax{secure}")
}
