//! What EXPLAIN says of the scan.

use super::PermittedRows;
use super::cursor::OpenAccess;
use crate::pg::executor::Explain;
use crate::pg::lookup;
use crate::scan::plan::Method;

pub fn explain(scan: &PermittedRows, output: &mut Explain) {
    output.text(c"Permission", &scan.check.call.permission());
    let method = match &scan.method {
        Method::Ranges(_) => "index ranges",
        Method::Bitmap(_) => "bitmap of index ranges",
        Method::Ordered { walk: None, .. } => "merge",
        Method::Ordered { ranges: None, .. } => "walk",
        Method::Ordered { .. } => "walk or merge",
        Method::Search => "search",
    };
    output.text(c"Method", method);
    let (walk, ranges) = scan.method.parts();
    if let Some(walk) = walk {
        output.text(c"Walk Index", &name_of(walk));
    }
    if let Some(ranges) = ranges {
        output.text(c"Folder Index", &name_of(&ranges.partial));
        output.text(c"Scope Index", &name_of(&ranges.whole));
    }
    output.clauses(c"Index Cond", |at| scan.enforced.contains(&at));
    if !output.is_analyzed() {
        return;
    }
    if walk.is_some() && ranges.is_some() {
        output.text(c"Ended By", if scan.has_merged { "merge" } else { "walk" });
    }
    output.count(c"Ranges Read", scan.check.ranges_read);
    output.count(c"Hidden Rows Read", scan.check.hidden_rows);
}

fn name_of(access: &OpenAccess) -> String {
    let name = lookup::relation_name(access.plan.index);
    if access.plan.is_index_only { format!("{name} (index only)") } else { name }
}
