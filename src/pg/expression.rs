//! Reads expression trees.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Const, Datum, FuncExpr, List, Node, NodeTag, Oid, Var};
use pgrx::{PgList, is_a};

use super::reference::{Link, Reference};
use super::value::{Value, base_type};

#[derive(Clone, Copy)]
pub struct Expression<'a>(&'a Node);

/// # Safety
/// `node` must be null or a node that lives for `'a`, and `tag` must be that of `T`.
pub unsafe fn cast<'a, T>(node: *mut Node, tag: NodeTag) -> Option<&'a T> {
    // SAFETY: `is_a` checks for null and for the tag.
    unsafe { is_a(node, tag).then(|| &*node.cast::<T>()) }
}

/// # Safety
/// `list` must be null, which is the empty list, or a list of pointers to `T` that live for `'a`.
pub unsafe fn items<'a, T: 'a>(list: *mut List) -> impl Iterator<Item = &'a mut T> {
    // SAFETY: the caller vouches for the list.
    let pointers: Vec<*mut T> = unsafe { PgList::from_pg(list) }.iter_ptr().collect();
    // SAFETY: as above.
    pointers.into_iter().filter_map(|item| unsafe { item.as_mut() })
}

impl<'a> Expression<'a> {
    /// # Safety
    /// `node` must be null, or an expression that lives for `'a`.
    pub unsafe fn new<T>(node: *mut T) -> Option<Self> {
        // SAFETY: the caller vouches for the tree.
        unsafe { node.cast::<Node>().as_ref() }.map(Self)
    }

    pub fn as_ptr(self) -> *mut Node {
        std::ptr::from_ref(self.0).cast_mut()
    }

    /// The function and its arguments.
    pub fn as_call(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: the tag is the type's, and a call's arguments are expressions.
        unsafe {
            let call = cast::<FuncExpr>(self.as_ptr(), NodeTag::T_FuncExpr)?;
            Some((call.funcid, items::<Node>(call.args).map(|node| Self(node)).collect()))
        }
    }

    pub fn as_constant(self) -> Option<Value<'a>> {
        // SAFETY: the tag is the type's, and a constant's value has the type that it states.
        unsafe {
            let constant = cast::<Const>(self.as_ptr(), NodeTag::T_Const)?;
            let kind = base_type(constant.consttype);
            Some(Value::new(constant.constvalue, constant.constisnull, kind))
        }
    }

    /// What an AND or an OR joins. Empty for anything else.
    pub fn operands(self) -> Vec<Self> {
        // SAFETY: the tag is the type's, and the operands are expressions.
        unsafe {
            let join = cast::<pg_sys::BoolExpr>(self.as_ptr(), NodeTag::T_BoolExpr);
            join.map_or(Vec::new(), |join| {
                items::<Node>(join.args).map(|node| Self(node)).collect()
            })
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
            let test = cast::<pg_sys::OpExpr>(query.jointree.as_ref()?.quals, NodeTag::T_OpExpr)?;
            let sides: Vec<_> =
                items::<Node>(test.args).filter_map(|side| Self(side).as_var()).collect();
            let &[inner, outer] = sides.as_slice() else { return None };
            let table = items::<pg_sys::RangeTblEntry>(query.rtable).next()?.relid;
            let named = Link { column: outer.varattno, key: inner.varattno, operator: test.opno };
            let reference = Reference { table, named, others: Vec::new() };
            ([inner.varlevelsup, outer.varlevelsup] == [0, 1]).then_some(reference)
        }
    }

    /// A column of this query level, perhaps relabelled or widened to bigint.
    pub fn as_column(self) -> Option<&'a Var> {
        self.as_var().filter(|column| column.varlevelsup == 0)
    }

    fn as_var(self) -> Option<&'a Var> {
        let widens =
            |function: Oid| [pg_sys::F_INT8_INT4, pg_sys::F_INT8_INT2].contains(&function.to_u32());
        if let Some((function, arguments)) = self.as_call() {
            return arguments.first().filter(|_| widens(function))?.as_var();
        }
        // SAFETY: each tag is its type's, and what is relabelled is an expression.
        unsafe {
            match cast::<pg_sys::RelabelType>(self.as_ptr(), NodeTag::T_RelabelType) {
                Some(relabelled) => Self::new(relabelled.arg)?.as_var(),
                None => cast::<Var>(self.as_ptr(), NodeTag::T_Var),
            }
        }
        .filter(|column| column.varattno > 0)
    }
}

/// A function of schema `atomic`, or the invalid OID.
pub fn function(name: &CStr, types: &[Oid]) -> Oid {
    // SAFETY: the keys have the types that this cache declares.
    unsafe {
        pg_sys::GetSysCacheOid(
            pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32,
            pg_sys::Anum_pg_proc_oid as i16,
            name.as_ptr().into(),
            pg_sys::buildoidvector(types.as_ptr(), types.len() as i32).into(),
            super::schema().into(),
            Datum::null(),
        )
    }
}
