//! What an ERP's word for the state of a step means, in English and German.

use super::folded;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Status {
    #[default]
    Open,
    Done,
    #[value(alias = "canceled")]
    Cancelled,
}

/// In lower case, and without spaces or marks.
const WORDS: [(Status, &str); 3] = [
    (
        Status::Open,
        "open new created planned firm firmplanned firmed scheduled released confirmedorder draft ready \
         readytostart waiting pending queued inqueue todo notstarted started active running setup progress \
         inprogress inprocess workinprogress wip partial partiallycomplete partiallycompleted \
         partiallyconfirmed partlydone paused hold onhold blocked stopped waitingforcomponents \
         waitingforanotherwo offen neu angelegt eröffnet geplant eingeplant freigegeben bereit wartend \
         begonnen gestartet angefangen inarbeit inbearbeitung läuft aktiv unterbrochen gesperrt \
         teilfertig teilrückgemeldet",
    ),
    (
        Status::Done,
        "done complete completed finished closed ended reportedasfinished fullyconfirmed finallyconfirmed \
         technicallycomplete technicallycompleted shipped delivered fertig erledigt abgeschlossen beendet \
         geschlossen fertiggemeldet rückgemeldet rueckgemeldet endrückgemeldet technischabgeschlossen geliefert",
    ),
    (
        Status::Cancelled,
        "cancelled canceled cancel void voided deleted aborted storniert storno abgebrochen gelöscht \
         geloescht annulliert entfällt entfallen",
    ),
];

/// SAP's, of which one cell may have several.
const CODES: [(Status, &str); 3] = [
    (Status::Open, "CRTD REL PREL PCNF PDLV PRT EROF FREI TFRE TRÜC TGLI DRUC"),
    (Status::Done, "CNF TECO CLSD DLV RÜCK RUECK TABG ABGS GLFT"),
    (Status::Cancelled, "DLFL DLT DLID LÖVM LÖKZ"),
];

/// What is the same in all spellings of a status.
pub fn key(text: &str) -> String {
    folded(text).chars().filter(|c| c.is_alphanumeric()).collect()
}

impl Status {
    /// `own` says what a cell's own words mean, by their [`key`].
    pub fn named(text: &str, own: &[(String, Self)]) -> Option<Self> {
        let among = |table: &[(Self, &str)], word: &str| {
            table
                .iter()
                .find(|(_, words)| words.split(' ').any(|known| known == word))
                .map(|it| it.0)
        };
        let of_cell = |word: &str| own.iter().find(|(known, _)| *known == key(word)).map(|it| it.1);
        // "Not finished" is no list of codes, so only words in capitals count on their own.
        let of_code = |code: &str| {
            among(&CODES, &super::composed(code))
                .or_else(|| of_cell(code).filter(|_| code == code.to_uppercase()))
        };
        of_cell(text)
            .or_else(|| among(&WORDS, &key(text)))
            .or_else(|| among(&CODES, &key(text).to_uppercase()))
            .or_else(|| text.split([' ', ',', ';', '/']).filter_map(of_code).max())
    }
}
