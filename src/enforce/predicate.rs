//! The SQL functions that policies call.

use pgrx::pg_sys::Datum;
use pgrx::{Array, pg_extern};

use super::filter::RowFilter;
use crate::export;
use crate::identity::{Authority, Caller};
use crate::model::error::{Result, required};
use crate::model::id::FolderId;
use crate::pg::errors::answer;
use crate::pg::function::{Arguments, FunctionCall};
use crate::pg::moment::Moment;
use crate::rule::RuleText;

/// `permits(resource, level, follows, scope_id, key)`.
fn permits(call: FunctionCall<'_>) -> Datum {
    admits(call, 3, |arguments| {
        let word = |what, at| required(what, arguments.get(at).optional_text());
        Ok(RuleText::of_words([word("resource", 0)?, word("level", 1)?, word("follows", 2)?]))
    })
}

/// `permits_by(rule, scope, key)`, for what the first can't say.
fn permits_by(call: FunctionCall<'_>) -> Datum {
    admits(call, 1, |arguments| {
        RuleText::of_json(required("rule", arguments.get(0).optional_text())?)
    })
}

/// Only a record, which the guard reads.
fn column_level(_: FunctionCall<'_>) -> Datum {
    true.into()
}

export!(permits, permits_by, column_level);

/// The rule takes the first `words` arguments.
#[inline]
fn admits(
    call: FunctionCall<'_>,
    words: usize,
    rule: fn(Arguments<'_>) -> Result<RuleText>,
) -> Datum {
    let (arguments, now) = (call.arguments(), Moment::now());
    let (scope, key) = (arguments.get(words), arguments.get(words + 1));
    let again = |(then, filter): &mut (Moment, RowFilter)| {
        (*then == now).then(|| filter.admits(scope, key))
    };
    let afresh = || {
        let mut filter = answer(|| RowFilter::of_caller(rule(arguments)?.resolve()?));
        let is_admitted = filter.admits(scope, key);
        // The filter serves the next row too, if the rule can't change between rows.
        let written = call.expression().and_then(|call| call.as_call());
        if written
            .is_some_and(|(_, all)| all.iter().take(words).all(|word| word.as_constant().is_some()))
        {
            call.keep((now, filter));
        }
        is_admitted
    };
    call.kept(again).unwrap_or_else(afresh).into()
}

#[pg_extern(sql = false)]
fn is_operator() -> bool {
    Caller::now().is_operator()
}

/// Whether secure folder mode hides none of the folders. NULL stands for the unfiled flows.
#[pg_extern(sql = false)]
fn hides_none(environment_id: Option<i64>, folders: Option<Array<'_, i64>>) -> bool {
    answer(|| {
        Ok(match (Caller::now().authority()?, folders) {
            (Authority::Operator, _) | (Authority::Member(_), None) => true,
            (Authority::Member(member), Some(folders)) => {
                let finds_all =
                    |env| member.finds_all(env, folders.iter().map(|id| id.map(FolderId)));
                match environment_id {
                    Some(id) => member.organization.environment(id.into()).is_some_and(finds_all),
                    None => member.organization.environments.iter().all(finds_all),
                }
            }
        })
    })
}
