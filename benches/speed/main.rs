//! Benchmarks, each beside its baseline. `cargo bench --bench speed -- NAME...` runs some of them.

mod bare;
mod batches;
mod board;
mod calendars;
mod daemon;
mod faked_clock;
mod instances;
mod live;
mod long_use;
mod measure;
mod neighbours;
mod order_books;
mod other_build;
mod peer;
mod postgres;
mod quotes;
mod scale;
mod search;
mod shapes;
mod shop;
mod shop_rush;
mod shop_wire;
mod solver;
mod textbook;

use anyhow::Result;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let args: Vec<_> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["--trial", name, shape, operations] => {
            return solver::print_trial(name, shape, operations.parse()?);
        }
        ["--bare-copy-of", address] => return bare::serve(address).await,
        ["--job-file", shape, operations] => {
            print!("{}", shapes::job_file(&shapes::jobs(shape, operations.parse()?)));
            return Ok(());
        }
        ["search", folder, efforts, ref names @ ..] => {
            return search::compare(folder.as_ref(), efforts, names);
        }
        ["on-postgres"] => return postgres::beside_sqlite().await,
        ["beside", build] => return other_build::compare(&std::path::absolute(build)?).await,
        ["board-of", build] => return board::large_shop(Some(&std::path::absolute(build)?)).await,
        ["calls-beside", build] => {
            return other_build::compare_small_calls(&std::path::absolute(build)?).await;
        }
        ["people", operations, days] if days.parse::<u32>().is_ok() => {
            return long_use::with_people(&[(operations.parse()?, days.parse()?)]).await;
        }
        ["long-use", pacing, operations, days, ref build @ ..] if days.parse::<u32>().is_ok() => {
            return long_use::one(pacing, operations.parse()?, days.parse()?, build.first()).await;
        }
        _ => {}
    }
    macro_rules! benchmarks {
        ($($name:literal => $run:expr,)*) => {$(
            if args.is_empty() || args.iter().any(|arg| arg == $name) {
                println!("\n## {}\n", $name);
                $run?;
            }
        )*};
    }
    benchmarks! {
        "solver" => solver::beside_the_textbook(),
        "solver-growth" => solver::growth(),
        "submit" => batches::submit().await,
        "daemon-growth" => batches::growth().await,
        "replay" => batches::replay().await,
        "small-batches" => live::small_batches().await,
        "isolation" => live::isolation().await,
        "rush" => live::rush_order().await,
        "cells" => scale::many_cells().await,
        "shop-growth" => search::growth(),
        "quotes" => quotes::quote_and_submit().await,
        "shop-rush" => shop_rush::rush_order().await,
        "board" => board::large_shop(None).await,
        "neighbours" => neighbours::waits().await,
        "calendars" => calendars::costs().await,
        "night" => calendars::night().await,
        "history" => scale::long_history().await,
        "long-use" => long_use::a_year().await,
        "people" => long_use::with_people(&[(3000, 365), (30_000, 2)]).await,
        "merge-history" => long_use::merge_after_large_batches().await,
    }
    Ok(())
}
