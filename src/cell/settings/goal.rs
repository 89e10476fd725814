//! What a cell's schedules aim at.

use serde::{Deserialize, Serialize};

use crate::solver::shop::{self, Figures};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Goal {
    #[default]
    MaxLateness,
    Tardiness,
    OnTime,
}

impl Goal {
    pub const ALL: [Self; 3] = [Self::MaxLateness, Self::Tardiness, Self::OnTime];

    /// As flags and files spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::MaxLateness => "max-lateness",
            Self::Tardiness => "tardiness",
            Self::OnTime => "on-time",
        }
    }

    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// A schedule's measures, the most important first. The end and changeovers follow the others.
    pub fn ranking(self, figures: Figures) -> ([Option<i64>; 4], [i64; 2]) {
        let (lateness, tardiness) = (figures.max_lateness, Some(figures.weighted_tardiness));
        let beyond_limit = Some(figures.beyond_limit).filter(|_| !self.is_default());
        let [first, second] = match self {
            Self::MaxLateness => [lateness, tardiness],
            Self::Tardiness => [tardiness, lateness],
            Self::OnTime => [Some(figures.late_weight), tardiness],
        };
        (
            [Some(figures.expedited_ends), beyond_limit, first, second],
            [figures.makespan, figures.changeover_slots],
        )
    }
}

impl From<Goal> for shop::Goal {
    fn from(goal: Goal) -> Self {
        match goal {
            Goal::MaxLateness => Self::MaxLateness,
            Goal::Tardiness => Self::Tardiness,
            Goal::OnTime => Self::OnTime,
        }
    }
}

impl std::str::FromStr for Goal {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|goal| goal.name() == name);
        found.ok_or_else(|| format!("the goals are {}", Self::ALL.map(Self::name).join(", ")))
    }
}
