//! Rows that name their own fields, as JSON's do.
//!
//! A usual name counts only if none of the first objects has the field's own. So where one job has
//! `due` and the next only `delivery_date`, the second is stock work, with a note.

use anyhow::{Result, bail, ensure};
use hashlink::LinkedHashMap;

use super::intake::Intake;
use crate::jobfile::header::{Header, Mapping};
use crate::jobfile::limits::MAX_COLUMNS;
use crate::jobfile::row::{Cell, Place, Row};

const SAMPLED_OBJECTS: usize = 1000;

#[derive(Default)]
pub struct Objects {
    waiting: Vec<(Vec<String>, Row<'static>, Option<Place>)>,
    /// Once the first objects have settled it.
    mapping: Option<Mapping>,
    /// That of the last object, which the next one most likely shares.
    last: Option<(Vec<String>, Header)>,
}

impl Objects {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.mapping.is_none()
    }

    pub fn push(
        &mut self,
        names: &[&str],
        row: Row,
        place: Option<Place>,
        intake: &mut Intake,
    ) -> Result<()> {
        let owned = || names.iter().map(|&name| name.to_owned()).collect();
        let Some(mapping) = &self.mapping else {
            intake.spend(names.iter().map(|name| name.len()).sum())?;
            self.waiting.push((owned(), intake.keep(row)?, place));
            return if self.waiting.len() == SAMPLED_OBJECTS {
                self.finish(intake)
            } else {
                Ok(())
            };
        };
        let (_, header) = match self.last.take().filter(|(known, _)| known == names) {
            Some(last) => self.last.insert(last),
            None => {
                let header = Header::known(names, mapping);
                intake.admit(&header, row.number)?;
                self.last.insert((owned(), header))
            }
        };
        intake.record(header, &row, place)
    }

    /// Hands on those that are waiting.
    pub fn finish(&mut self, intake: &mut Intake) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (header, chosen) =
            (self.common_header(&intake.options.columns), &intake.options.columns);
        let absent: Vec<_> = header.absent().collect();
        ensure!(absent.is_empty(), "the jobs have no field {}", absent.join(" or "));
        // Names that clash only between objects are no fault.
        if let Some(conflict) = header.conflict_of_guesses() {
            bail!("{conflict}");
        }
        self.mapping = Some(header.guesses().or(chosen.clone()));
        intake.announce(&header);
        intake.release_kept();
        for (names, row, place) in std::mem::take(&mut self.waiting) {
            self.push(&names.iter().map(String::as_str).collect::<Vec<_>>(), row, place, intake)?;
        }
        Ok(())
    }

    /// As if the waiting objects were a table, with a column for each name.
    fn common_header(&self, mapping: &Mapping) -> Header {
        let (mut columns, mut sample) = (LinkedHashMap::new(), Vec::new());
        for (names, row, _) in &self.waiting {
            let mut cells = Vec::new();
            for (name, cell) in names.iter().zip(&row.cells) {
                let column = columns.get(name.as_str()).copied().unwrap_or(columns.len());
                if column < MAX_COLUMNS {
                    columns.replace(name.as_str(), column);
                    cells.resize(cells.len().max(column + 1), Cell::default());
                    cells[column] = cell.borrowed();
                }
            }
            sample.push(Row { cells, ..Row::default() });
        }
        Header::of(&columns.keys().copied().collect::<Vec<_>>(), mapping, &sample)
    }
}
