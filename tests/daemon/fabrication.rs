//! A shop with assemblies, a galvaniser and shared welders, in which everything goes wrong.

use std::collections::{HashMap, HashSet};

use crate::floor::*;
use crate::support::*;

/// A flow cell with slots of a minute and one jig. Both lathes need a welder.
pub fn fabrication_shop(id: &str, welders: i32) -> Cell {
    let resource =
        |(name, count): (&str, i32)| Resource { name: name.into(), count, shifts: vec![] };
    Cell {
        outside: vec!["galvaniser".into()],
        resources: [("welder", welders), ("jig", 1)].map(resource).into(),
        needs: vec![Needs { machine: "lathe".into(), resources: vec!["welder".into()] }],
        search_effort: Some(std::time::Duration::from_millis(2).try_into().unwrap()),
        ..shop(id, Pacing::Flow, Some(MINUTE))
    }
}

pub fn after(parts: &[&str], step: Step) -> Step {
    Step { after: parts.iter().map(|&id| id.into()).collect(), ..step }
}

pub fn needing(resources: &[&str], step: Step) -> Step {
    Step { needs: resources.iter().map(|&name| name.into()).collect(), ..step }
}

/// Some steps wait for earlier jobs, and some need the jig or a welder.
pub fn with_parts_and_needs(seed: u64, mut jobs: Vec<Job>) -> Vec<Job> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let ids: Vec<_> = jobs.iter().map(|job| job.id.clone()).collect();
    for (index, job) in jobs.iter_mut().enumerate() {
        for step in &mut job.route {
            let part = rng.choice(&ids[..index]).filter(|_| rng.u8(..4) == 0);
            step.after.extend(part.cloned());
            let needs = ["welder", "jig"].into_iter().filter(|_| rng.u8(..3) == 0);
            step.needs = needs.map(String::from).collect();
        }
    }
    jobs
}

pub fn resources_of<'a>(machine: &str, step: &'a Step) -> HashSet<&'a str> {
    let own = machine.starts_with("lathe").then_some("welder");
    step.needs.iter().map(String::as_str).chain(own).collect()
}

/// The planner and the floor of the cell `c`, who check each event as it comes.
struct Week {
    client: Client,
    rng: fastrand::Rng,
    /// Every job that was ever listed.
    jobs: Vec<Job>,
    list_count: usize,
    heads: HashMap<String, i64>,
    is_a_welder_sick: bool,
    assemblies_sent: usize,
}

impl Week {
    fn step(&self, job: &str, operation: i64) -> &Step {
        &self.jobs.iter().find(|it| it.id == job).unwrap().route[operation as usize - 1]
    }

    async fn check_new_events(&mut self) {
        let mut out = self.client.status("c").await.machines;
        out.retain(|it| it.reported_sequence < it.head_sequence);
        let needs =
            |it: &MachineStatus| resources_of(&it.machine, self.step(&it.job_id, it.operation));
        let mut assemblies = 0;
        for new in out.iter().filter(|it| self.heads.get(&it.machine) != Some(&it.head_sequence)) {
            for resource in needs(new) {
                let present = if resource == "jig" || self.is_a_welder_sick { 1 } else { 2 };
                let in_use = out.iter().filter(|it| needs(it).contains(resource)).count();
                assert!(in_use <= present, "more work than {resource}s: {out:?}");
            }
            for part in &self.step(&new.job_id, new.operation).after {
                let is_in_a_machine = out.iter().any(|it| it.job_id == *part);
                assert!(self.is_done(part).await && !is_in_a_machine, "{new:?} lacks {part}");
                assemblies += 1;
            }
        }
        self.assemblies_sent += assemblies;
        self.heads.extend(out.into_iter().map(|it| (it.machine, it.head_sequence)));
    }

    async fn is_done(&self, job: &str) -> bool {
        self.client.state_of(job).await == JobState::Done
    }

    /// The new jobs may feed on any that is not lost.
    async fn send_a_list(&mut self) {
        let seed = self.rng.u64(..);
        let mut new = with_parts_and_needs(seed, random_routed_jobs(seed, 5));
        let prefix = format!("{}-", self.list_count);
        for job in &mut new {
            job.id.insert_str(0, &prefix);
            job.release = None;
            for step in &mut job.route {
                step.after.iter_mut().for_each(|id| id.insert_str(0, &prefix));
                step.rest = None;
                if self.rng.u8(..6) == 0 {
                    *step =
                        Step { after: step.after.clone(), ..crate::routes::step("galvaniser", 90) };
                }
            }
        }
        let mut list = Vec::new();
        for job in &self.jobs {
            let state = self.client.state_of(&job.id).await;
            if !matches!(state, JobState::Cancelled | JobState::Scrapped) {
                list.push(Job {
                    due: Some(job::Due::DueSlots(self.rng.i64(0..90))),
                    ..job.clone()
                });
            }
        }
        new[0].route[0].after.extend(self.rng.choice(&list).map(|job| job.id.clone()));
        list.extend(new.iter().cloned());
        self.jobs.extend(new);
        self.list_count += 1;
        self.client.merge("c", &prefix, &list, Merge::Update).await.unwrap();
    }

