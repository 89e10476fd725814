//! The names that ERPs give their columns, in English and German, as bare titles.

use super::Field::{self, *};
use super::title::Title;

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
}

/// The closest name comes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Likeness {
    pub rank: usize,
    pub values: Values,
}

/// A name for a duration of this rank has the set-up time in it.
pub const TOTAL_TIME: usize = 0;
/// A name for a quantity of this rank leaves out the pieces that are done.
pub const OPEN_QUANTITY: usize = 0;

const NUMBER: [&str; 6] = ["", "no", "nr", "num", "number", "nummer"];
const CODE: [&str; 3] = ["id", "code", "name"];
const PLANNED: [&str; 8] =
    ["", "planned", "expected", "estimated", "standard", "std", "plan", "soll"];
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
                 arbeitsgang ag avo afo arbeitsschritt schritt arbeitsfolge",
                Numbers,
            ),
            ("seq sequence reihenfolge", Numbers),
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
                "quantity qty inputquantity orderquantity orderqty lotsize batchsize pieces pcs menge auftragsmenge \
                 sollmenge stueckzahl stueck losgroesse anzahl",
                Any,
            ),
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
        Remaining => &[(
            "remaining remainingtime remainingduration remainingwork timeremaining timeleft restzeit \
             restdauer restlaufzeit restarbeit",
            WithDigits,
        )],
    }
}

pub fn likeness(title: &Title, field: Field) -> Option<Likeness> {
    let is_named = |name: &str| match field {
        Id | FirstMachine | Machine | Step => title.bare.strip_prefix(name).is_some_and(|rest| {
            // German joins words with an s, as in Auftragsnummer.
            let ending = rest.strip_prefix('s').filter(|it| it.starts_with('n')).unwrap_or(rest);
            NUMBER.contains(&ending) || (field != Step && CODE.contains(&ending))
        }),
        _ if field.is_length() => {
            title.stem.strip_suffix(name).is_some_and(|it| PLANNED.contains(&it))
        }
        Quantity | DoneQuantity => {
            title.stem == name && title.unit.is_none() && !title.is_per_piece
        }
        _ => title.bare == name,
    };
    let listed = |field: Field| {
        let mut ranks = names(field).iter().enumerate();
        let (rank, &(_, values)) = ranks.find(|(_, (names, _))| names.split(' ').any(is_named))?;
        Some(Likeness { rank, values })
    };
    // Such as "Run hours" and "Minutes".
    let by_unit = match title.stem.as_str() {
        _ if title.unit.is_none() => None,
        "total" => Some(TOTAL_TIME),
        "run" | "machine" | "processing" | "estprod" => Some(1),
        "" => Some(2),
        _ => None,
    };
    let by_unit = by_unit.map(|rank| Likeness { rank, values: Values::Any });
    match field {
        TimePerPiece if title.is_per_piece => listed(field).or(listed(Duration)).or(by_unit),
        Duration | Wait | Setup | Remaining if title.is_per_piece => None,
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

pub fn is_unit(title: &Title) -> bool {
    ["units", "uom", "ze", "eh", "me"].contains(&title.bare.as_str())
        || (!title.is_per_piece
            && ["unit", "einheit", "unitofmeasure", "unitofmeascode"]
                .iter()
                .any(|it| title.bare.ends_with(it)))
}
