//! Orders that name an item, whose steps are in another table. The two are joined into a row for each step.

use anyhow::{Context, Result, bail, ensure};
use foldhash::HashMap;

use super::grid::{self, HeaderScore, RowSink};
use super::header::{Field, Header, Mapping, bare, is_usual_for};
use super::limits::{MAX_UNPACKED_BYTES, SEARCHED_ROWS};
use super::options::Options;
use super::row::{Cell, Place, Row};
use super::values::folded;
use crate::cell::listed;
use crate::error::quoted;

const NO_ROUTINGS: &str =
    "the file has orders for items, and no steps; give the items' steps with --routings FILE";
/// What holding a cell costs beside its text.
const CELL_OVERHEAD_BYTES: usize = size_of::<Cell>();

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Orders,
    Routings,
}

/// One of the two, from its header on.
pub struct Table<'a> {
    content: Content,
    mapping: &'a Mapping,
    names: Vec<String>,
    header_number: usize,
    rows: Vec<Row<'static>>,
    notes: Vec<String>,
    rows_above: usize,
    bytes: usize,
}

pub struct Pair<'a> {
    orders: Table<'a>,
    routings: Table<'a>,
}

/// Whether the file has items' steps, and no orders.
pub fn is_routings(bytes: &[u8], options: &Options) -> bool {
    Table::read(Content::Routings, bytes, None, options).is_ok()
}

impl<'a> Pair<'a> {
    /// `None` unless the file has orders for items.
    pub fn read(bytes: &[u8], options: &'a Options) -> Option<Result<Self>> {
        let orders = Table::read(Content::Orders, bytes, options.sheet.as_deref(), options).ok()?;
        let sheet = Some(options.routings_sheet.as_str()).filter(|name| !name.is_empty());
        let routings = match &options.routings {
            Some(file) => {
                Table::read(Content::Routings, file, None, options).context("the routings")
            }
            None if sheet.is_some() && grid::is_workbook(bytes) => {
                Table::read(Content::Routings, bytes, sheet, options)
            }
            None => Table::read(Content::Routings, bytes, None, options).ok().context(NO_ROUTINGS),
        };
        Some(routings.map(|routings| Self { orders, routings }))
    }

    /// Each row has the number of its order's.
    pub fn join(&self, sink: &mut dyn RowSink) -> Result<()> {
        let Self { orders, routings } = self;
        let (order_item, item) = self.item_columns().context("no column names an item")?;
        let mut steps = HashMap::<_, Vec<_>>::default();
        let mut name = "";
        for row in &routings.rows {
            name = Some(row.shown(item)).filter(|it| !it.is_empty()).unwrap_or(name);
            steps.entry(folded(name)).or_default().push(row);
        }
        orders.notes.iter().chain(&routings.notes).for_each(|note| sink.note(note.clone()));
        let by = quoted(&orders.names[order_item]);
        sink.note(format!("each order has the steps of its {by} in the routings; rows are counted as in the orders"));

        let columns: Vec<_> = (0..routings.names.len()).filter(|&it| it != item).collect();
        let own_names: Vec<_> =
            columns.iter().map(|&it| self.distinct(&routings.names[it])).collect();
        sink.row(Row::of_texts(
            orders.header_number,
            orders.names.iter().chain(&own_names).map(String::as_str),
        ))?;
        let mut unknown = Vec::new();
        for order in &orders.rows {
            let name = order.shown(order_item);
            let Some(steps) = steps.get(&folded(name)).filter(|_| !name.is_empty()) else {
                // A row with no item may be a total, which the next stage can tell.
                if name.is_empty() {
                    sink.row(order.clone())?
                } else {
                    unknown.push(name)
                }
                continue;
            };
            for step in steps {
                let own = (0..orders.names.len()).map(|column| order.cell(column));
                let cells = own.chain(columns.iter().map(|&column| step.cell(column))).collect();
                sink.row(Row {
                    number: order.number,
                    cells,
                    is_hidden: order.is_hidden || step.is_hidden,
                    ..Row::default()
                })?;
            }
        }
        unknown.sort_unstable();
        unknown.dedup();
        ensure!(
            unknown.is_empty(),
            "the routings have no steps for these items: {}",
            listed(&unknown)
        );
        Ok(())
    }

