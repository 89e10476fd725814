//! Orders that name an item, whose steps are in another table. The two are joined into a row for each step.

use anyhow::{Context, Result, bail, ensure};
use foldhash::{HashMap, HashSet};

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
const WORK: [Field; 2] = [Field::Duration, Field::TimePerPiece];
const VERSIONS: [&str; 6] =
    ["version", "revision", "routingversion", "versioncode", "planversion", "variante"];
const NOTED_ITEMS: usize = 5;
/// What holding a cell costs beside its text.
const CELL_OVERHEAD_BYTES: usize = size_of::<Cell>();

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Orders,
    /// They were given with routings, so a column of machines does not make them steps.
    SureOrders,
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
        let content =
            if options.routings.is_some() { Content::SureOrders } else { Content::Orders };
        let orders = Table::read(content, bytes, options.sheet.as_deref(), options).ok()?;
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
        let names = orders.names.iter().map(|name| self.order_s_name(name));
        let names: Vec<_> =
            names.chain(columns.iter().map(|&it| self.step_s_name(&routings.names[it]))).collect();
        sink.row(Row::of_texts(orders.header_number, names.iter().map(String::as_str)))?;
        let joined = |order: &Row, step: &Row| {
            let own = (0..orders.names.len()).map(|column| order.cell(column));
            let cells = own.chain(columns.iter().map(|&column| step.cell(column)));
            Row {
                number: order.number,
                cells: cells.map(Cell::into_owned).collect(),
                is_hidden: order.is_hidden || step.is_hidden,
                ..Row::default()
            }
        };
        // Rows before the first item go on with the header, as with units.
        for row in steps.get("").into_iter().flatten() {
            sink.row(joined(&Row { number: orders.header_number, ..Row::default() }, row))?;
        }
        self.require_one_item_each(order_item)?;
        self.near_misses(order_item, item).for_each(|note| sink.note(note));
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
            routings.require_one_version(name, steps)?;
            steps.iter().try_for_each(|step| sink.row(joined(order, step)))?;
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

    /// Two lines of an order would otherwise become one job, with the steps of both.
    fn require_one_item_each(&self, item: usize) -> Result<()> {
        let Table { names, rows, mapping, .. } = &self.orders;
        let header =
            Header::of_routing_form(&Vec::from_iter(names.iter().map(String::as_str)), mapping);
        let (ids, mut items) = (header.parts(Field::Id), HashMap::default());
        let Some(&first) = ids.first() else { return Ok(()) };
        for row in rows.iter().filter(|row| !row.shown(item).is_empty()) {
            let id: Vec<_> = ids.iter().map(|&column| row.shown(column)).collect();
            let earlier = *items.entry(id).or_insert(row.shown(item));
            ensure!(
                folded(earlier) == folded(row.shown(item)),
                "row {}: the order {} has several items; to make a job of each, give --column {}",
                row.number,
                quoted(row.shown(first)),
                quoted(&format!("id={}+{}", names[first], names[item]))
            );
        }
        Ok(())
    }

    /// Notes on items of the routings that no order has, but for a dot or a space.
    fn near_misses(&self, order_item: usize, item: usize) -> impl Iterator<Item = String> {
        let ordered =
            || self.orders.rows.iter().map(|row| row.shown(order_item)).filter(|it| !it.is_empty());
        let exact: HashSet<_> = ordered().map(folded).collect();
        let alike: HashMap<_, _> = ordered().map(|name| (bare(name), name)).collect();
        let note = move |row: &Row| {
            let name = Some(row.shown(item))
                .filter(|it| !it.is_empty() && !exact.contains(&folded(it)))?;
            let (name, other) = (quoted(name), quoted(alike.get(&bare(name))?));
            Some(format!(
                "row {} of the routings is for {name}, which is taken for another item than {other}",
                row.number
            ))
        };
        self.routings.rows.iter().filter_map(note).take(NOTED_ITEMS)
    }

    /// An order's total time or its first machine must not be taken for each step's.
    fn order_s_name(&self, name: &str) -> String {
        let is_step_s = is_usual_for(Field::Machine, name)
            || WORK
                .iter()
                .any(|&field| is_usual_for(field, name) && self.routings.has_any_of(&WORK));
        if is_step_s && !self.orders.is_chosen(name) {
            format!("order's {name}")
        } else {
            name.into()
        }
    }

    /// A routing's own status, number or quantity must not be taken for its order's.
    fn step_s_name(&self, name: &str) -> String {
        let is_taken =
            self.orders.names.iter().any(|it| bare(&self.order_s_name(it)) == bare(name));
        let is_rival = is_usual_for(Field::Quantity, name)
            && self.orders.has_any_of(&[Field::Quantity])
            && !self.routings.is_chosen(name);
        if is_taken || is_rival || Field::Id.is_called(name) {
            format!("routing {name}")
        } else {
            name.into()
        }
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

    fn has_any_of(&self, fields: &[Field]) -> bool {
        self.names.iter().any(|name| fields.iter().any(|&field| is_usual_for(field, name)))
    }

    /// Whether a flag or the cell names this column for a field.
    fn is_chosen(&self, name: &str) -> bool {
        self.mapping
            .choices()
            .iter()
            .any(|choice| choice.columns(&[name.into()]).is_some_and(|it| !it.is_empty()))
    }

    fn require_one_version(&self, item: &str, steps: &[&Row]) -> Result<()> {
        let column = self.names.iter().position(|name| VERSIONS.contains(&bare(name).as_str()));
        let Some(column) = column else { return Ok(()) };
        let versions: HashSet<_> =
            steps.iter().map(|row| row.text(column)).filter(|it| !it.is_empty()).collect();
        ensure!(
            versions.len() <= 1,
            "the routings have more than one {} of {}; export only the one in use",
            quoted(&self.names[column]),
            quoted(item)
        );
        Ok(())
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
            Content::SureOrders => has(Field::Id) && !has(Field::Step),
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
