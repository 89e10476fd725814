//! How the rest of the daemon reads a cell and sends it commands.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::shutting_down;
use crate::access::hex;
use crate::cell::{
    Accepted, Cell, Change, Command, Dropped, Improvement, Machine, Merged, Sequence, Time,
};
use crate::cell::{RequestKey, validate_id};
use crate::error::{Error, Reason, Result};
use crate::limits::Limits;
use crate::present;
use crate::store::Blob;
use crate::store::JobAnswer;

/// An open page is fetched again well within this, with scripts or without.
const ATTENDED_FOR: Duration = Duration::from_secs(15);

/// A cell as it is on disk. Readers answer from one view, so an answer is of one moment.
#[derive(Debug)]
pub struct View {
    pub cell: Cell,
    /// Why the cell cannot go on, and since when.
    pub fault: Option<(Error, Time)>,
}

impl View {
    pub fn id(&self) -> &str {
        &self.cell.settings.id
    }

    /// A cell that is damaged, or does not fit in memory, has no plan to work from.
    pub(super) fn damage(&self) -> Option<Error> {
        self.fault
            .as_ref()
            .map(|(error, _)| error)
            .filter(|error| matches!(error.reason, Reason::Damaged | Reason::LimitExceeded))
            .cloned()
    }

    /// What the cell is waiting for, and since when.
    pub fn describe(&self, now: Time) -> (String, Time) {
        match &self.fault {
            Some((error, since)) => (error.message.clone(), *since),
            None => (present::activity(&self.cell, now), self.cell.activity(now).1),
        }
    }
}

pub(super) type Reply = oneshot::Sender<Result<(Receipt, Arc<View>)>>;

/// Where a command comes from.
#[derive(Clone, Default)]
pub struct Origin {
    /// The name of the token that it came under, where a fact may need that.
    pub actor: String,
    pub key: Option<RequestKey>,
}

impl Origin {
    pub fn of(actor: &str) -> Self {
        Self { actor: actor.into(), key: None }
    }

    /// For a call that may have a `request_id`. `content` is all that the call asks for.
    pub fn of_request(
        actor: &str,
        request_id: &str,
        content: &[u8],
        limits: &Limits,
    ) -> Result<Self> {
        if request_id.is_empty() {
            return Ok(Self::of(actor));
        }
        validate_id(request_id, limits, || "request_id".into())?;
        let digest = hex(&ring::digest::digest(&ring::digest::SHA256, content).as_ref()[..8]);
        Ok(Self { actor: actor.into(), key: Some(RequestKey { id: request_id.into(), digest }) })
    }
}

/// A command on its way to the cell's task.
pub(super) struct Call {
    pub command: Command,
    pub origin: Origin,
    /// The batch that it submits, encoded beforehand so that the task only passes it on.
    pub blob: Option<Blob>,
    pub reply: Reply,
}

/// What a command came to.
#[derive(Default)]
pub(super) struct Receipt {
    pub accepted: Option<Accepted>,
    pub is_new_report: bool,
    pub has_revision: bool,
    pub dropped: Dropped,
    pub merged: Option<Arc<Merged>>,
    /// `merged` is the answer that the same list got before.
    pub is_repeat: bool,
    pub improvement: Option<Improvement>,
    pub started: Option<(Machine, Sequence)>,
    /// What the same request got before, if it is a repeat.
    pub first_answer: Option<JobAnswer>,
}

impl Receipt {
    pub fn of(change: &Change) -> Self {
        Self {
            accepted: change.accepted.first().cloned(),
            is_new_report: !change.reports.is_empty(),
            has_revision: change.departures.is_some(),
            dropped: change.dropped,
            merged: change.merged.clone(),
            is_repeat: false,
            improvement: change.improvement,
            started: change.started,
            first_answer: None,
        }
    }
}

/// How far one subscriber has read.
pub(super) struct Reader {
    pub machine: Machine,
    pub may_report: bool,
    pub cursor: AtomicI64,
}

pub struct CellHandle {
    /// For the calls that are served even during a solve.
    pub(super) urgent: mpsc::Sender<Call>,
    /// For the others, which are served one at a time.
    pub(super) in_turn: mpsc::Sender<Call>,
    pub(super) views: watch::Sender<Arc<View>>,
    pub(super) readers: Mutex<Vec<Arc<Reader>>>,
    /// When a page that can report for the machine was last fetched.
    pub(super) attended: Mutex<HashMap<Machine, Instant>>,

    /// Held while a planner's search runs.
    pub(super) improving: tokio::sync::Mutex<()>,
    /// Not even its settings or its position could be read, so its view tells nothing.
    pub is_blank: bool,
    pub(super) damaged_row: OnceLock<Error>,
    /// Ends the cell's task.
    pub(super) halt: CancellationToken,
}

impl CellHandle {
    pub fn view(&self) -> Arc<View> {
        self.views.borrow().clone()
    }

    pub(super) fn require_whole(&self) -> Result<()> {
        self.damaged_row.get().cloned().map_or(Ok(()), Err)
    }

    /// Stops the cell for good.
    pub(super) fn condemn(&self, error: Error) {
        if self.damaged_row.set(error.clone()).is_ok() {
            self.halt.cancel();
            let fault = Some((error, super::now()));
            self.views
                .send_modify(|view| *view = Arc::new(View { cell: view.cell.clone(), fault }));
        }
    }

    /// Someone has the machine's page open, and may report on it.
    pub fn attend(&self, machine: Machine) {
        self.attended
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(machine, Instant::now());
    }

    /// Subscribers that could be the machine's controller, and one more if its page is open.
    pub fn controller_count(&self, machine: Machine) -> usize {
        let seen =
            self.attended.lock().unwrap_or_else(PoisonError::into_inner).get(&machine).copied();
        let may_report = |reader: &&Arc<Reader>| reader.machine == machine && reader.may_report;
        self.readers().iter().filter(may_report).count()
            + usize::from(seen.is_some_and(|seen| seen.elapsed() < ATTENDED_FOR))
    }

    pub(super) fn slowest_cursor(&self, machine: Machine) -> Option<Sequence> {
        let readers = self.readers();
        let cursors = readers.iter().filter(|reader| reader.machine == machine);
        cursors.map(|reader| Sequence(reader.cursor.load(Ordering::Relaxed))).min()
    }

    pub(super) fn readers(&self) -> MutexGuard<'_, Vec<Arc<Reader>>> {
        self.readers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives the cell as the command left it.
    pub async fn execute(&self, command: Command) -> Result<Arc<View>> {
        Ok(self.call(command).await?.1)
    }

    pub(super) async fn call(&self, command: Command) -> Result<(Receipt, Arc<View>)> {
        self.call_with(command, Origin::default(), None).await
    }

    /// Once sent, a command is carried out even if the caller goes away.
    pub(super) async fn call_with(
        &self,
        command: Command,
        origin: Origin,
        blob: Option<Blob>,
    ) -> Result<(Receipt, Arc<View>)> {
        let is_urgent = command.cause().is_none()
            && matches!(
                command,
                Command::Submit(_) | Command::Report(_) | Command::Pause | Command::Resume
            );
        let (mailbox, (reply, answer)) =
            (if is_urgent { &self.urgent } else { &self.in_turn }, oneshot::channel());
        mailbox.send(Call { command, origin, blob, reply }).await.ok();
        let fault = || self.view().fault.as_ref().map(|(error, _)| error.clone());
        answer.await.unwrap_or_else(|_| Err(fault().unwrap_or_else(shutting_down)))
    }
}
