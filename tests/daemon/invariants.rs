//! The named invariants, judged from what clients saw.

use std::collections::{HashMap, HashSet};

use crate::support::*;

/// What clients sent and were told about one cell.
#[derive(Default)]
pub struct Record {
    pub batches: HashMap<String, Vec<Job>>,
    pub logs: [Vec<DispatchEvent>; 2],
    /// By machine and sequence.
    pub reports: HashMap<(usize, i64), Outcome>,
    /// Batches that a cancellation was sent for.
    pub cancelled: HashSet<String>,
}

impl Record {
    pub async fn check(&self, client: &Client, cell: &str) {
        self.what_a_client_was_told_is_on_disk(client, cell).await;
        let logs = client.logs(cell).await;
        self.a_sequence_number_names_the_same_event_for_ever(&logs);
        self.every_operation_is_released_once_after_its_predecessor(&logs);
    }

    pub async fn what_a_client_was_told_is_on_disk(&self, client: &Client, cell: &str) {
        let request =
            ListBatchesRequest { cell_id: cell.into(), page_size: 1000, ..Default::default() };
        let stored: HashMap<_, _> = client
            .batches(request)
            .await
            .into_iter()
            .map(|batch| (batch.id, batch.operation_count))
            .collect();
        assert_eq!(
            stored,
            self.batches.iter().map(|(id, jobs)| (id.clone(), operation_count(jobs))).collect()
        );
        self.no_event_or_report_is_forgotten(&client.status(cell).await);
    }

    pub fn no_event_or_report_is_forgotten(&self, status: &CellStatus) {
        for (side, machine) in status.machines.iter().enumerate() {
            assert!(machine.head_sequence >= self.logs[side].len() as i64, "an event was lost");
            let reported = self.reports.keys().filter(|key| key.0 == side).map(|key| key.1).max();
            assert!(machine.reported_sequence >= reported.unwrap_or(0), "a report was lost");
        }
    }

    fn a_sequence_number_names_the_same_event_for_ever(&self, logs: &[Vec<DispatchEvent>; 2]) {
        for (seen, stored) in self.logs.iter().zip(logs) {
            assert!(stored.iter().map(|event| event.sequence).eq(1..=stored.len() as i64));
            assert!(
                stored.windows(2).all(|pair| pair[0].slot < pair[1].slot),
                "a machine is double-booked"
            );
            assert!(stored.starts_with(seen), "an event changed");
        }
    }

    fn every_operation_is_released_once_after_its_predecessor(
        &self,
        logs: &[Vec<DispatchEvent>; 2],
    ) {
        let mut by_job = HashMap::<_, Vec<_>>::new();
        for (side, log) in logs.iter().enumerate() {
            log.iter().for_each(|event| {
                by_job.entry((&event.batch_id, &event.job_id)).or_default().push((side, event))
            });
        }
        for (batch, job) in
            self.batches.iter().flat_map(|(batch, jobs)| jobs.iter().map(move |job| (batch, job)))
        {
            let mut events = by_job.remove(&(batch, &job.id)).unwrap_or_default();
            events.sort_by_key(|(_, event)| event.slot);
            assert!(
                events.windows(2).all(|pair| pair[0].1.slot < pair[1].1.slot),
                "a part is in two places"
            );
            let (mut next, mut scrapped) = (1, false);
            for (side, event) in events {
                assert!(
                    !scrapped && event.operation == next,
                    "{event:?} where operation {next} was due"
                );
                assert_eq!(side as i64, (i64::from(job.first_machine == "B") + next - 1) % 2);
                let outcome = self.reports.get(&(side, event.sequence));
                next += i64::from(outcome != Some(&Outcome::Retry));
                scrapped = outcome == Some(&Outcome::Scrap);
            }
            let cut_short =
                next <= job.operation_count && (scrapped || self.cancelled.contains(batch));
            assert!(
                next == job.operation_count + 1 || cut_short,
                "{batch}/{} stopped before {next}",
                job.id
            );
        }
        assert!(by_job.is_empty(), "events of unknown jobs");
    }
}
