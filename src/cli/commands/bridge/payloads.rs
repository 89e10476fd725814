//! The flat JSON of each topic.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::api::{self, DispatchEvent};

const REPORT_BYTES: usize = 1024;
/// A PLC's string often holds no more than 254.
const ERROR_BYTES: usize = 240;

/// Those that events carry: none, the named ones, or with no names all.
pub struct Attributes(pub Option<Vec<String>>);

#[derive(Debug, PartialEq)]
pub struct Report {
    pub log_id: String,
    pub sequence: i64,
    pub outcome: api::Outcome,
    pub good_quantity: Option<i64>,
    pub scrap_quantity: Option<i64>,
}

/// With values of any type, so that a refusal can name the key.
#[derive(Deserialize)]
struct SentReport {
    log_id: Value,
    sequence: Value,
    outcome: Value,
    good_quantity: Option<Value>,
    scrap_quantity: Option<Value>,
}

#[derive(Clone, Default, PartialEq, Serialize)]
pub struct State {
    pub log_id: String,
    pub reported: i64,
    pub head: i64,
    pub error: String,
}

/// Every key but the quantity is always there, in this order, for parsers that fill a fixed structure.
#[derive(Serialize)]
struct Event<'a> {
    log_id: &'a str,
    sequence: i64,
    batch_id: &'a str,
    job_id: &'a str,
    operation: i64,
    step_name: &'a str,
    family: &'a str,
    changeover_slots: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    quantity: Option<i64>,
    #[serde(flatten)]
    attributes: BTreeMap<String, &'a str>,
}

pub fn online(is_online: bool) -> String {
    serde_json::json!({ "online": is_online }).to_string()
}

pub fn event(log_id: &str, event: &DispatchEvent, wanted: &Attributes) -> String {
    let names: Vec<_> = match &wanted.0 {
        Some(names) if names.is_empty() => event.attributes.keys().collect(),
        names => names.iter().flatten().collect(),
    };
    let attribute = |name: &String| {
        (format!("attr_{name}"), event.attributes.get(name).map_or("", String::as_str))
    };
    json(&Event {
        log_id,
        sequence: event.sequence,
        batch_id: &event.batch_id,
        job_id: &event.job_id,
        operation: event.operation,
        step_name: &event.step_name,
        family: &event.family,
        changeover_slots: event.changeover_slots,
        quantity: Some(event.quantity).filter(|&quantity| quantity > 0),
        attributes: names.into_iter().map(attribute).collect(),
    })
}

impl State {
    pub fn payload(&self) -> String {
        let error = self.error[..self.error.floor_char_boundary(ERROR_BYTES)].into();
        json(&Self { error, ..self.clone() })
    }
}

fn json(value: &impl Serialize) -> String {
    // Strings and numbers under string keys always have a form in JSON.
    serde_json::to_string(value).unwrap_or_default()
}

