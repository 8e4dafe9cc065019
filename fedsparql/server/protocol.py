"""Reads a request of the SPARQL 1.1 Protocol."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from urllib.parse import parse_qs

from aiohttp import web

from fedsparql.algebra.operators import Dataset, Query
from fedsparql.algebra.terms import Term, iri
from fedsparql.federation.settings import Settings
from fedsparql.planner.view import Scope
from fedsparql.sources.source import is_writable
from fedsparql.syntax.parser import parse_query

MAX_BODY = 4 * 1024 * 1024
_LONG_QUERY = 20_000
_FORM, _DIRECT = "application/x-www-form-urlencoded", "application/sparql-query"
_NO_UPDATES = "this endpoint answers queries, and takes no updates\n"

Parameters = Mapping[str, list[str]]


async def read_parameters(request: web.Request) -> Parameters:
    if request.content_type == "application/sparql-update":
        raise web.HTTPUnsupportedMediaType(text=_NO_UPDATES)
    try:
        parameters = _form(request.rel_url.raw_query_string)
        if request.method == "POST":
            if request.content_type not in (_FORM, _DIRECT):
                raise web.HTTPUnsupportedMediaType(text=f"send the query as {_FORM} or as {_DIRECT}\n")
            body = (await request.read()).decode("utf-8-sig")
            for name, values in (_form(body) if request.content_type == _FORM else {"query": [body]}).items():
                parameters.setdefault(name, []).extend(values)
    except UnicodeError:
        raise web.HTTPBadRequest(text="the request is not in UTF-8\n") from None
    if "update" in parameters:
        raise web.HTTPBadRequest(text=_NO_UPDATES)
    return parameters


async def read_query(parameters: Parameters) -> Query:
    if len(texts := parameters.get("query", [])) != 1:
        raise web.HTTPBadRequest(text="give the query parameter exactly once\n")
    is_long = len(texts[0]) > _LONG_QUERY
    query = await asyncio.to_thread(parse_query, texts[0]) if is_long else parse_query(texts[0])
    default, named = _graphs(parameters, "default-graph-uri"), _graphs(parameters, "named-graph-uri")
    return replace(query, dataset=Dataset(default, named)) if default or named else query


def read_scope(parameters: Parameters, settings: Settings) -> Scope:
    scope: Scope
    match parameters.get("scope", [settings.scope]):
        case ["all"]:
            scope = "all"
        case ["linked"]:
            scope = "linked"
        case _:
            raise web.HTTPBadRequest(text="scope must be 'linked' or 'all'\n")
    if scope != settings.scope and not settings.client_scope:
        raise web.HTTPForbidden(
            text=f"this server answers in scope '{settings.scope}' only; see client_scope\n"
        )
    return scope


def read_switch(parameters: Parameters, name: str) -> bool:
    if (values := parameters.get(name, ["false"])) not in (["true"], ["false"]):
        raise web.HTTPBadRequest(text=f"{name} must be 'true' or 'false'\n")
    return values == ["true"]


def _form(text: str) -> dict[str, list[str]]:
    return parse_qs(text, keep_blank_values=True, errors="strict")


def _graphs(parameters: Parameters, name: str) -> tuple[Term, ...]:
    # Query forms send the parameter even when its field is empty.
    graphs = tuple(iri(text) for text in parameters.get(name, ()) if text)
    if not all(map(is_writable, graphs)):
        raise web.HTTPBadRequest(text=f"{name} must be an absolute IRI\n")
    return graphs