    /// Whether there was a machine to report or a job to come back.
    async fn go_on(&mut self, outcome: Outcome) -> bool {
        let (client, machines) = (&self.client, self.client.status("c").await.machines);
        let out = machines.iter().filter(|it| it.reported_sequence < it.head_sequence);
        let machine = self.rng.choice(out.collect::<Vec<_>>());
        let jobs = client.jobs(ListJobsRequest { cell_id: "c".into(), ..Default::default() }).await;
        let away = jobs.iter().filter(|it| it.due_back_time.is_some());
        match (machine, self.rng.choice(away.collect::<Vec<_>>())) {
            (Some(it), away) if away.is_none() || self.rng.u8(..4) > 0 => {
                client.report("c", &it.machine, it.head_sequence, outcome).await.unwrap();
            }
            (_, Some(away)) => {
                let id = &away.job.as_ref().unwrap().id;
                client.state(stating(id, away.released_operation_count + 1, true)).await.unwrap();
            }
            _ => return false,
        }
        true
    }

    async fn have_a_mishap(&mut self) {
        let (client, job) = (&self.client, self.rng.choice(&self.jobs).unwrap());
        let answer = match self.rng.u8(..8) {
            0 => client.cancel("c", "", &[&job.id]).await.map(drop),
            1..=4 => {
                let operation = self.rng.i64(1..=job.route.len() as i64);
                client.state(stating(&job.id, operation, self.rng.bool())).await.map(drop)
            }
            _ => {
                self.is_a_welder_sick ^= true;
                match self.is_a_welder_sick {
                    true => client.down("c", "welder", from_now(HOUR)).await.map(drop),
                    false => client.remove_downtime("c").await.map(drop),
                }
            }
        };
        // A job may have ended, or be in a machine.
        assert!(
            answer.as_ref().err().is_none_or(|it| it.code() == Code::FailedPrecondition),
            "{answer:?}"
        );
    }

    async fn only_jobs_that_lack_a_part_are_left(&self) {
        for job in &self.jobs {
            let status = self.client.job("c", "", &job.id).await.unwrap();
            let has_ended =
                matches!(status.state(), JobState::Done | JobState::Cancelled | JobState::Scrapped);
            let is_held = status.description.starts_with("is on hold, since its part");
            assert!(
                has_ended || is_held,
                "a deadlock: {status:?}\n{:?}",
                self.client.status("c").await
            );
        }
    }
}

/// `WEEKS=200` makes it the long run.
#[tokio::test]
async fn whatever_goes_wrong_nothing_goes_out_without_its_parts_and_people_and_all_work_ends() {
    let mut assemblies_sent = 0;
    for seed in 0..std::env::var("WEEKS").map_or(4, |weeks| weeks.parse().unwrap()) {
        println!("week {seed}");
        let mut daemon = Daemon::start();
        let order_lists = OrderLists::WholeRoutes.into();
        daemon.client().create(Cell { order_lists, ..fabrication_shop("c", 2) }).await.unwrap();
        let mut week = Week {
            client: daemon.client(),
            rng: fastrand::Rng::with_seed(seed),
            jobs: Vec::new(),
            list_count: 0,
            heads: HashMap::new(),
            is_a_welder_sick: false,
            assemblies_sent: 0,
        };
        for turn in 0..80 {
            match week.rng.u8(..40) {
                _ if turn % 20 == 0 => week.send_a_list().await,
                0 => week.client = daemon.crash_and_restart(),
                1 => _ = week.go_on(Outcome::Scrap).await,
                2..6 => _ = week.go_on(Outcome::Retry).await,
                6..16 => week.have_a_mishap().await,
                _ => _ = week.go_on(Outcome::Done).await,
            }
            week.check_new_events().await;
        }
        while week.go_on(Outcome::Done).await {
            week.check_new_events().await;
        }
        week.only_jobs_that_lack_a_part_are_left().await;
        assemblies_sent += week.assemblies_sent;
        daemon.run("check");
    }
    assert!(assemblies_sent > 10, "only {assemblies_sent} assemblies were tried");
}
