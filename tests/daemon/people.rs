//! Seeded weeks of a floor run by people, who pick other jobs, forget and mistake their taps and scrap
//! pieces, while the ERP's lists lag behind. Now and then the daemon is killed during a call.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;

use crate::floor::*;
use crate::support::*;

const CENTRES: [&str; 3] = ["saw", "lathe", "booth"];

/// An order as it really is.
struct Order {
    job: Job,
    /// The good and the bad pieces of each step so far.
    made: Vec<(i64, i64)>,
    done: usize,
    is_scrapped: bool,
    /// The daemon has been told something wrong of it, or has not been told everything.
    is_misreported: bool,
}

impl Order {
    fn left(&self) -> i64 {
        let got = self.done.checked_sub(1).map_or(self.job.quantity, |before| self.made[before].0);
        got - self.made[self.done].0 - self.made[self.done].1
    }

    fn is_open(&self) -> bool {
        !self.is_scrapped && self.done < self.made.len()
    }

    fn work(&mut self, good: i64, bad: i64) {
        self.made[self.done] = (self.made[self.done].0 + good, self.made[self.done].1 + bad);
        self.done += usize::from(self.left() == 0);
    }
}

#[derive(Clone)]
enum Call {
    Start(StartOperationRequest),
    Report(ReportRequest),
    State(SetProgressRequest),
    Update(UpdateJobRequest),
    List(String, Vec<Job>),
}

impl Call {
    async fn send(self, client: Client) -> Result<Option<DispatchEvent>, Status> {
        match self {
            Self::Start(request) => return client.start(request).await.map(Some),
            Self::Report(request) => drop(client.count(request).await?),
            Self::State(request) => drop(client.state(request).await?),
            Self::Update(request) => drop(client.planning().update_job(request).await?),
            Self::List(id, jobs) => drop(client.merge("c", &id, &jobs, Merge::Replace).await?),
        }
        Ok(None)
    }
}

struct Week {
    daemon: Daemon,
    client: Client,
    rng: Rng,
    orders: Vec<Order>,
    /// For each machine, the order that it has really got and its event.
    running: BTreeMap<String, (usize, i64)>,
    /// What the ERP knew some time ago.
    lagging_list: Vec<Job>,
    seen_events: Vec<DispatchEvent>,
    call_count: usize,
    kill_count: usize,
}

impl Week {
    async fn new(seed: u64) -> Self {
        let (daemon, mut rng) = (Daemon::start(), Rng::with_seed(seed));
        let client = floor(&daemon, ALL_MANUAL, OrderLists::OpenSteps).await;
        let order = |number| {
            let mut centres = CENTRES;
            rng.shuffle(&mut centres);
            let job = lot(
                &format!("W{number}"),
                rng.i64(8..40),
                &centres[..rng.usize(1..=3)],
                rng.i64(60..900),
            );
            Order {
                made: vec![(0, 0); job.route.len()],
                job,
                done: 0,
                is_scrapped: false,
                is_misreported: false,
            }
        };
        let orders = (0..14).map(order).collect();
        let (running, lagging_list, seen_events, call_count, kill_count) = Default::default();
        let mut week = Self {
            daemon,
            client,
            rng,
            orders,
            running,
            lagging_list,
            seen_events,
            call_count,
            kill_count,
        };
        week.lagging_list = week.open_steps();
        week.send_list().await;
        week
    }

    /// A call that a kill has cut off is made again, under the same id.
    async fn call(&mut self, mut call: Call) -> Option<DispatchEvent> {
        self.call_count += 1;
        if let Call::Start(StartOperationRequest { request_id, .. })
        | Call::State(SetProgressRequest { request_id, .. })
        | Call::Update(UpdateJobRequest { request_id, .. })
        | Call::List(request_id, _) = &mut call
        {
            *request_id = format!("call-{}", self.call_count);
        }
        let mut first_answer = None;
        if self.rng.u8(..12) == 0 {
            let first = tokio::spawn(call.clone().send(self.client.clone()));
            // This is the seeded moment of the kill, and waits for nothing.
            tokio::time::sleep(Duration::from_micros(self.rng.u64(..15_000))).await;
            (self.client, self.kill_count) = (self.daemon.crash_and_restart(), self.kill_count + 1);
            first_answer = first.await.unwrap().ok();
        }
        let answer = call.send(self.client.clone()).await.unwrap();
        assert!(first_answer.is_none_or(|first| first == answer));
        self.seen_events.extend(answer.clone());
        answer
    }

