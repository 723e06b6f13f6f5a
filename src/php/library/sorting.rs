//! Functions that sort arrays. Equal elements keep their order.

use std::cmp::Ordering;

use super::constants::{
    SORT_ASC, SORT_DESC, SORT_FLAG_CASE, SORT_LOCALE_STRING, SORT_NATURAL, SORT_NUMERIC,
    SORT_STRING,
};
use super::search::{Letters, natural_order};
use super::{Builtin, Invocation, builtin};
use crate::php::{Array, ArrayKey, Evaluated, Halt, Value, meter};

pub const FUNCTIONS: &[Builtin] = &[
    builtin("sort", |call| by_flags(call, Sorted::List, Direction::Up)).changing(0),
    builtin("rsort", |call| {
        by_flags(call, Sorted::List, Direction::Down)
    })
    .changing(0),
    builtin("asort", |call| {
        by_flags(call, Sorted::Values, Direction::Up)
    })
    .changing(0),
    builtin("arsort", |call| {
        by_flags(call, Sorted::Values, Direction::Down)
    })
    .changing(0),
    builtin("ksort", |call| by_flags(call, Sorted::Keys, Direction::Up)).changing(0),
    builtin("krsort", |call| {
        by_flags(call, Sorted::Keys, Direction::Down)
    })
    .changing(0),
    builtin("usort", |call| by_callback(call, Sorted::List)).changing(0),
    builtin("uasort", |call| by_callback(call, Sorted::Values)).changing(0),
    builtin("uksort", |call| by_callback(call, Sorted::Keys)).changing(0),
    builtin("natsort", |call| naturally(call, SORT_NATURAL)).changing(0),
    builtin("natcasesort", |call| {
        naturally(call, SORT_NATURAL | SORT_FLAG_CASE)
    })
    .changing(0),
    builtin("array_multisort", array_multisort).changing_all(),
];

/// What is compared, and what becomes of the keys.
#[derive(Clone, Copy, PartialEq)]
enum Sorted {
    /// The values, which get new keys.
    List,
    /// The values, which keep their keys.
    Values,
    Keys,
}

#[derive(Clone, Copy)]
enum Direction {
    Up,
    Down,
}

fn order(left: &Value, right: &Value, flags: i64, direction: Direction) -> Ordering {
    let letters = match flags & SORT_FLAG_CASE {
        0 => Letters::Exact,
        _ => Letters::AnyCase,
    };

    let order = match flags & !SORT_FLAG_CASE {
        SORT_NUMERIC => left.to_float().total_cmp(&right.to_float()),
        SORT_NATURAL => natural_order(&left.to_text(), &right.to_text(), letters),
        SORT_STRING | SORT_LOCALE_STRING => {
            let left = letters.fold(left.to_text());
            (*left).cmp(&letters.fold(right.to_text()))
        }
        _ => left.compare(right).unwrap_or(Ordering::Greater),
    };

    match direction {
        Direction::Up => order,
        Direction::Down => order.reverse(),
    }
}

fn by_flags(call: &mut Invocation, sorted: Sorted, direction: Direction) -> Evaluated {
    let flags = call.int_or(1, 0)?;
    sort(call, sorted, |_, left, right| {
        Ok(order(left, right, flags, direction).is_gt())
    })
}

fn naturally(call: &mut Invocation, flags: i64) -> Evaluated {
    let is_after = |left: &Value, right: &Value| order(left, right, flags, Direction::Up).is_gt();
    sort(call, Sorted::Values, |_, left, right| {
        Ok(is_after(left, right))
    })
}

fn by_callback(call: &mut Invocation, sorted: Sorted) -> Evaluated {
    let callback = call.value(1)?;
    sort(call, sorted, |call, left, right| {
        let order = call
            .interpreter
            .call_back(&callback, &[left.clone(), right.clone()])?;
        Ok(order.to_int() > 0)
    })
}

fn sort(
    call: &mut Invocation,
    sorted: Sorted,
    is_after: impl Fn(&mut Invocation, &Value, &Value) -> Evaluated<bool>,
) -> Evaluated {
    let array = call.array(0)?;
    let elements: Vec<(&ArrayKey, &Value)> = array.iter().collect();

    let elements = merge_sort(&elements, &mut |(left_key, left), (right_key, right)| {
        if sorted == Sorted::Keys {
            return is_after(call, &left_key.to_value(), &right_key.to_value());
        }
        is_after(call, left, right)
    })?;

    let mut result = Array::default();
    for (key, value) in elements {
        if sorted == Sorted::List {
            result.push(value.clone());
        } else {
            result.set(key.clone(), value.clone());
        }
    }
    call.give(0, result);
    Ok(Value::TRUE)
}

/// The standard library's sorts may panic unless the order is total, and PHP's is not.
fn merge_sort<T: Copy>(
    items: &[T],
    is_after: &mut dyn FnMut(T, T) -> Evaluated<bool>,
) -> Evaluated<Vec<T>> {
    if items.len() < 2 {
        return Ok(items.to_vec());
    }

    let (front, back) = items.split_at(items.len() / 2);
    let mut front = merge_sort(front, is_after)?.into_iter().peekable();
    let mut back = merge_sort(back, is_after)?.into_iter().peekable();

    let mut merged = Vec::with_capacity(items.len());
    while let (Some(early), Some(late)) = (front.peek(), back.peek()) {
        meter::step()?;
        if is_after(*early, *late)? {
            merged.extend(back.next());
        } else {
            merged.extend(front.next());
        }
    }

    merged.extend(front.chain(back));
    Ok(merged)
}

/// An array among the arguments of `array_multisort`, with the flags that follow it.
struct SortColumn {
    argument: usize,
    array: Array,
    flags: i64,
    direction: Direction,
}

fn sort_columns(call: &Invocation) -> Evaluated<Vec<SortColumn>> {
    let mut columns = Vec::new();

    for (argument, value) in call.rest(0).iter().enumerate() {
        if let Value::Array(array) = value {
            columns.push(SortColumn {
                argument,
                array: array.clone(),
                flags: 0,
                direction: Direction::Up,
            });
            continue;
        }

        let column = columns.last_mut().ok_or(Halt::WrongType)?;
        match value.to_int() {
            SORT_ASC => column.direction = Direction::Up,
            SORT_DESC => column.direction = Direction::Down,
            flags => column.flags = flags,
        }
    }
    Ok(columns)
}

fn array_multisort(call: &mut Invocation) -> Evaluated {
    let columns = sort_columns(call)?;
    let rows = Vec::from_iter(0..call.array(0)?.len());
    if columns
        .iter()
        .any(|column| column.array.len() != rows.len())
    {
        return Ok(Value::FALSE);
    }

    let rows = merge_sort(&rows, &mut |left, right| {
        for column in &columns {
            if let Some((_, left)) = column.array.at(left)
                && let Some((_, right)) = column.array.at(right)
                && let order = order(left, right, column.flags, column.direction)
                && order.is_ne()
            {
                return Ok(order.is_gt());
            }
        }
        Ok(false)
    })?;

    for column in &columns {
        let elements = rows.iter().filter_map(|row| column.array.at(*row));
        call.give(column.argument, Array::renumbered(elements));
    }
    Ok(Value::TRUE)
}
