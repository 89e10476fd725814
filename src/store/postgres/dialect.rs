//! The store's SQL as PostgreSQL spells it.

use std::fmt::Write;

const PHRASES: [(&str, &str); 3] =
    [("json_each(", LIST), (" ->> ", "::json ->> "), ("NOT in_job_index", "in_job_index = 0")];
/// Like `json_each`, it calls its column `value`. That is a text, so a query for numbers casts it.
const LIST: &str = "json_array_elements_text(";
const INDEX_HINT: &str = " INDEXED BY ";

/// No statement has a `?` within quotes.
pub fn translated(sql: &str) -> String {
    let sql = PHRASES
        .iter()
        .fold(without_index_hints(sql), |sql, (own, theirs)| sql.replace(own, theirs));
    let mut parts = sql.split('?');
    let mut translated = parts.next().unwrap_or_default().to_owned();
    for (position, part) in (1..).zip(parts) {
        let rest = part.trim_start_matches(|c: char| c.is_ascii_digit());
        let number: usize = part[..part.len() - rest.len()].parse().unwrap_or(position);
        let cast = if translated.ends_with(LIST) { "::json" } else { "" };
        write!(translated, "${number}{cast}{rest}").expect("a string takes any write");
    }
    translated
}

fn without_index_hints(sql: &str) -> String {
    let mut parts = sql.split(INDEX_HINT);
    let first = parts.next().unwrap_or_default();
    let after_name =
        parts.map(|part| part.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '_'));
    [first].into_iter().chain(after_name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameters_lists_and_hints_are_translated() {
        assert_eq!(
            translated(
                "SELECT 1 FROM facts INDEXED BY facts_by_job WHERE cell = ? AND job_id IN (SELECT value FROM json_each(?))"
            ),
            "SELECT 1 FROM facts WHERE cell = $1 AND job_id IN (SELECT value FROM json_array_elements_text($2::json))"
        );
        assert_eq!(translated("heads ->> 3 < ?12 OR ?2"), "heads::json ->> 3 < $12 OR $2");
    }
}