    fn open_steps(&self) -> Vec<Job> {
        let unfinished = self.orders.iter().filter(|order| order.done < order.made.len());
        let open = unfinished.map(|order| Job {
            route: order.job.route[order.done..].to_vec(),
            ..order.job.clone()
        });
        open.chain([lot("stock", 1, &["saw"], 9999)]).collect()
    }

    async fn send_list(&mut self) {
        let list = std::mem::take(&mut self.lagging_list);
        self.call(Call::List(String::new(), list)).await;
        self.lagging_list = self.open_steps();
    }

    /// Any order that lies ready, whatever the plan says.
    fn pick(&mut self) -> Option<usize> {
        let is_running = |index: usize| self.running.values().any(|(order, _)| *order == index);
        let ready = (0..self.orders.len()).filter(|&it| {
            self.orders[it].is_open() && !self.orders[it].is_misreported && !is_running(it)
        });
        self.rng.choice(ready.collect::<Vec<_>>())
    }

    async fn start_something(&mut self) {
        let Some(index) = self.pick() else { return };
        let order = &self.orders[index];
        let machine = match order.job.route[order.done].name.as_str() {
            "lathe" => format!("lathe-{}", self.rng.u8(1..=2)),
            name => name.into(),
        };
        if !self.running.contains_key(&machine) {
            let (request, left) =
                (starting(&machine, &order.job.id, order.done as i64 + 1), order.left());
            let event = self.call(Call::Start(request)).await.unwrap();
            assert_eq!(event.quantity, left, "an event is for the pieces that are left");
            self.running.insert(machine, (index, event.sequence));
        }
    }

    async fn end_something(&mut self) {
        let Some(machine) = self.rng.choice(self.running.keys().cloned().collect::<Vec<_>>())
        else {
            return;
        };
        let (index, sequence) = self.running.remove(&machine).unwrap();
        let (order, report) = (&mut self.orders[index], |outcome, good, bad| {
            counting(&machine, sequence, outcome, good, bad)
        });
        let left = order.left();
        let bad = if self.rng.bool() { self.rng.i64(0..=left / 4) } else { 0 };
        let tap = match self.rng.u8(..20) {
            0..=2 if left > bad + 1 => {
                let good = self.rng.i64(1..left - bad);
                order.work(good, bad);
                Some(report(Outcome::SetAside, Some(good), Some(bad)))
            }
            3 => {
                (order.is_scrapped, order.made[order.done].1) =
                    (true, order.made[order.done].1 + left);
                Some(report(Outcome::Scrap, None, None))
            }
            mistake @ 4..=7 => {
                order.is_misreported = true;
                Some(report(if mistake == 4 { Outcome::Scrap } else { Outcome::Done }, None, None))
            }
            forgetful => {
                order.work(left - bad, bad);
                (forgetful > 10).then(|| report(Outcome::Done, None, Some(bad)))
            }
        };
        match tap {
            Some(tap) => drop(self.call(Call::Report(tap)).await),
            // The next operator finds the machine's page still busy, and calls the planner.
            None => self.correct(index).await,
        }
    }

    /// A planner types a digit too many, and then puts it right.
    async fn mistype_a_quantity(&mut self) {
        let is_whole = |order: &Order| order.made.iter().all(|&(_, bad)| bad == 0);
        let Some(order) = self.pick().map(|index| &self.orders[index]).filter(|it| is_whole(it))
        else {
            return;
        };
        let (id, right) = (order.job.id.clone(), order.job.quantity);
        for quantity in [10 * right, right] {
            let job = Some(Job { id: id.clone(), quantity, ..Default::default() });
            self.call(Call::Update(UpdateJobRequest {
                cell_id: "c".into(),
                job,
                ..Default::default()
            }))
            .await;
        }
    }

    fn work_without_a_tap(&mut self) {
        if let Some(order) = self.pick().map(|index| &mut self.orders[index]) {
            let bad = self.rng.i64(0..=order.left() / 4);
            order.work(order.left() - bad, bad);
            order.is_misreported = true;
        }
    }

    /// A planner goes to look, and states what they find.
    async fn correct(&mut self, index: usize) {
        let Order { job, made, done, .. } = &self.orders[index];
        let (id, made, done) = (job.id.clone(), made.clone(), *done);
        if let Some(&(good, bad)) = done.checked_sub(1).map(|last| &made[last]) {
            let facts = standing(&self.client.all_facts("c").await);
            let earlier = facts.iter().filter(|it| {
                (&it.job_id, it.operation, it.kind()) == (&id, done as i64, FactKind::SetAside)
            });
            let scrap_quantity = Some(bad - earlier.map(|it| it.scrap_quantity).sum::<i64>());
            self.call(Call::State(SetProgressRequest {
                done_quantity: Some(good),
                scrap_quantity,
                ..stating(&id, done as i64, true)
            }))
            .await;
        }
        if done < made.len() {
            self.call(Call::State(stating(&id, done as i64 + 1, false))).await;
        }
        self.orders[index].is_misreported = false;
    }

