//! The names that ERPs give their columns, in English and German, as bare titles.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::Field::{self, *};
use super::Form;
use super::title::Title;
use crate::jobfile::values::measure::{Basis, Measure};

/// What a column's values must be for its name to count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Values {
    Any,
    Numbers,
    /// Slots, dates, or what is meant as either.
    WithDigits,
    /// And no bare numbers, which would be slots.
    Dates,
    Statuses,
    /// Numbers, or all with one label before them, as in `OP10`.
    StepNumbers,
    /// A date with a time of day, or that alone.
    Moments,
    /// Lengths of time, and not codes such as `Truck 7`.
    Lengths,
}

/// The closest name comes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Likeness {
    pub rank: usize,
    pub values: Values,
    /// Its name says that it is about the step. It wins over an equally good name that does not.
    pub is_in_step_table: bool,
}

/// A name for a duration of this rank has the set-up time in it.
pub const TOTAL_TIME: usize = 0;
/// A name for a quantity of this rank leaves out the pieces that are done.
pub const OPEN_QUANTITY: usize = 0;
pub const LOT_SIZE: usize = 4;

const NUMBER: [&str; 6] = ["", "no", "nr", "num", "number", "nummer"];
const CODE: [&str; 3] = ["id", "code", "name"];
const PLANNED: [&str; 8] =
    ["", "planned", "expected", "estimated", "standard", "std", "plan", "soll"];
const RATES: &str = "rate runrate productionrate output speed throughput leistung ausbringung";
const MACHINES: &str = "machine maschine maschinen masch";
const WORK_CENTRES: &str = "workcenter workcentre workctr wc workstation station resource \
    arbeitsplatz arbpl arbplatz arbeitsstation ressource ressourcen";

