//! Pages: their size, their share of a message, and their tokens.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use prost::Message;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Reason, Result, invalid};

/// Leaves room under 4 MiB for the rest of a response.
pub const PAGE_BYTES: usize = 3 << 20;
/// For a further list beside the page. Two of them fit.
pub const SIDE_LIST_BYTES: usize = 400 << 10;

/// A list's default and largest page.
pub struct Sizes(usize, usize);

pub const SUMMARIES: Sizes = Sizes(100, 1000);
pub const DETAILS: Sizes = Sizes(1000, 10_000);
pub const PREVIEW: Sizes = Sizes(10_000, 10_000);

impl Sizes {
    pub fn of(&self, page_size: i32) -> Result<usize> {
        match usize::try_from(page_size) {
            Ok(0) => Ok(self.0),
            Ok(size) => Ok(size.min(self.1)),
            Err(_) => Err(invalid("page_size", "must not be negative")),
        }
    }
}

/// As many of the items as fit in a message, and at most `size`.
pub fn fill<T: Message>(items: impl IntoIterator<Item = T>, size: usize) -> Vec<T> {
    fill_bytes(items.into_iter().take(size), PAGE_BYTES)
}

pub fn fill_bytes<T: Message>(items: impl Iterator<Item = T>, most: usize) -> Vec<T> {
    let mut bytes = 0;
    let fits = |item: &T| {
        bytes += item.encoded_len() + 4;
        bytes <= most
    };
    items.take_while(fits).collect()
}

/// The query that a token belongs to. A token is a position and a checksum of both.
pub struct Scope(String);

impl Scope {
    pub fn new(query: impl Serialize) -> Self {
        Self(serde_json::to_string(&query).unwrap_or_default())
    }

    /// Empty if there is no next page.
    pub fn token(&self, next: Option<impl Serialize>) -> String {
        let Some(mut bytes) = next.and_then(|next| serde_json::to_vec(&next).ok()) else {
            return String::new();
        };
        bytes.extend(self.checksum(&bytes));
        BASE64.encode(bytes)
    }

    pub fn position<T: DeserializeOwned>(&self, token: &str) -> Result<Option<T>> {
        let read = || {
            let bytes = BASE64.decode(token).ok()?;
            let (position, checksum) = bytes.split_last_chunk()?;
            (*checksum == self.checksum(position)).then(|| serde_json::from_slice(position).ok())?
        };
        let foreign = || Reason::InvalidPageToken.because("page_token: not a token of this query");
        (!token.is_empty()).then(|| read().ok_or_else(foreign)).transpose()
    }

    fn checksum(&self, position: &[u8]) -> [u8; 4] {
        crc32fast::hash(&[self.0.as_bytes(), position].concat()).to_le_bytes()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn a_token_reads_back_only_whole_and_in_its_own_query(position: (i64, u32), noise in "\\PC{1,30}", at: usize) {
            let scope = Scope::new(("ListJobs", "cell"));
            let token = scope.token(Some(position));
            prop_assert_eq!(scope.position(&token), Ok(Some(position)));
            prop_assert!(Scope::new(("ListJobs", "other")).position::<(i64, u32)>(&token).is_err());
            prop_assert!(scope.position::<(i64, u32)>(&noise).is_err());
            let (head, tail) = token.split_at(at % token.len());
            let spliced = [head, &noise, tail].concat();
            prop_assert!(scope.position::<(i64, u32)>(&spliced).is_err());
        }
    }
}
