//! Reads expression trees.

use std::ffi::c_void;
use std::marker::PhantomData;
use std::ptr::{NonNull, from_mut};

use pgrx::pg_guard;
use pgrx::pg_sys::{self, Const, FuncExpr, List, Node, NodeTag, Oid, Var};

use super::errors::{internal, raise};
use super::node::{self, cast, items, pointers};
use super::reference::{Link, Reference};
use super::value::{Value, base_type};

#[derive(Clone, Copy)]
pub struct Expression<'a>(NonNull<Node>, PhantomData<&'a Node>);

/// A column of one of a query's tables.
#[derive(Clone, Copy)]
pub struct Column {
    pub number: i16,
    /// The table's place in the query's range table.
    pub table: i32,
    /// It stands in the statement's own text, and so comes from no policy or view.
    pub is_in_statement: bool,
}

/// `left operator right`, or with `is_on_array` `left operator ANY (right)` or `ALL (right)`.
pub struct Operation<'a> {
    pub operator: Oid,
    pub operands: Vec<Expression<'a>>,
    pub is_on_array: bool,
}

pub enum Parameter {
    /// `$1`, or a variable of PL/pgSQL.
    OfStatement,
    /// A value that one part of a plan hands to another, by its number.
    OfPlan(i32),
}

impl<'a> Expression<'a> {
    /// # Safety
    /// `node` must be null, or an expression that lives for `'a`.
    pub unsafe fn new<T>(node: *mut T) -> Option<Self> {
        NonNull::new(node.cast()).map(|node| Self(node, PhantomData))
    }

    /// For a node that is never null.
    ///
    /// # Safety
    /// As for [`Self::new`].
    pub(super) unsafe fn of<T>(node: *mut T) -> Self {
        // SAFETY: the caller vouches for it.
        unsafe { Self::new(node) }.unwrap_or_else(|| raise(internal("an expression")))
    }

    /// # Safety
    /// `list` must be null, or a list of expressions that live for `'a`.
    pub unsafe fn all_in(list: *mut List) -> Vec<Self> {
        // SAFETY: the caller vouches for the list.
        unsafe { pointers::<Node>(list).filter_map(|node| Self::new(node)).collect() }
    }

    pub fn as_ptr(self) -> *mut Node {
        self.0.as_ptr()
    }

    pub(super) fn list(all: &[Self]) -> *mut List {
        node::list(all.iter().map(|expression| expression.as_ptr()))
    }

    pub fn tag(self) -> NodeTag {
        // SAFETY: every node starts with its tag.
        unsafe { (*self.as_ptr()).type_ }
    }

    /// The type of its value.
    pub fn kind(self) -> Oid {
        // SAFETY: it is an expression.
        unsafe { pg_sys::exprType(self.as_ptr()) }
    }

    /// The collation that its function or operator compares by. It is invalid if its inputs' conflict.
    pub fn input_collation(self) -> Oid {
        // SAFETY: it is an expression.
        unsafe { pg_sys::exprInputCollation(self.as_ptr()) }
    }

    pub fn equals(self, other: Expression<'_>) -> bool {
        // SAFETY: both are nodes.
        unsafe { pg_sys::equal(self.as_ptr().cast(), other.as_ptr().cast()) }
    }

    /// Whether it has one value for a whole scan: it has no column, volatile function or subquery.
    pub fn is_fixed_for_a_scan(self) -> bool {
        // SAFETY: it is an expression.
        unsafe {
            !pg_sys::contain_var_clause(self.as_ptr())
                && !pg_sys::contain_volatile_functions(self.as_ptr())
                && !pg_sys::contain_subplans(self.as_ptr())
        }
    }

    /// The expressions directly under it, as `expression_tree_walker` finds them.
    pub fn children(self) -> Vec<Self> {
        #[pg_guard]
        unsafe extern "C-unwind" fn collect(child: *mut Node, found: *mut c_void) -> bool {
            // SAFETY: `found` is the list below, and the child is null or a part of the expression.
            unsafe {
                if pgrx::is_a(child, NodeTag::T_List) {
                    return pg_sys::expression_tree_walker(child, Some(collect), found);
                }
                (*found.cast::<Vec<Expression<'_>>>()).extend(Expression::new(child));
                false
            }
        }
        let mut found = Vec::<Self>::new();
        // SAFETY: the list outlives the walk.
        unsafe {
            pg_sys::expression_tree_walker(
                self.as_ptr(),
                Some(collect),
                from_mut(&mut found).cast(),
            )
        };
        found
    }

    /// The functions that this node itself calls, as `check_functions_in_node` finds them.
    pub fn functions(self) -> Vec<Oid> {
        unsafe extern "C-unwind" fn collect(function: Oid, found: *mut c_void) -> bool {
            // SAFETY: `found` is the list below.
            unsafe { (*found.cast::<Vec<Oid>>()).push(function) };
            false
        }
        let mut found = Vec::<Oid>::new();
        // SAFETY: the list outlives the walk.
        unsafe {
            pg_sys::check_functions_in_node(
                self.as_ptr(),
                Some(collect),
                from_mut(&mut found).cast(),
            )
        };
        found
    }

    /// The statement's parameters in it, at any depth.
    pub fn statement_parameters(self) -> Vec<Self> {
        match self.as_parameter() {
            Some(Parameter::OfStatement) => vec![self],
            Some(Parameter::OfPlan(_)) => Vec::new(),
            None => self.children().into_iter().flat_map(Self::statement_parameters).collect(),
        }
    }

    /// The function and its arguments.
    pub fn as_call(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: the tag is the type's, and a call's arguments are expressions.
        unsafe {
            let call = cast::<FuncExpr>(self.as_ptr(), NodeTag::T_FuncExpr)?;
            Some((call.funcid, Self::all_in(call.args)))
        }
    }

    pub fn as_operation(self) -> Option<Operation<'a>> {
        // SAFETY: each tag is its type's, and the operands are expressions.
        unsafe {
            let one = cast::<pg_sys::OpExpr>(self.as_ptr(), NodeTag::T_OpExpr);
            let many =
                cast::<pg_sys::ScalarArrayOpExpr>(self.as_ptr(), NodeTag::T_ScalarArrayOpExpr);
            let (operator, operands) = one
                .map(|test| (test.opno, test.args))
                .or(many.map(|test| (test.opno, test.args)))?;
            Some(Operation {
                operator,
                operands: Self::all_in(operands),
                is_on_array: many.is_some(),
            })
        }
    }