/// A line for each rank.
fn names(field: Field) -> &'static [(&'static str, Values)] {
    use Values::*;
    match field {
        Id => &[
            (
                "workorder productionorder prodorder manufacturingorder mfgorder shoporder wo mo job \
                 fertigungsauftrag produktionsauftrag arbeitsauftrag betriebsauftrag fa aufnr",
                Any,
            ),
            ("order auftrag", Any),
            ("salesorder kundenauftrag reference", Any),
        ],
        FirstMachine => &[
            (
                "firstmachine startmachine startingmachine firstworkcenter firstworkcentre \
                 startworkcenter startworkcentre startmaschine erstemaschine erstmaschine \
                 startarbeitsplatz ersterarbeitsplatz",
                Any,
            ),
            (MACHINES, Any),
            (WORK_CENTRES, Any),
        ],
        Operations => &[(
            "ops opcount numberofoperations noofoperations numoperations numberofops steps stepcount \
             numberofsteps vorgaenge anzahlvorgaenge anzahldervorgaenge arbeitsgaenge \
             anzahlarbeitsgaenge arbeitsschritte operationen anzahloperationen",
            Any,
        )],
        Due => &[
            (
                "deadline deadlinedate dueby dueon dueat duedatetime datedue deliverydate liefertermin \
                 lieferdatum faellig faelligam faelligkeit faelligkeitsdatum faelligkeitstermin frist",
                WithDigits,
            ),
            (
                "requireddate reqduedate requiredby needdate needby neededby needbydate promisedate promiseddate \
                 requesteddate requesteddeliverydate shipdate shipby finishby latestfinish \
                 basicfinishdate termin endtermin eckendtermin eckende gltrp wunschtermin kundentermin \
                 bedarfstermin fertigstellungstermin spaetestesende",
                WithDigits,
            ),
            ("delivery deliverytime deliveryweek dueweek lieferung lieferwoche lieferkw", Dates),
        ],
        Step => &[
            (
                "step op oper opr operation activity vrg opseq oprseq operationseq operationsequence vorgang vornr \
                 operseq opersequence routingstep arbeitsgang ag avo afo arbeitsschritt schritt arbeitsfolge",
                StepNumbers,
            ),
            ("seq sequence seqid sequenceid sortorder idx reihenfolge folge", StepNumbers),
            // These may number kinds of work instead.
            ("stepid opid operationid vorgangsid", StepNumbers),
        ],
        Machine => &[
            (MACHINES, Any),
            (WORK_CENTRES, Any),
            ("machinegroup resourcegroup resourcegrp maschinengruppe", Any),
        ],
        Duration => &[
            ("duration totaltime totalduration dauer gesamtzeit gesamtdauer belegungszeit", Any),
            (
                "runtime runningtime processingtime processtime machinetime machiningtime operationtime \
                 optime laufzeit bearbeitungszeit bearbeitungsdauer ausfuehrungszeit maschinenzeit \
                 vorgabezeit fertigungszeit",
                Any,
            ),
            ("time zeit", Any),
        ],
        Release => &[
            (
                "earlieststart earlieststartdate earlieststarttime notbefore startnotbefore \
                 fruehesterstart fruehesterbeginn fruehesterstarttermin fruehestesstartdatum fruehestens",
                WithDigits,
            ),
            ("availablefrom readydate materialdate freigabe freigabedatum freigabetermin", Dates),
        ],
        Family => &[
            ("setupfamily setupgroup ruestfamilie ruestgruppe", Any),
            ("productfamily partfamily familie produktfamilie teilefamilie", Any),
        ],
        Wait => &[("liegezeit", Any), ("waittime waitingtime wartezeit", Any)],
        TimePerPiece => {
            &[("piecetime unittime cycletime stueckzeit einzelzeit zykluszeit taktzeit te", Any)]
        }
        Quantity => &[
            ("openquantity openqty remainingquantity remainingqty offenemenge restmenge", Any),
            ("operationquantity operationqty vorgangsmenge", Any),
            (
                "quantity qty inputquantity orderquantity orderqty pieces pcs menge auftragsmenge sollmenge \
                 stueckzahl stueck anzahl",
                Any,
            ),
            (
                "qtytomanufacture quantitytomanufacture qtytoproduce quantitytoproduce orderedquantity \
                 orderedqty qtyordered quantityordered plannedquantity plannedqty productionquantity \
                 productionqty prodqty jobquantity jobqty requiredquantity requiredqty \
                 targetquantity targetqty moquantity moqty woquantity woqty fertigungsmenge gesamtmenge",
                Any,
            ),
            ("lotsize batchsize losgroesse", Any),
        ],
        Setup => &[("setup setuptime ruestzeit ruesten einrichtzeit tr", Any)],
        Status => &[
            ("operationstatus opstatus stepstatus vorgangsstatus agstatus arbeitsgangstatus", Any),
            ("status", Any),
            ("systemstatus sysstatus rueckmeldestatus", Any),
            ("state zustand", Statuses),
            ("orderstatus jobstatus wostatus workorderstatus auftragsstatus", Any),
        ],
        DoneQuantity => &[(
            "doneqty quantitydone qtydone completedquantity completedqty quantitycompleted qtycompleted \
             quantitycomplete qtycomplete completeqty confirmedquantity confirmedqty confirmedyield yield \
             goodquantity goodqty finishedquantity finishedqty producedquantity producedqty quantityproduced \
             qtyproduced gutmenge istmenge fertigmenge rueckgemeldetemenge rueckmeldemenge gefertigtemenge",
            Numbers,
        )],
        ElapsedWait | After | Parent | Needs => &[],
        Teardown => &[("teardown teardowntime cleanuptime abruesten abruestzeit", Lengths)],
        Move => &[(
            "move movetime transport transporttime transfertime transittime transportzeit",
            Lengths,
        )],
        Labour => &[(
            "labor labour labortime labourtime manualtime personalzeit personenzeit lohnzeit",
            Lengths,
        )],
        BaseQuantity => &[("basequantity baseqty basismenge bezugsmenge", Numbers)],
        Start => {
            &[("start starttime startdate startdatetime begin beginn startzeit anfang", Moments)]
        }
        End => &[("end endtime enddate enddatetime finish finishtime ende endzeit", Moments)],
        Item => {
            &[("item article artikel material part product produkt teil sku productionitem", Any)]
        }
        Remaining => &[(
            "remaining remainingtime remainingduration remainingwork timeremaining timeleft restzeit \
             restdauer restlaufzeit restarbeit",
            WithDigits,
        )],
    }
}

