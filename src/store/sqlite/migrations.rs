//! The files of `migrations/`. sqlx's own macro for this would build sqlx and SQLite a second time.

use sqlx::SqlStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

/// The first leads to format 1.
const MIGRATIONS: [(&str, &str); 5] = [
    (
        "cells batches revisions",
        include_str!("../../../migrations/0001_cells_batches_revisions.sql"),
    ),
    ("any machines", include_str!("../../../migrations/0002_any_machines.sql")),
    ("live shops", include_str!("../../../migrations/0003_live_shops.sql")),
    ("seals", include_str!("../../../migrations/0004_seals.sql")),
    ("facts", include_str!("../../../migrations/0005_facts.sql")),
];

pub const LATEST_FORMAT: i64 = MIGRATIONS.len() as i64;

pub fn migrator() -> Migrator {
    let migration = |(format, (name, sql)): (i64, (&'static str, _))| {
        Migration::new(format, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect())
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[tokio::test]
    async fn they_are_what_sqlx_reads_from_the_folder() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations");
        let facts = |migrator: Migrator| -> Vec<_> {
            let own = |it: &Migration| {
                (it.version, it.description.to_string(), it.checksum.to_vec(), it.no_tx)
            };
            migrator.iter().map(own).collect()
        };
        assert_eq!(facts(migrator()), facts(Migrator::new(folder).await.unwrap()));
    }
}
