//! From bytes to text with `\n` line ends.

use anyhow::{Result, bail, ensure};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::quoted;

pub fn decode(
    bytes: &[u8],
    chosen: Option<&'static Encoding>,
    notes: &mut Vec<String>,
) -> Result<String> {
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let known = marked.or(chosen).or_else(|| evident(bytes));
    let encoding = known.unwrap_or_else(|| guess(bytes));
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    ensure!(
        !text.contains('\0'),
        "this is not a CSV, TSV or JSON file in UTF-8, UTF-16 or a code page, nor a workbook"
    );
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");

    let first_line = |has: fn(&str) -> bool| (1..).zip(text.lines()).find(|(_, line)| has(line));
    let name = encoding.name();
    if malformed && let Some((row, _)) = first_line(|line| line.contains('\u{fffd}')) {
        bail!("row {row} is not valid {name}; name the file's encoding with --encoding");
    }
    if known.is_none()
        && let Some((row, line)) = first_line(|line| !line.is_ascii())
    {
        if let Some((mixed, _)) =
            (1..).zip(bytes.split(|&byte| byte == b'\n')).find(|(_, line)| is_wide_utf8(line))
        {
            let problem = format!("row {mixed} is UTF-8 and other rows are not");
            ensure!(
                !encoding.is_single_byte(),
                "{problem}; save the file again, or name one with --encoding"
            );
        }
        notes.push(format!(
            "the file does not say its encoding; read as {name}, row {row} is {}. If that is wrong, use --encoding",
            quoted(line)
        ));
    }
    Ok(text)
}

/// UTF-16 without a mark shows in the zero halves of its ASCII characters.
fn evident(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| {
        bytes.iter().take(4096).skip(side).step_by(2).filter(|&&byte| byte == 0).count()
    };
    match (zeros(0), zeros(1)) {
        (even, odd) if even.max(odd) <= bytes.len().min(4096) / 16 => {
            str::from_utf8(bytes).is_ok().then_some(UTF_8)
        }
        (even, odd) => Some(if odd >= even { UTF_16LE } else { UTF_16BE }),
    }
}

fn is_wide_utf8(line: &[u8]) -> bool {
    !line.is_ascii() && str::from_utf8(line).is_ok()
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let start = bytes.iter().position(|byte| !byte.is_ascii()).unwrap_or(0).saturating_sub(64);
    detector.feed(&bytes[start..bytes.len().min(start + (1 << 20))], false);
    detector.guess(None, Utf8Detection::Deny)
}
