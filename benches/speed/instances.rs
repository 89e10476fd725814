//! Published job shops and flexible job shops.

use std::path::Path;

use anyhow::{Context, Result};
use taktd::solver::shop::{Machine, Step};

use crate::shop::{Order, Shop};

/// The folder's `bounds.csv` lists the files, as `file,lower,best_known`.
pub fn read_all(folder: &Path) -> Result<Vec<Shop>> {
    let mut rows = csv::Reader::from_path(folder.join("bounds.csv"))?;
    let shop = |row: csv::Result<csv::StringRecord>| {
        let row = row?;
        read(&folder.join(&row[0]), row[2].parse()?).with_context(|| row[0].to_owned())
    };
    rows.records().map(shop).collect()
}

fn read(path: &Path, best_known: i64) -> Result<Shop> {
    let (text, is_flexible) =
        (std::fs::read_to_string(path)?, path.extension().is_some_and(|it| it == "fjs"));
    let mut lines = text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
    let machine_count =
        lines.next().and_then(|line| line.split_whitespace().nth(1)).context("no size")?;
    let order = |line: &str| {
        let numbers: Vec<i64> =
            line.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
        let steps = match is_flexible {
            true => flexible_steps(&numbers).context("a job is cut short")?,
            false => alternatives(&numbers, 0).map(|it| Step::new([it])).collect(),
        };
        Ok(Order { steps, release: 0, due: 0 })
    };
    Ok(Shop {
        name: path.file_stem().context("no name")?.to_string_lossy().into(),
        machines: vec![Machine::default(); machine_count.parse()?],
        orders: lines.map(order).collect::<Result<_>>()?,
        published: Some((path.into(), best_known)),
    })
}

fn flexible_steps(numbers: &[i64]) -> Option<Vec<Step>> {
    let (&count, mut rest) = numbers.split_first()?;
    let step = |_| {
        let (&alternative_count, pairs) = rest.split_first()?;
        let own;
        (own, rest) = pairs.split_at_checked(2 * usize::try_from(alternative_count).ok()?)?;
        Some(Step::new(alternatives(own, 1)))
    };
    (0..count).map(step).collect()
}

/// Some files end a job with `-1 -1`. A duration of 0 takes one slot, as in `taktd solve`.
fn alternatives(pairs: &[i64], first_machine: i64) -> impl Iterator<Item = (usize, i64)> {
    pairs.chunks_exact(2).filter_map(move |pair| {
        Some((usize::try_from(pair[0] - first_machine).ok()?, pair[1].max(1)))
    })
}
