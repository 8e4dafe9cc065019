"""Joins. Each takes its left rows in batches, looks up their partners at once, and matches them by hash."""

import asyncio
from collections.abc import AsyncGenerator, Iterable, Iterator
from contextlib import aclosing
from itertools import chain, compress, islice

from fedsparql.algebra import operators as op
from fedsparql.algebra.terms import Row, Var
from fedsparql.algebra.variables import possible
from fedsparql.engine.execution import Execution, evaluate
from fedsparql.engine.expressions import holds
from fedsparql.engine.rows import Keys, RowIndex
from fedsparql.engine.streams import batched, flattened, overlapped, together
from fedsparql.planner.plan import Fetch, Together
from fedsparql.sources.source import Batches

MAX_ROWS_A_BATCH = 20_000


async def rebatched(batches: Batches, variables: Iterable[Var], size: int) -> Batches:
    """Batches that have `size` different keys each, however the rows came in."""
    variables = tuple(variables)
    rows: list[Row] = []
    keys = set()
    async with aclosing(batches):
        async for batch in batches:
            for row in batch:
                rows.append(row)
                keys.add(tuple(map(row.get, variables)))
                if len(keys) >= size or len(rows) >= MAX_ROWS_A_BATCH:
                    yield rows
                    rows, keys = [], set()
    if rows:
        yield rows


def _with_partners(
    left: Batches, rights: tuple[op.Operator, ...], execution: Execution, outer: Keys | None = None
) -> AsyncGenerator[tuple[list[Row], list[RowIndex]], None]:
    """An operand that shares nothing with the left rows gets the `outer` keys, those of the whole join."""

    def keys_for(right: op.Operator, rows: list[Row]) -> Keys:
        keys = Keys.of(rows, possible(right))
        return keys if keys.variables or outer is None else outer.only(possible(right))

    async def look_up(rows: list[Row]) -> tuple[list[Row], list[RowIndex]]:
        return rows, await together(execution.look_up(right, keys_for(right, rows)) for right in rights)

    if not all(isinstance(right, Fetch) for right in rights):
        left = rebatched(left, possible(op.Join(rights)), execution.environment.batch_size)
    return overlapped(left, look_up, execution.environment.width)


@evaluate.register
async def _run_join(join: op.Join, execution: Execution, keys: Keys | None) -> Batches:
    stages = [each.operands if isinstance(each, Together) else (each,) for each in join.operands[1:]]
    for operand in chain.from_iterable(stages):
        if isinstance(operand, Fetch):
            execution.whole(operand)
    batches = execution.run(join.operands[0], keys) if join.operands else batched([{}])
    for rights in stages:
        batches = flattened(_joined(_with_partners(batches, rights, execution, keys)))
    async with aclosing(batches):
        async for batch in batches:
            yield batch


async def _joined(
    pairs: AsyncGenerator[tuple[list[Row], list[RowIndex]], None],
) -> AsyncGenerator[Iterable[Row], None]:
    async with aclosing(pairs):
        async for batch, indexes in pairs:
            rows: Iterable[Row] = batch
            for index in indexes:
                rows = _matches(rows, index)
            yield rows


def _matches(rows: Iterable[Row], index: RowIndex) -> Iterator[Row]:
    return (partner | row for row in rows for partner in index.compatible(row))


@evaluate.register
async def _run_left_join(join: op.LeftJoin, execution: Execution, keys: Keys | None) -> Batches:
    pairs = _with_partners(execution.run(join.left, keys), (join.right,), execution)
    async with aclosing(pairs):
        async for rows, (index,) in pairs:
            unmatched = dict(enumerate(rows))
            candidates = ((n, other | row) for n, row in enumerate(rows) for other in index.compatible(row))
            while chunk := list(islice(candidates, MAX_ROWS_A_BATCH)):
                if join.condition is not None:
                    chunk = list(
                        compress(chunk, await holds(join.condition, [r for _, r in chunk], execution))
                    )
                for number, _ in chunk:
                    unmatched.pop(number, None)
                if chunk:
                    yield [row for _, row in chunk]
                await asyncio.sleep(0)
            if unmatched:
                yield list(unmatched.values())


@evaluate.register
async def _run_minus(minus: op.Minus, execution: Execution, keys: Keys | None) -> Batches:
    pairs = _with_partners(execution.run(minus.left, keys), (minus.right,), execution)
    async with aclosing(pairs):
        async for rows, (index,) in pairs:
            if kept := [row for row in rows if not index.excludes(row)]:
                yield kept


@evaluate.register
def _run_fetch(fetch: Fetch, execution: Execution, keys: Keys | None) -> Batches:
    return execution.run(fetch.input, keys)