impl Report {
    /// Or why it is refused.
    pub fn read(payload: &[u8], is_retained: bool) -> Result<Self, String> {
        if is_retained {
            return Err("it is retained, so it may be of any age; send it without that flag".into());
        }
        if payload.len() > REPORT_BYTES {
            return Err(format!("it has {} bytes, and {REPORT_BYTES} are allowed", payload.len()));
        }
        // A PLC may send its whole buffer, and Windows a byte order mark.
        let text = std::str::from_utf8(payload).map_err(|_| "it is not UTF-8")?;
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0').trim();
        if !text.starts_with('{') {
            return Err("it is not a JSON object with log_id, sequence and outcome".into());
        }
        let sent: SentReport =
            serde_json::from_str(text).map_err(|error| format!("it is malformed: {error}"))?;
        let log_id = sent.log_id.as_str().map(|id| id.trim_matches([' ', '\0']));
        let log_id = log_id
            .filter(|id| !id.is_empty())
            .ok_or("its log_id is empty or no string; send that of the event")?;
        let sequence =
            sent.sequence.as_i64().filter(|&sequence| sequence >= 1).ok_or_else(|| {
                format!("its sequence must be a whole number from 1, not {}", sent.sequence)
            })?;
        let outcome = match sent.outcome.as_str() {
            Some("done") => api::Outcome::Done,
            Some("retry") => api::Outcome::Retry,
            Some("scrap") => api::Outcome::Scrap,
            Some("set_aside") => api::Outcome::SetAside,
            _ => {
                return Err(format!(
                    r#"its outcome must be "done", "set_aside", "retry" or "scrap", not {}"#,
                    sent.outcome
                ));
            }
        };
        let count = |key: &str, value: Option<Value>| {
            let whole = |value: Value| {
                value
                    .as_i64()
                    .filter(|&it| it >= 0)
                    .ok_or(format!("its {key} must be a whole number from 0, not {value}"))
            };
            value.map(whole).transpose()
        };
        let (good_quantity, scrap_quantity) = (
            count("good_quantity", sent.good_quantity)?,
            count("scrap_quantity", sent.scrap_quantity)?,
        );
        Ok(Self { log_id: log_id.into(), sequence, outcome, good_quantity, scrap_quantity })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_report_may_have_other_keys_and_padding() {
        let text = "\u{feff} {\"log_id\":\"a  \",\"sequence\":7,\"outcome\":\"scrap\",\"scrap_quantity\":2,\"by\":1}\r\n\0\0";
        let report = Report {
            log_id: "a".into(),
            sequence: 7,
            outcome: api::Outcome::Scrap,
            good_quantity: None,
            scrap_quantity: Some(2),
        };
        assert_eq!(Report::read(text.as_bytes(), false), Ok(report));
    }

    #[test]
    fn a_bad_report_is_told_why() {
        for (text, cause) in [
            ("", "not a JSON object"),
            (r#"["a",1,"done"]"#, "not a JSON object"),
            (r#"{"sequence":1,"outcome":"done"}"#, "missing field `log_id`"),
            (r#"{"log_id":"","sequence":1,"outcome":"done"}"#, "log_id is empty"),
            (r#"{"log_id":"a","sequence":1}"#, "missing field `outcome`"),
            (
                r#"{"log_id":"a","sequence":0,"outcome":"done"}"#,
                "sequence must be a whole number from 1, not 0",
            ),
            (r#"{"log_id":"a","sequence":1.5,"outcome":"done"}"#, "not 1.5"),
            (r#"{"log_id":"a","sequence":"1","outcome":"done"}"#, r#"number from 1, not "1""#),
            (r#"{"log_id":"a","sequence":1,"outcome":1}"#, "its outcome must be"),
            (r#"{"log_id":"a","sequence":1,"outcome":"ok"}"#, r#"or "scrap", not "ok""#),
            (r#"{"log_id":"a","sequence":1,"outcome":"done","outcome":"scrap"}"#, "duplicate"),
            (&" ".repeat(1025), "1025 bytes"),
        ] {
            let refusal = Report::read(text.as_bytes(), false).unwrap_err();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }

    #[test]
    fn an_event_has_the_attributes_that_were_asked_for() {
        let attributes = [("part".into(), "hub".into()), ("sequence".into(), "9".into())].into();
        let released = DispatchEvent { sequence: 3, attributes, ..Default::default() };
        let plain = r#"{"log_id":"a","sequence":3,"batch_id":"","job_id":"","operation":0,"step_name":"","family":"","changeover_slots":0"#;
        for (names, rest) in [
            (None, "}"),
            (Some(vec![]), r#","attr_part":"hub","attr_sequence":"9"}"#),
            (Some(vec!["part".into(), "nc".into()]), r#","attr_nc":"","attr_part":"hub"}"#),
        ] {
            assert_eq!(event("a", &released, &Attributes(names)), format!("{plain}{rest}"));
        }
    }

    #[test]
    fn a_long_error_is_cut_between_characters() {
        let state = State { error: format!("a{}", "ä".repeat(200)), ..State::default() };
        assert!(state.payload().ends_with(&format!("\"a{}\"}}", "ä".repeat(119))));
    }
}
