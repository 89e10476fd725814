//! Error messages for people, who have never seen the API's field names.

/// The message with its leading field named as `name` says, or else in plain words. `name` gets the
/// field's path up to its first index, such as `cell.shifts`.
pub fn plain(message: &str, name: impl Fn(&str) -> Option<String>) -> String {
    if let Some((job, path, problem)) = of_a_job(message) {
        let parts: Vec<_> = path.split('.').filter_map(part_of_a_job).collect();
        return format!("job {job}, {}: {problem}", parts.join(", "));
    }
    let is_path = |text: &str| {
        text.bytes().all(|byte| {
            byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"_.[]".contains(&byte)
        })
    };
    let Some((path, problem)) = message.split_once(": ").filter(|(path, _)| is_path(path)) else {
        return message.into();
    };
    let named = |path: &str| {
        let key = path.split('[').next().unwrap_or(path);
        // A cell's fields are the keys of a cell file.
        name(key).or(path.strip_prefix("cell.").map(String::from)).unwrap_or_else(|| words_of(key))
    };
    match problem.strip_prefix("is before ") {
        Some(other) if is_path(other) => format!("{}: is before {}", named(path), named(other)),
        _ => format!("{}: {problem}", named(path)),
    }
}

/// The quoted id, the path within the job and the problem.
fn of_a_job(message: &str) -> Option<(&str, &str, &str)> {
    let rest = message.strip_prefix("jobs[")?.split_once("] (")?.1;
    let mut is_escaped = false;
    let (end, _) = rest.char_indices().skip(1).find(|&(_, letter)| {
        let ends = letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        ends
    })?;
    let (job, rest) = rest.split_at(end + rest[end..].find(')')?);
    let (path, problem) = rest.strip_prefix(").")?.split_once(": ")?;
    Some((job, path, problem))
}

fn part_of_a_job(part: &str) -> Option<String> {
    match part.strip_suffix(']').and_then(|part| part.split_once('[')) {
        Some(("route", index)) => Some(format!("operation {}", index.parse::<u64>().ok()? + 1)),
        Some(_) => None,
        None => Some(words_of(part)),
    }
}

fn words_of(field: &str) -> String {
    let field = field.strip_prefix("downtime.").unwrap_or(field);
    let suffix = |suffix| field.strip_suffix(suffix);
    ["_ids", "_id", "_time", "_slots"]
        .into_iter()
        .find_map(suffix)
        .unwrap_or(field)
        .replace(['_', '.'], " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_become_flags_or_words() {
        let flag = |field: &str| match field {
            "cell.shifts" => Some("--shift".into()),
            "start_time" => Some("--since".into()),
            _ => None,
        };
        for (message, expected) in [
            ("cell.shifts[2].start: not a time", "--shift: not a time"),
            ("cell.groups[0].name: taken", "groups[0].name: taken"),
            ("end_time: is before start_time", "end: is before --since"),
            ("job_ids[3]: no such job", "job: no such job"),
            (
                r#"jobs[7] ("a\").b: c").route[1].alternatives[0].duration_slots: must be above 0"#,
                r#"job "a\").b: c", operation 2, duration: must be above 0"#,
            ),
            ("batch \"x\" is stored: for now", "batch \"x\" is stored: for now"),
        ] {
            assert_eq!(plain(message, flag), expected);
        }
    }
}
