"""`explain` and `rewrite`: a query's plan for people, and for other engines."""

from collections import Counter
from itertools import compress

from fedsparql.algebra import operators as op
from fedsparql.algebra.expressions import all_of, any_of, call
from fedsparql.algebra.terms import Term, Var, iri, text_of
from fedsparql.engine.streams import together
from fedsparql.federation.core import Asked, Core
from fedsparql.planner.explain import Explainer
from fedsparql.planner.plan import LOCAL, Request, Together
from fedsparql.planner.rewrite import refuse, rewrite
from fedsparql.planner.view import Scope
from fedsparql.sources.guard import public_name
from fedsparql.sources.links import O, S
from fedsparql.sources.source import all_rows
from fedsparql.syntax.writer import write_query


async def explanation(core: Core, query: op.Query, scope: Scope | None, analyze: bool) -> str:
    async with core.run(Asked(query), scope) as run:
        execution = run.execution
        if analyze:
            execution.measures = {}
            async for _ in run.batches:
                pass

    def measured(operator: op.Operator) -> str:
        if execution.measures is None:
            return ""
        if (measure := execution.measures.get(id(operator))) is None:
            return "" if isinstance(operator, Together | op.LeftJoin) else "  [not needed]"
        requests = f"requests: {measure.requests}, " if isinstance(operator, Request) else ""
        return f"  [{requests}rows: {measure.rows:,}, time: {measure.seconds * 1000:.1f} ms]"

    steps = Explainer(core.layout.prefixes | dict(query.prefixes), measured).lines(execution.plan)
    return "\n".join(
        (
            f"scope: {scope or core.settings.scope}",
            *await core.overview(),
            *run.notes,
            *(f"warning: {each}" for each in run.warnings),
            "",
            *steps,
        )
    )


async def plain_sparql(core: Core, query: op.Query, scope: Scope | None) -> str:
    def locate(source: str) -> tuple[Var | Term, Term | None]:
        if isinstance(source, Var):
            return source, None
        if remote := core.layout.remotes.get(source):
            return iri(public_name(remote.url)), remote.graph
        url = core.layout.addresses.get(text_of(source))
        return iri(public_name(url)) if url else source, None

    async with core.deadline():
        view = await core.catalog.view(query)
        rewritten = rewrite(query, view, scope or core.settings.scope, locate)
        await _check_blank_nodes(core, rewritten.requests)
        await _check_links(core, view.link_predicates)
    return write_query(rewritten.query, core.layout.prefixes | dict(query.prefixes))


async def _check_blank_nodes(core: Core, requests: list[Request]) -> None:
    """Engines cannot match a source's labels across replies, and some take two sources' labels for one."""
    uses = Counter(variable for request in requests for variable in request.variables)

    async def has_blank(request: Request) -> bool:
        read = [v for v in request.variables if uses[v] > 1 or v not in request.piece.private]
        blank = op.Filter(request.piece.pattern, any_of(call("ISBLANK", variable) for variable in read))
        return bool(read) and await _has_a_row(core, request.source, blank)

    if len(requests) > 1:
        found = list(compress(requests, await together(map(has_blank, requests))))
        if len(found) > 1:
            refuse(f"blank nodes of {found[0].source} would meet those of another SERVICE call")


async def _check_links(core: Core, predicates: tuple[Term, ...]) -> None:
    stated = op.union(*(op.Triple(S, predicate, O) for predicate in predicates))
    if await _has_a_row(core, LOCAL, op.Filter(stated, call("!", all_of(call("ISIRI", v) for v in (S, O))))):
        refuse("the local data has a link to a blank node or a literal, which a property path would follow")


async def _has_a_row(core: Core, source: str, pattern: op.Operator) -> bool:
    return bool(await all_rows(core.environment.sources[source].select(op.Slice(pattern, limit=1))))