    async fn go_on(&mut self) {
        let misreported: Vec<_> =
            (0..self.orders.len()).filter(|&it| self.orders[it].is_misreported).collect();
        match self.rng.u8(..21) {
            20 => self.mistype_a_quantity().await,
            0..=7 => self.start_something().await,
            8..=13 => self.end_something().await,
            14 => self.work_without_a_tap(),
            15 | 16 => self.send_list().await,
            _ => {
                if let Some(index) = self.rng.choice(misreported) {
                    self.correct(index).await;
                }
            }
        }
    }

    fn pieces_add_up(&self, facts: &[Fact]) {
        for Order { job, made, .. } in &self.orders {
            for (operation, made) in (1..).zip(made) {
                let own = standing(facts)
                    .into_iter()
                    .filter(|it| (&it.job_id, it.operation) == (&job.id, operation));
                let counted = own.fold((0, 0), |(good, bad), it| {
                    (good + it.good_quantity, bad + it.scrap_quantity)
                });
                assert_eq!(counted, *made, "{}, step {operation}", job.id);
            }
        }
    }

    async fn the_results_are_what_really_happened(&self) {
        let (results, scrapped) = (
            self.client.results("c", None, None).await,
            self.orders.iter().filter(|it| it.is_scrapped).count(),
        );
        assert_eq!(
            (results.finished_job_count as usize, results.scrap_count as usize),
            (self.orders.len() - scrapped, scrapped)
        );
        for order in self.orders.iter().filter(|order| !order.is_scrapped) {
            let job = self.client.job("c", "", &order.job.id).await.unwrap();
            assert_eq!(
                (job.state(), job.missing_quantity),
                (JobState::Done, order.job.quantity - order.made[order.done - 1].0)
            );
        }
    }

    async fn no_event_is_lost_doubled_or_changed(&self) {
        let logged = self.client.logs("c").await.concat();
        assert!(
            logged.len() == self.seen_events.len()
                && self.seen_events.iter().all(|event| logged.contains(event))
        );
    }
}

fn standing(facts: &[Fact]) -> Vec<Fact> {
    let reversed: BTreeSet<_> = facts.iter().map(|fact| fact.corrects_number).collect();
    facts
        .iter()
        .filter(|it| it.kind() != FactKind::Correction && !reversed.contains(&it.number))
        .cloned()
        .collect()
}

fn no_part_is_in_two_places(facts: &[Fact]) {
    let mut places = BTreeMap::new();
    for fact in facts {
        let event = (&fact.machine, fact.sequence);
        match fact.kind() {
            FactKind::Sent => assert_eq!(places.insert(&fact.job_id, event), None, "{fact:?}"),
            _ if places.get(&fact.job_id) == Some(&event) => drop(places.remove(&fact.job_id)),
            _ => {}
        }
    }
    assert!(places.is_empty());
}

#[tokio::test]
async fn once_corrected_the_record_is_what_people_really_did() {
    let weeks = std::env::var("WEEKS").map_or(4, |weeks| weeks.parse().unwrap());
    let (mut kinds, mut kills, mut calls) = (BTreeSet::new(), 0, 0);
    for seed in 0..weeks {
        println!("seed {seed}");
        let mut week = Week::new(seed).await;
        while week.orders.iter().any(|order| order.is_open() || order.is_misreported) {
            week.go_on().await;
        }
        week.send_list().await;
        let facts = week.client.all_facts("c").await;
        week.pieces_add_up(&facts);
        no_part_is_in_two_places(&facts);
        week.the_results_are_what_really_happened().await;
        week.no_event_is_lost_doubled_or_changed().await;
        week.daemon.run("check");
        kinds.extend(facts.iter().map(|fact| (fact.kind(), fact.source())));
        (kills, calls) = (kills + week.kill_count, calls + week.call_count);
    }
    println!("{calls} calls, {kills} kills");
    assert!(
        kills > 0
            && kinds.contains(&(FactKind::Done, FactSource::List))
            && kinds.contains(&(FactKind::Correction, FactSource::Planner))
    );
}
