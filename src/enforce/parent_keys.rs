//! The keys that a table's parent gives: every value that its visible rows can have in their column.
//!
//! A plan gets them from `atomic.parent_keys(is_operator, child, child_column, parent, parent_key, kind,
//! reader)`, as an array of `kind`. The policy reads the parents with the rights of the role that the
//! statement was planned for, and a cursor can be fetched by another. So the plan names that role as `reader`.

use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::spi::quote_identifier;

use super::call::{Protection, protection};
use super::guard;
use crate::export;
use crate::model::error::{Error, required};
use crate::pg::errors::answer;
use crate::pg::expression::Expression;
use crate::pg::function::FunctionCall;
use crate::pg::planner::{BaseRelation, Constant};
use crate::pg::reference::{Link, Reference};
use crate::pg::statement::StatementId;
use crate::pg::table::{Table, column_name};
use crate::pg::{lookup, relation, roles, sql};

pub struct ParentKeys {
    child: Oid,
    reference: Reference,
}

impl ParentKeys {
    /// `None` unless the table follows a parent.
    pub fn of(table: Table<'_>) -> Option<Self> {
        match protection(table)? {
            Protection::Parent(_, reference) => Some(Self { child: table.oid(), reference }),
            Protection::Columns(_) => None,
        }
    }

    pub fn link(&self) -> Link {
        self.reference.named
    }

    /// The child's column, and then the parent's.
    fn columns(&self) -> [(Oid, i16); 2] {
        [(self.child, self.link().column), (self.reference.table, self.link().key)]
    }

    pub fn collations(&self) -> [Oid; 2] {
        self.columns().map(|(table, column)| lookup::column_type(table, column).collation)
    }

    /// By the statistics, with the hidden ones.
    pub fn parent_count(&self) -> Option<f64> {
        relation::try_open(self.reference.table)?.reltuples().map(f64::from)
    }

    /// Whether the caller could select both columns by name, as `atomic.parent_keys` does.
    pub fn may_be_read(&self) -> bool {
        self.columns().into_iter().all(|(table, column)| roles::may_select(table, column))
    }

    /// `None` until the extension has been updated to have the function.
    pub fn array<'plan>(
        &self,
        relation: BaseRelation<'plan>,
        kind: Oid,
        collation: Oid,
    ) -> Option<Expression<'plan>> {
        use pg_sys::{ANYELEMENTOID, BOOLOID, INT2OID, OIDOID, REGCLASSOID};
        let types = [BOOLOID, REGCLASSOID, INT2OID, REGCLASSOID, INT2OID, ANYELEMENTOID, OIDOID];
        let columns = self
            .columns()
            .into_iter()
            .flat_map(|(table, column)| [Constant::Table(table), Constant::Smallint(column)]);
        let constants =
            columns.chain([Constant::Null { kind, collation }, Constant::Role(roles::current())]);
        let is_operator =
            relation.call(lookup::function(c"is_operator", &[]), &[], Oid::INVALID)?;
        let arguments: Vec<_> =
            [is_operator].into_iter().chain(constants.map(|own| relation.constant(own))).collect();
        relation.call(lookup::function(c"parent_keys", &types), &arguments, collation)
    }
}

fn parent_keys(call: FunctionCall<'_>) -> Datum {
    answer(|| {
        let (arguments, is_from_plan) = (call.arguments(), call.is_made_by_planner());
        // An operator also sees rows whose parent is missing, and a write must meet its orphans. Both
        // get the child's own values.
        let child = arguments.get(1).oid().filter(|_| is_from_plan).and_then(relation::try_open);
        let has_orphans = child.is_some_and(|child| guard::has_orphans((&child).into()))
            && StatementId::running().is_some();
        let (distinct, at) =
            if has_orphans || arguments.get(0).bool() { ("DISTINCT", 1) } else { ("", 3) };
        let table = relation::try_open(required("table", arguments.get(at).oid())?);
        let number = arguments.get(at + 1).int() as i16;
        let table = table
            .as_ref()
            .filter(|own| own.is_table() || own.is_partitioned_table())
            .map(Table::from);
        let table = table
            .filter(|table| table.columns().any(|column| column.attnum == number))
            .ok_or_else(|| Error::bad_value("there is no such column"))?;
        let (column, kind) =
            (quote_identifier(column_name(table.oid(), number)), call.type_in_sql(5));
        let query =
            format!("SELECT ARRAY(SELECT {distinct} {column}::{kind} FROM {})", table.as_source());
        let reader = arguments.get(6).oid().filter(|_| is_from_plan).unwrap_or_else(roles::current);
        let array = if has_orphans {
            sql::array_unfiltered(table, &query)
        } else {
            sql::array_opened_by(reader, &query)
        };
        array.ok_or_else(|| Error::bad_value("there is no such array"))
    })
}

export!(parent_keys as "visible_parent_keys");