    pub fn as_parameter(self) -> Option<Parameter> {
        // SAFETY: the tag is the type's.
        let parameter = unsafe { cast::<pg_sys::Param>(self.as_ptr(), NodeTag::T_Param) }?;
        Some(match parameter.paramkind {
            pg_sys::ParamKind::PARAM_EXTERN => Parameter::OfStatement,
            _ => Parameter::OfPlan(parameter.paramid),
        })
    }

    pub fn as_constant(self) -> Option<Value<'a>> {
        // SAFETY: the tag is the type's, and a constant's value has the type that it states.
        unsafe {
            let constant = cast::<Const>(self.as_ptr(), NodeTag::T_Const)?;
            let kind = base_type(constant.consttype);
            Some(Value::new(constant.constvalue, constant.constisnull, kind))
        }
    }

    /// Whether it is an `ARRAY[...]` of arrays.
    pub fn is_nested_array(self) -> bool {
        // SAFETY: the tag is the type's.
        unsafe { cast::<pg_sys::ArrayExpr>(self.as_ptr(), NodeTag::T_ArrayExpr) }
            .is_some_and(|array| array.multidims)
    }

    /// What an AND or an OR joins, or a NOT denies. Empty for anything else.
    pub fn operands(self) -> Vec<Self> {
        // SAFETY: the tag is the type's, and the operands are expressions.
        unsafe {
            let join = cast::<pg_sys::BoolExpr>(self.as_ptr(), NodeTag::T_BoolExpr);
            join.map_or(Vec::new(), |join| Self::all_in(join.args))
        }
    }

    /// What an AND joins, or else the expression itself.
    pub fn conjuncts(self) -> Vec<Self> {
        // SAFETY: the tag is the type's.
        match unsafe { cast::<pg_sys::BoolExpr>(self.as_ptr(), NodeTag::T_BoolExpr) } {
            Some(join) if join.boolop == pg_sys::BoolExprType::AND_EXPR => self.operands(),
            _ => vec![self],
        }
    }

    /// Reads `EXISTS (SELECT FROM table WHERE its column = the outer row's)`.
    pub fn as_reference(self) -> Option<Reference> {
        // SAFETY: each tag is its type's, and each list holds what it is read as.
        unsafe {
            let link = cast::<pg_sys::SubLink>(self.as_ptr(), NodeTag::T_SubLink)?;
            let query = cast::<pg_sys::Query>(link.subselect, NodeTag::T_Query)?;
            let test = Self::new(query.jointree.as_ref()?.quals)?.as_operation();
            let Operation { operator, operands, .. } = test.filter(|test| !test.is_on_array)?;
            let sides: Vec<_> = operands.into_iter().filter_map(Self::as_var).collect();
            let &[inner, outer] = sides.as_slice() else { return None };
            let table = items::<pg_sys::RangeTblEntry>(query.rtable).next()?.relid;
            let named = Link { column: outer.varattno, key: inner.varattno, operator };
            let reference = Reference { table, named, others: Vec::new() };
            ([inner.varlevelsup, outer.varlevelsup] == [0, 1]).then_some(reference)
        }
    }

    /// A column of this query level, perhaps relabelled or widened to bigint.
    pub fn as_column(self) -> Option<Column> {
        let column = self.as_var().filter(|column| column.varlevelsup == 0)?;
        Some(Column {
            number: column.varattno,
            table: column.varno,
            is_in_statement: column.location >= 0,
        })
    }

    fn as_var(self) -> Option<Var> {
        let widens =
            |function: Oid| [pg_sys::F_INT8_INT4, pg_sys::F_INT8_INT2].contains(&function.to_u32());
        if let Some((function, arguments)) = self.as_call() {
            return arguments.first().filter(|_| widens(function))?.as_var();
        }
        // SAFETY: each tag is its type's, and what is relabelled is an expression.
        unsafe {
            match cast::<pg_sys::RelabelType>(self.as_ptr(), NodeTag::T_RelabelType) {
                Some(relabelled) => Self::new(relabelled.arg)?.as_var(),
                None => cast::<Var>(self.as_ptr(), NodeTag::T_Var).copied(),
            }
        }
        .filter(|column| column.varattno > 0)
    }
}