    /// In the orders and in the routings. Two of one name come first.
    fn item_columns(&self) -> Option<(usize, usize)> {
        let [orders, routings] =
            [&self.orders, &self.routings].map(|it| it.item_columns(&it.names));
        let pairs = orders.iter().flat_map(|&one| routings.iter().map(move |&other| (one, other)));
        pairs.min_by_key(|&(one, other)| {
            bare(&self.orders.names[one]) != bare(&self.routings.names[other])
        })
    }

    /// A routing's own status or number must not be taken for its order's.
    fn distinct(&self, name: &str) -> String {
        let is_taken = self.orders.names.iter().any(|it| bare(it) == bare(name));
        if is_taken || Field::Id.is_called(name) { format!("routing {name}") } else { name.into() }
    }
}

impl<'a> Table<'a> {
    fn read(
        content: Content,
        bytes: &[u8],
        sheet: Option<&str>,
        options: &'a Options,
    ) -> Result<Self> {
        let (names, header_number, rows, notes, rows_above, spent) = Default::default();
        let mut table = Self {
            content,
            mapping: &options.columns,
            names,
            header_number,
            rows,
            notes,
            rows_above,
            bytes: spent,
        };
        grid::read_sheet(bytes, sheet, options, &mut table)?;
        if table.names.is_empty() { table.refuse() } else { Ok(table) }
    }

    fn refuse<T>(&self) -> Result<T> {
        bail!("there is no header with an item, a machine and a duration, and with no order")
    }

    fn item_columns(&self, names: &[impl AsRef<str>]) -> Vec<usize> {
        let names: Vec<_> = names.iter().map(|name| name.as_ref().to_owned()).collect();
        let chosen = self.mapping.get(Field::Item).and_then(|choice| choice.columns(&names));
        let usual = || {
            (0..names.len()).filter(|&column| is_usual_for(Field::Item, &names[column])).collect()
        };
        chosen.map_or_else(usual, |columns| columns.concat())
    }

    fn is_header(&self, names: &[&str]) -> bool {
        let header = Header::of_routing_form(names, self.mapping);
        let has = |field| header.column(field).is_some();
        let is_its_kind = match self.content {
            Content::Orders => {
                has(Field::Id)
                    && !has(Field::Machine)
                    && !names.iter().any(|name| is_usual_for(Field::FirstMachine, name))
            }
            Content::Routings => {
                has(Field::Machine)
                    && header.column(Field::Id).is_none_or(|it| Field::Id.is_called(names[it]))
            }
        };
        is_its_kind && !self.item_columns(names).is_empty()
    }
}

impl RowSink for Table<'_> {
    fn row(&mut self, row: Row) -> Result<()> {
        if row.filled().next().is_none() {
            return Ok(());
        }
        if self.names.is_empty() {
            self.rows_above += 1;
            if self.is_header(&row.texts()) {
                (self.names, self.header_number) =
                    (row.texts().into_iter().map(String::from).collect(), row.number);
            }
            return if self.rows_above > SEARCHED_ROWS { self.refuse() } else { Ok(()) };
        }
        ensure!(
            row.filled().all(|(column, _)| column < self.names.len()),
            "row {} has more values than the header has columns",
            row.number
        );
        self.bytes +=
            row.cells.iter().map(|cell| cell.text.len() + CELL_OVERHEAD_BYTES).sum::<usize>();
        ensure!(
            self.bytes <= MAX_UNPACKED_BYTES,
            "the text is over the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
        self.rows.push(row.into_owned());
        Ok(())
    }

    fn object(&mut self, _: &[&str], _: Row, _: Option<Place>) -> Result<()> {
        bail!("orders and routings are joined only as tables, and not as JSON")
    }

    fn begin_instance(&mut self, _: Vec<String>) {}

    fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    fn score_as_header(&self, names: &[&str]) -> HeaderScore {
        let is_complete = self.is_header(names);
        HeaderScore { is_complete, points: usize::from(is_complete) }
    }

    fn is_first_machine(&self, _: &str) -> bool {
        false
    }
}
