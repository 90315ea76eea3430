//! Measures the extension against its floor and its rivals, in one run. See `bench/run`.

mod chart;
mod checks;
mod citus;
mod database;
mod everyday;
mod growth;
mod listings;
mod process;
mod records;
mod report;
mod requests;
mod rivals;
mod seat;
mod tenants;
mod timing;
mod vectors;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use database::Database;
use report::Report;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [output, scale, large] = arguments.as_slice() else {
        bail!("run this through `make bench`")
    };
    let (output, scale, large): (PathBuf, f64, f64) =
        (output.into(), scale.parse()?, large.parse()?);

    let (only, mut report) = (std::env::var("PARTS").unwrap_or_default(), Report::default());
    if only == "citus" {
        citus::measure(scale, &mut report)?;
        return finish(report, &output);
    }

    process::pin_to_one_core(&std::process::id().to_string())?;
    let database = Database::reference(scale)?;
    let mut part = |name: &str, measure: &dyn Fn(&Database, &mut Report) -> Result<()>| {
        let is_wanted = only.is_empty() || only.split(',').any(|part| part == name);
        if is_wanted { measure(&database, &mut report) } else { Ok(()) }
    };
    part("everyday", &|database, report| {
        Ok(std::fs::write(
            output.join("chart.svg"),
            chart::draw(&everyday::measure(database, report)?)?,
        )?)
    })?;
    part("keys", &everyday::measure_own_keys)?;
    part("children", &everyday::measure_children)?;
    part("listings", &listings::measure)?;
    part("prepared", &listings::measure_prepared)?;
    part("search", &listings::measure_search)?;
    part("vectors", &vectors::measure)?;
    part("tenants", &|_, report| tenants::measure(&Database::tenants(scale)?, report))?;
    part("checks", &checks::measure)?;
    part("requests", &requests::measure_throughput)?;
    part("inserts", &requests::measure_insert)?;
    if large > 0.0 {
        part("growth", &|database, report| {
            growth::measure(database, &Database::large(scale * large)?, large, report)
        })?;
    }
    part("memory", &growth::measure_memory)?;
    part("records", &records::measure)?;
    finish(report, &output)
}

fn finish(report: Report, output: &Path) -> Result<()> {
    let text = report.finish();
    println!("{text}");
    Ok(std::fs::write(output.join("results.md"), text)?)
}
