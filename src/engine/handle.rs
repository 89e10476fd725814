//! How the rest of the daemon reads a cell and sends it commands.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::{ListRequest, shutting_down};
use crate::cell::{
    Accepted, Adjustment, Batch, Cell, Dropped, Edit, JobRef, Machine, Merged, Plan, Release,
    Report, Sequence, Time,
};
use crate::error::{Error, Reason, Result};
use crate::present;
use crate::store::Blob;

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

pub(super) type Reply<T> = oneshot::Sender<Result<(T, Arc<View>)>>;

/// Commands that need no solve, and so are served during one.
pub(super) enum Quick {
    /// Answers `None` if the batch's id is taken.
    Accept(Arc<Batch>, Blob, Reply<Option<Accepted>>),
    /// Answers whether the report is new.
    Done(Report, Reply<bool>),
    /// These two share a mailbox, so that they take effect in the order sent.
    Pause(Reply<()>),
    Resume(Reply<()>),
}

/// Commands that may replan, served one at a time.
pub(super) enum Slow {
    /// Answers `None` if no revision was needed.
    Edit(Edit, Reply<Option<Dropped>>),
    /// The same. The cell's task makes the edit, from the job's batch as it is by then.
    Release(JobRef, Option<Release>, Reply<Option<Dropped>>),
    Merge(ListRequest, Reply<Merged>),
    /// Answers whether the proposal was better, and is now the cell's plan.
    Adopt(Arc<Plan>, Reply<bool>),
    Adjust(Adjustment, Reply<()>),
}

/// How far one subscriber has read.
pub(super) struct Reader {
    pub machine: Machine,
    pub may_report: bool,
    pub cursor: AtomicI64,
}

pub struct CellHandle {
    pub(super) quick: mpsc::Sender<Quick>,
    pub(super) slow: mpsc::Sender<Slow>,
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

    /// Once sent, a command is carried out even if the caller goes away.
    pub(super) async fn ask<C, T>(
        &self,
        mailbox: &mpsc::Sender<C>,
        command: impl FnOnce(Reply<T>) -> C,
    ) -> Result<(T, Arc<View>)> {
        let (reply, answer) = oneshot::channel();
        mailbox.send(command(reply)).await.ok();
        let fault = || self.view().fault.as_ref().map(|(error, _)| error.clone());
        answer.await.unwrap_or_else(|_| Err(fault().unwrap_or_else(shutting_down)))
    }
}