pub fn likeness(title: &Title, field: Field) -> Option<Likeness> {
    let inner = title.in_step_table.as_ref().filter(|_| field != Id);
    let of_inner = || Some(Likeness { is_in_step_table: true, ..likeness(inner?, field)? });
    own_likeness(title, field).or_else(of_inner)
}

/// The best rank among the field's names that the title has, alone or with a word such as "no" or "planned".
fn listed(title: &Title, field: Field) -> Option<Likeness> {
    static BY_NAME: LazyLock<HashMap<(Field, &str), Likeness>> = LazyLock::new(|| {
        let mut by_name = HashMap::default();
        for &field in [Form::Short, Form::Routing].into_iter().flat_map(Form::fields) {
            for (rank, &(line, values)) in names(field).iter().enumerate() {
                for name in line.split_whitespace() {
                    let likeness = Likeness { rank, values, is_in_step_table: false };
                    by_name.entry((field, name)).or_insert(likeness);
                }
            }
        }
        by_name
    });
    let (bare, stem) = (title.bare.as_str(), title.stem.as_str());
    let candidates: Vec<_> = match field {
        Id | FirstMachine | Machine | Step | Item => {
            let endings = NUMBER.iter().chain(CODE.iter().filter(|_| field != Step));
            // German joins words with an s, as in Auftragsnummer.
            let joined =
                NUMBER[1..].iter().filter_map(|it| bare.strip_suffix(it)?.strip_suffix('s'));
            endings.filter_map(|it| bare.strip_suffix(it)).chain(joined).collect()
        }
        _ if field.is_length() => PLANNED.iter().filter_map(|it| stem.strip_prefix(it)).collect(),
        Start | End => {
            PLANNED.iter().chain(&["scheduled"]).filter_map(|it| bare.strip_prefix(it)).collect()
        }
        Quantity | DoneQuantity | BaseQuantity if title.measure != Measure::default() => Vec::new(),
        Quantity | DoneQuantity | BaseQuantity => vec![stem],
        _ => vec![bare],
    };
    candidates
        .into_iter()
        .filter_map(|it| BY_NAME.get(&(field, it)).copied())
        .min_by_key(|it| it.rank)
}

fn own_likeness(title: &Title, field: Field) -> Option<Likeness> {
    let listed = |field| listed(title, field);
    // Such as "Run hours" and "Minutes".
    let by_unit = match title.stem.as_str() {
        _ if title.measure.unit.is_none() => None,
        "total" => Some(TOTAL_TIME),
        "run" | "machine" | "processing" | "estprod" => Some(1),
        "" => Some(2),
        stem if title.measure.basis == Some(Basis::Rate)
            && RATES.split(' ').any(|it| it == stem) =>
        {
            Some(2)
        }
        _ => None,
    };
    let by_unit =
        by_unit.map(|rank| Likeness { rank, values: Values::Any, is_in_step_table: false });
    match field {
        TimePerPiece if title.is_per_piece() => listed(field).or(listed(Duration)).or(by_unit),
        Duration | Wait | Setup | Remaining if title.is_per_piece() => None,
        Duration => listed(field).or(by_unit),
        _ => listed(field),
    }
}

/// Whether the column has the time of day for the date in the other.
pub fn is_time_of(time: &Title, date: &Title, is_next: bool) -> bool {
    let without = |title: &'_ Title, endings: &[&str]| {
        endings.iter().find_map(|ending| title.bare.strip_suffix(ending)).map(String::from)
    };
    let day =
        without(date, &["date", "datum", "termin", "day", "tag"]).unwrap_or(date.bare.clone());
    without(time, &["timeofday", "time", "uhrzeit", "zeit"])
        .is_some_and(|stem| stem == day || stem == date.bare || (stem.is_empty() && is_next))
}

/// For a column of units, the start of its name: `setup` for "Setup Unit".
pub fn subject_of_units(title: &Title) -> Option<&str> {
    let endings = ["unit", "einheit", "unitofmeasure", "unitofmeascode", "uom"];
    match title.bare.as_str() {
        "units" | "ze" | "eh" | "me" => Some(""),
        _ if title.is_per_piece() => None,
        name => endings.iter().find_map(|ending| name.strip_suffix(ending)),
    }
}
