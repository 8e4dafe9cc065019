"""Builds the index from files and folders of link rules. It never uses the network."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from enum import Enum
from pathlib import Path

from fedsparql.algebra.terms import SAME_AS, Term
from fedsparql.errors import InputError, QueryError
from fedsparql.files import decode, read_bytes
from fedsparql.index.construct import read_construct
from fedsparql.index.model import Index, Remark
from fedsparql.index.silk import LocalSide, read_silk
from fedsparql.index.xml_tree import parse_xml
from fedsparql.syntax.parser import parse_query

_LARGEST_RULE = 4_000_000
"""Bytes. A larger file in a folder is a data dump, and is not even opened."""

_XML_ROOT = re.compile(
    r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+<([\w:.-]+)[\s/>]", re.S
)
_SPARQL_FORM = re.compile(r"(?:\s|#[^\r\n]*|PREFIX\s*[^\s:]*:\s*<[^>]*>|BASE\s*<[^>]*>)*+(\w+)", re.I)
_QUERY_SUFFIXES = (".rq", ".sparql")


class _Kind(Enum):
    """What a file holds. The value says why it cannot be used, if it cannot."""

    CONSTRUCT = 1
    SILK = 2
    WORKBENCH = "Silk Workbench projects are not read yet; export the task as a single <Silk> file"
    LIMES = "LIMES configurations are not read yet; write the rule as a CONSTRUCT with SERVICE"
    VOID = "VoID descriptions are not read yet; name the endpoint with --source URL"
    INSERT = "INSERT rules are not read yet; write CONSTRUCT in place of INSERT, and GRAPH in place of WITH"
    OTHER = "this is not a link rule; give a SPARQL CONSTRUCT with SERVICE, or a Silk specification"


_XML_KINDS = {
    "Silk": _Kind.SILK,
    "LIMES": _Kind.LIMES,
    "Interlink": _Kind.WORKBENCH,
    "ProjectConfig": _Kind.WORKBENCH,
    "Dataset": _Kind.WORKBENCH,
}


def build_index(
    paths: Iterable[str | os.PathLike[str]],
    *,
    local_side: LocalSide | None = None,
    local_endpoint: str | None = None,
    link_predicates: Collection[Term] = (SAME_AS,),
) -> Index:
    """What the link rules in these files and folders say. Raises `InputError` for a broken one."""
    if local_side not in (None, "source", "target"):
        raise InputError(f"the local side is {local_side!r}; it must be 'source' or 'target'")
    parts = []
    for path, name, kind, content in (rule for given in paths for rule in _find_rules(Path(given))):
        if kind is _Kind.SILK:
            part = read_silk(
                parse_xml(content, str(path)),
                name,
                str(path),
                local_side=local_side,
                local_endpoint=local_endpoint,
                link_predicates=link_predicates,
            )
        elif kind is _Kind.CONSTRUCT:
            try:
                query = parse_query(decode(content, str(path)), origin=str(path), reasons=False)
            except QueryError as error:
                raise InputError(str(error)) from None
            part = read_construct(query, name, local_endpoint=local_endpoint, link_predicates=link_predicates)
        else:
            part = Index(skipped=(Remark(name, f"the whole file: {kind.value}"),))
        parts.append(part)
    return _combine(parts)


def _find_rules(given: Path) -> Iterator[tuple[Path, str, _Kind, bytes]]:
    """Each rule's file, its name in the index, its kind and its content."""
    if not given.is_dir():
        content = read_bytes(given)
        kind = _kind_of(content, given)
        if isinstance(kind.value, str):
            raise InputError(f"{given}: {kind.value}")
        yield given, given.name, kind, content
        return
    found = False
    for path in sorted(given.rglob("*")):
        relative = path.relative_to(given)
        hidden = any(part.startswith(".") for part in relative.parts)
        if hidden or not path.is_file() or path.stat().st_size > _LARGEST_RULE:
            continue
        content = read_bytes(path)
        if (kind := _kind_of(content, path)) is not _Kind.OTHER:
            found = True
            yield path, relative.as_posix(), kind, content
    if not found:
        raise InputError(
            f"{given} holds no link rule; put a SPARQL CONSTRUCT with SERVICE, or a Silk specification, in it"
        )


def _kind_of(content: bytes, path: Path) -> _Kind:
    # The keywords are ASCII, so this finds them in any encoding. The reader decodes in earnest.
    text = content.replace(b"\0", b"").decode("ascii", "ignore")
    if root := _XML_ROOT.match(text):
        if kind := _XML_KINDS.get(root[1].rpartition(":")[2]):
            return kind
    elif path.suffix.lower() == ".xml" and "<Silk" in text:
        return _Kind.SILK  # Damaged before its root: the parser will say where.
    form = found[1].upper() if (found := _SPARQL_FORM.match(text)) else ""
    if re.search(r"\bSERVICE\b", text, re.I):
        if form in ("INSERT", "WITH", "DELETE") and re.search(r"\bINSERT\s*\{", text, re.I):
            return _Kind.INSERT
        # A query with a slip in its first lines must be reported, not passed over.
        damaged = path.suffix.lower() in _QUERY_SUFFIXES and form not in ("SELECT", "ASK", "DESCRIBE")
        if damaged or (form == "CONSTRUCT" and "{" in text):
            return _Kind.CONSTRUCT
    return _Kind.VOID if "rdfs.org/ns/void#" in text and "Linkset" in text else _Kind.OTHER


def _combine(parts: list[Index]) -> Index:
    prefixes: dict[str, str] = {}
    for part in parts:
        # Silk files declare dozens of prefixes that they never use.
        terms = repr(part.rules)
        for prefix, namespace in part.prefixes.items():
            is_name = re.fullmatch(r"([A-Za-z]([\w.-]*[\w-])?)?", prefix, re.ASCII)
            if is_name and namespace and f"<{namespace}" in terms and namespace not in prefixes.values():
                prefixes.setdefault(prefix, namespace)
    return Index(
        tuple(dict.fromkeys(rule for part in parts for rule in part.rules)),
        tuple(dict.fromkeys(remark for part in parts for remark in part.choices)),
        tuple(dict.fromkeys(remark for part in parts for remark in part.skipped)),
        dict(sorted(prefixes.items())),
    )
