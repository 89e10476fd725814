//! The named invariants, judged from what clients saw.

use std::collections::{HashMap, HashSet};

use crate::fabrication::resources_of;
use crate::support::*;

/// What clients sent and were told about one cell.
pub struct Record {
    pub machines: &'static [&'static str],
    pub batches: HashMap<String, Vec<Job>>,
    pub logs: Vec<Vec<DispatchEvent>>,
    /// By machine and sequence.
    pub reports: HashMap<(usize, i64), Outcome>,
    /// Batches that a cancellation was sent for.
    pub cancelled: HashSet<String>,
    /// Then an event's slot is only what was planned, and the facts say what followed what.
    pub is_flow: bool,
    /// As an ERP has read them, from its cursor.
    pub facts: Vec<Fact>,
}

impl Default for Record {
    fn default() -> Self {
        Self::new(&["A", "B"])
    }
}

impl Record {
    pub fn new(machines: &'static [&'static str]) -> Self {
        let (batches, reports, cancelled) = Default::default();
        Self {
            machines,
            batches,
            logs: vec![Vec::new(); machines.len()],
            reports,
            cancelled,
            is_flow: false,
            facts: Vec::new(),
        }
    }

    pub async fn check(&self, client: &Client, cell: &str) {
        self.what_a_client_was_told_is_on_disk(client, cell).await;
        let logs = client.logs(cell).await;
        self.a_sequence_number_names_the_same_event_for_ever(&logs);
        self.every_operation_is_released_once_after_its_predecessor(&logs);
        self.each_changeover_follows_from_the_family_before(&logs);
        if self.is_flow {
            nothing_goes_out_before_its_machine_and_its_part_are_reported(client, cell).await;
            self.the_facts_are_what_clients_saw(&client.all_facts(cell).await, &logs);
        }
    }

    /// Each event has its two facts and there are no others. None changes, and none comes too soon.
    pub fn the_facts_are_what_clients_saw(&self, facts: &[Fact], logs: &[Vec<DispatchEvent>]) {
        assert!(
            facts.iter().map(|fact| fact.number).eq(1..=facts.len() as i64),
            "a fact is lost or doubled"
        );
        assert!(facts.starts_with(&self.facts), "a fact changed");
        let (mut in_machines, mut sent) = (HashMap::new(), vec![0; logs.len()]);
        for fact in facts {
            let side = self.machines.iter().position(|&name| name == fact.machine).unwrap();
            let event = &logs[side][fact.sequence as usize - 1];
            assert_eq!(
                (&fact.batch_id, &fact.job_id, fact.operation, &fact.step_name),
                (&event.batch_id, &event.job_id, event.operation, &event.step_name)
            );
            if fact.kind() == FactKind::Sent {
                sent[side] += 1;
                let is_part_free = in_machines
                    .values()
                    .all(|it: &&Fact| (&it.batch_id, &it.job_id) != (&fact.batch_id, &fact.job_id));
                assert!(
                    fact.sequence == sent[side]
                        && is_part_free
                        && in_machines.insert(side, fact).is_none(),
                    "{fact:?}"
                );
            } else {
                assert_eq!(in_machines.remove(&side).map(|it| it.sequence), Some(fact.sequence));
                let told = self
                    .reports
                    .get(&(side, fact.sequence))
                    .map(|it| it.as_str_name().replace("OUTCOME", "FACT_KIND"));
                assert!(told.is_none_or(|told| told == fact.kind().as_str_name()), "{fact:?}");
            }
        }
        assert!(logs.iter().map(|log| log.len() as i64).eq(sent), "an event has no fact");
        assert!(
            in_machines.iter().all(|(&side, it)| !self.reports.contains_key(&(side, it.sequence))),
            "a report has no fact"
        );
    }

    /// For a cell that has one of each resource.
    pub fn nothing_goes_out_without_its_parts_and_resources(&self, facts: &[Fact]) {
        let (mut taken, mut complete) = (HashSet::new(), HashSet::new());
        for fact in facts {
            let job = self.batches[&fact.batch_id].iter().find(|it| it.id == fact.job_id).unwrap();
            let step = &job.route[fact.operation as usize - 1];
            let mut resources = resources_of(&fact.machine, step).into_iter();
            if fact.kind() == FactKind::Sent {
                assert!(
                    resources.all(|it| taken.insert(it)),
                    "a resource is taken twice: {fact:?}"
                );
                let is_complete = |part| complete.contains(&(&fact.batch_id, part));
                assert!(step.after.iter().all(is_complete), "a part is missing: {fact:?}");
            } else {
                assert!(resources.all(|it| taken.remove(it)));
                if fact.kind() == FactKind::Done && fact.operation == job.route.len() as i64 {
                    complete.insert((&fact.batch_id, &job.id));
                }
            }
        }
    }

    fn each_changeover_follows_from_the_family_before(&self, logs: &[Vec<DispatchEvent>]) {
        for (&machine, log) in self.machines.iter().zip(logs) {
            let mut family = "";
            for event in log {
                let expected = match (family, event.family.as_str()) {
                    ("black", "white") if machine == "booth" => 3,
                    ("white", "black") if machine == "booth" => 1,
                    _ => 0,
                };
                assert_eq!(event.changeover_slots, expected, "{event:?}");
                family = if event.family.is_empty() { family } else { &event.family };
            }
        }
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

    fn a_sequence_number_names_the_same_event_for_ever(&self, logs: &[Vec<DispatchEvent>]) {
        for (seen, stored) in self.logs.iter().zip(logs) {
            assert!(stored.iter().map(|event| event.sequence).eq(1..=stored.len() as i64));
            assert!(
                self.is_flow || stored.windows(2).all(|pair| pair[0].end_slot <= pair[1].slot),
                "a machine is double-booked"
            );
            assert!(stored.starts_with(seen), "an event changed");
        }
    }

    fn every_operation_is_released_once_after_its_predecessor(&self, logs: &[Vec<DispatchEvent>]) {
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
            events.sort_by_key(|(_, event)| (event.revision, event.slot));
            assert!(
                self.is_flow || events.windows(2).all(|pair| pair[0].1.end_slot <= pair[1].1.slot),
                "a part is in two places"
            );
            let (mut next, mut scrapped, mut ready) = (1, false, 0);
            for (side, event) in events {
                assert!(
                    !scrapped && event.operation == next,
                    "{event:?} where operation {next} was due"
                );
                let short = step(
                    ["A", "B"][(usize::from(job.first_machine == "B") + next as usize - 1) % 2],
                    1,
                );
                let step = job.route.get(next as usize - 1).unwrap_or(&short);
                let work = alternative::Length::DurationSlots(
                    event.end_slot - event.slot - event.changeover_slots,
                );
                // The one group's name is the start of its machines'.
                let allows = |it: &Alternative| {
                    self.machines[side].starts_with(&it.machine) && it.length == Some(work)
                };
                assert!(
                    step.alternatives.iter().any(allows) && (self.is_flow || event.slot >= ready),
                    "{event:?}"
                );
                let outcome = self.reports.get(&(side, event.sequence));
                next += i64::from(outcome != Some(&Outcome::Retry));
                ready = match step.rest {
                    Some(step::Rest::WaitSlots(wait)) if outcome != Some(&Outcome::Retry) => {
                        event.end_slot + wait
                    }
                    _ => 0,
                };
                scrapped = outcome == Some(&Outcome::Scrap);
            }
            let count = operation_count(std::slice::from_ref(job));
            let cut_short = next <= count && (scrapped || self.cancelled.contains(batch));
            assert!(next == count + 1 || cut_short, "{batch}/{} stopped before {next}", job.id);
        }
        assert!(by_job.is_empty(), "events of unknown jobs");
    }
}

async fn nothing_goes_out_before_its_machine_and_its_part_are_reported(
    client: &Client,
    cell: &str,
) {
    let mut last_reports = HashMap::new();
    for schedule in client.schedules(cell).await {
        for it in
            client.plan(cell, schedule.revision).await.into_iter().filter(|it| it.sequence > 0)
        {
            for holder in [it.machine, format!("{}/{}", it.batch_id, it.job_id)] {
                let freed = last_reports.insert(holder, time(it.report_time));
                assert!(freed <= Some(time(it.release_time)), "a part is in two machines");
            }
        }
    }
}
