//! What a column can be.

pub const FIELDS: usize = 27;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A row for each job, which alternates between two machines.
    Short,
    /// A row for each step, or for each of its alternatives.
    Routing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Id,
    FirstMachine,
    Operations,
    Due,
    Step,
    Machine,
    Duration,
    Release,
    Family,
    Wait,
    TimePerPiece,
    Quantity,
    Setup,
    Status,
    DoneQuantity,
    Remaining,
    ElapsedWait,
    After,
    Parent,
    Needs,
    Teardown,
    Move,
    Labour,
    BaseQuantity,
    Start,
    End,
    Item,
}

use Field::*;

impl Form {
    /// Any other column is an attribute.
    pub fn fields(self) -> &'static [Field] {
        match self {
            Self::Short => &[Id, FirstMachine, Operations, Due],
            Self::Routing => &[
                Id,
                Machine,
                Duration,
                Due,
                Step,
                Release,
                Family,
                Wait,
                TimePerPiece,
                Quantity,
                Setup,
                Status,
                DoneQuantity,
                Remaining,
                ElapsedWait,
                After,
                Parent,
                Needs,
                Teardown,
                Move,
                Labour,
                BaseQuantity,
                Start,
                End,
                Item,
            ],
        }
    }
}

impl Field {
    pub const NAMES: [&str; FIELDS] = [
        "id",
        "first_machine",
        "operations",
        "due",
        "step",
        "machine",
        "duration",
        "release",
        "family",
        "wait",
        "time_per_piece",
        "quantity",
        "setup",
        "status",
        "done_quantity",
        "remaining",
        "elapsed_wait",
        "after",
        "parent",
        "needs",
        "teardown",
        "move",
        "labour",
        "base_quantity",
        "start",
        "end",
        "item",
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// The names that need no note. The first wins over the others. The parts of a duration have
    /// none, since beside a duration they are attributes. Nor has a status, where a step's beats an order's.
    pub fn own_names(self) -> &'static [&'static str] {
        match self {
            Id => &["id", "jobid"],
            FirstMachine => &["firstmachine"],
            Operations => &["operations", "operationcount"],
            Due => &["due", "duedate", "duetime", "dueslots"],
            Step => &["step"],
            Machine => &["machine"],
            Duration => &["duration"],
            Release => &["release", "releasedate", "releasetime", "releaseslots"],
            Family => &["family"],
            Wait => &["wait"],
            DoneQuantity => &["donequantity"],
            Remaining => &["remaining"],
            ElapsedWait => &["elapsedwait"],
            After => &["after"],
            Parent => &["parent"],
            Needs => &["needs"],
            TimePerPiece | Quantity | Setup | Status | Teardown | Move | Labour | BaseQuantity
            | Start | End | Item => &[],
        }
    }

    pub fn is_called(self, name: &str) -> bool {
        self.own_names().contains(&super::title::bare(name).as_str())
    }

    pub fn is_length(self) -> bool {
        matches!(
            self,
            Duration
                | Wait
                | ElapsedWait
                | TimePerPiece
                | Setup
                | Remaining
                | Teardown
                | Move
                | Labour
        )
    }

    /// A controller needs some of these as much as the planner does. The others may well mean something else.
    pub fn is_attribute_too(self) -> bool {
        !matches!(
            self,
            Id | FirstMachine
                | Operations
                | Due
                | Step
                | Machine
                | Duration
                | Release
                | Family
                | Wait
                | TimePerPiece
                | Setup
        )
    }

    /// Whether it may have its date in one column and its time of day in another.
    pub fn is_moment(self) -> bool {
        matches!(self, Due | Release | Start | End)
    }

    pub fn is_date(self) -> bool {
        matches!(self, Due | Release)
    }
}
