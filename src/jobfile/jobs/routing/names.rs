//! Which machines and families a routing file's rows name.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};

use super::Rows;
use crate::cell::{ANY_FAMILY, listed};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::jobs::names::{Spellings, note_similar};
use crate::jobfile::values::folded;
use crate::limits::MAX_MACHINES;
use crate::present::words;

const MACHINE_LIST: &str = "names several machines, and will run on one of them";

/// What each spelling in the file stands for.
pub struct Names {
    pub machines: Vec<Vec<String>>,
    pub families: Vec<String>,
}

impl Rows<'_> {
    /// Also gives the shop's machines: the cell's, or else those `announced` or used in the file.
    pub(super) fn names(
        &self,
        announced: Option<Vec<String>>,
        findings: &mut Findings,
    ) -> Result<(Names, Vec<String>)> {
        let listed = self.options.shop.as_ref().map(|shop| shop.machines.clone()).or(announced);
        let known = listed.as_deref().map(|machines| self.with_groups_and_places(machines));
        let (spellings, lists) = self.machines.with_lists_apart(known.as_deref());
        let machines = listed.clone().map_or_else(|| machines_in_file(&spellings, findings), Ok)?;
        let names = Names {
            machines: self.machine_names(&machines, &spellings, &lists, findings),
            families: self.family_names(findings),
        };
        Ok((names, machines))
    }

    fn with_groups_and_places<'b>(&'b self, machines: &'b [String]) -> Vec<&'b String> {
        let groups =
            self.options.shop.iter().flat_map(|shop| &shop.groups).map(|group| &group.name);
        let places = self.options.shop.iter().flat_map(|shop| &shop.outside);
        machines.iter().chain(groups).chain(places).collect()
    }

    /// `lists` has the positions among `spellings` of what each text in the file names.
    fn machine_names(
        &self,
        machines: &[String],
        spellings: &Spellings,
        lists: &[Vec<usize>],
        findings: &mut Findings,
    ) -> Vec<Vec<String>> {
        let known = self.with_groups_and_places(machines);
        let found = spellings.among(&known);
        for row in &self.rows {
            let (text, list) = (self.machines.get(row.machine), &lists[row.machine]);
            if !text.is_empty() && list.iter().any(|&it| found[it].is_none()) {
                let problem = std::fmt::from_fn(|out| {
                    write!(out, "the machines and groups are {}", listed(&known))
                });
                findings.problem(row.number, Field::Machine.name(), text, problem);
            } else if list.len() > 1 {
                findings.note_once(row.number, MACHINE_LIST);
            }
        }
        let name =
            |&it: &usize| found[it].map_or(String::new(), |position| known[position].clone());
        lists.iter().map(|list| list.iter().map(name).collect()).collect()
    }

    /// A family that missed its changeover's rule by its spelling would be painted in a dirty booth.
    fn family_names(&self, findings: &mut Findings) -> Vec<String> {
        let rules = self.options.shop.iter().flat_map(|shop| &shop.changeovers);
        let in_rules: BTreeSet<_> = rules
            .flat_map(|rule| [&rule.from, &rule.to])
            .filter(|name| *name != ANY_FAMILY)
            .collect();
        let ruled: BTreeSet<_> = in_rules.iter().map(|name| folded(name)).collect();
        let others =
            self.families.distinct().into_iter().filter(|name| !ruled.contains(&folded(name)));
        let known: Vec<_> = in_rules.into_iter().cloned().chain(others).collect();
        if self.options.shop.as_ref().is_some_and(|shop| !shop.changeovers.is_empty()) {
            self.families.note_merged(&known, "family", findings);
            note_similar(&known, "family", findings);
        }
        let found = self.families.among(&known).into_iter();
        found.map(|found| found.map_or(String::new(), |position| known[position].clone())).collect()
    }
}

fn machines_in_file(spellings: &Spellings, findings: &mut Findings) -> Result<Vec<String>> {
    let machines = spellings.distinct();
    ensure!(!machines.is_empty(), "no row names a machine");
    let count = words::count(machines.len(), "machine");
    ensure!(
        machines.len() <= MAX_MACHINES,
        "the file names {count}, over the limit of {MAX_MACHINES}"
    );
    findings.notes.push(format!("the file names {count}: {}", machines.join(", ")));
    spellings.note_merged(&machines, "machine", findings);
    note_similar(&machines, "machine", findings);
    Ok(machines)
}
