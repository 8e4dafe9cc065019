"""Reads a file of local data, in any common syntax."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from xml.parsers import expat

import pyoxigraph as ox

from fedsparql.algebra.terms import XSD, Term, Var, keeps_spelling
from fedsparql.errors import InputError
from fedsparql.files import decode, read_bytes
from fedsparql.sources.replies import TsvReader

_FORMATS = {
    "ttl": ox.RdfFormat.TURTLE,
    "turtle": ox.RdfFormat.TURTLE,
    "n3": ox.RdfFormat.TURTLE,
    "nt": ox.RdfFormat.N_TRIPLES,
    "nq": ox.RdfFormat.N_QUADS,
    "trig": ox.RdfFormat.TRIG,
    "rdf": ox.RdfFormat.RDF_XML,
    "rdfs": ox.RdfFormat.RDF_XML,
    "owl": ox.RdfFormat.RDF_XML,
    "xml": ox.RdfFormat.RDF_XML,
    "jsonld": ox.RdfFormat.JSON_LD,
    "json": ox.RdfFormat.JSON_LD,
}
_DECLARATION = re.compile(r"""\A\s*<\?xml[^>]*?(?:encoding\s*=\s*["']([\w.-]+)["'][^>]*)?\?>""")
_TYPED = re.compile(rb'"[^"\\\n]*"\^\^<' + re.escape(XSD.encode()) + rb"\w+>")
_TRIPLE_TERM = re.compile(rb"^\S+ \S+ <<\(", re.MULTILINE)


def read_quads(path: Path) -> bytes:
    """The file's content as N-Quads, with blank nodes that no other file has."""
    content = read_bytes(path)
    extension = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if (syntax := _FORMATS.get(extension)) is None:
        known = ", ".join(f".{each}" for each in _FORMATS)
        raise InputError(f"cannot tell the syntax of {path}; give it one of the extensions {known}")
    text = _xml_text(content, path) if syntax == ox.RdfFormat.RDF_XML else decode(content, str(path))
    try:
        quads = ox.parse(text, syntax, base_iri=path.resolve().as_uri(), rename_blank_nodes=True)
        result = ox.serialize(quads, format=ox.RdfFormat.N_QUADS) or b""
    except SyntaxError as error:
        raise InputError(_describe(error, path, syntax, text)) from None
    if b"<<(" in result and _TRIPLE_TERM.search(result):
        raise InputError(f"{path} has RDF 1.2 triple terms, which SPARQL 1.1 cannot query")
    return result


def respelt_literals(files: Iterable[bytes]) -> dict[Term, Term]:
    """The literals in these N-Quads that the store spells otherwise, each with the store's spelling."""
    typed = {found.decode() for quads in files for found in set(_TYPED.findall(quads))}
    written = [term for term in typed if not keeps_spelling(term)]
    rows = " ".join(f"({number} {term})" for number, term in enumerate(written))
    solutions = ox.Store().query(f"SELECT ?number ?stored {{ VALUES (?number ?stored) {{ {rows} }} }}")
    assert isinstance(solutions, ox.QuerySolutions)
    stored = TsvReader().feed(solutions.serialize(format=ox.QueryResultsFormat.TSV) or b"")
    pairs = ((written[int(row[Var("number")].split('"')[1])], row[Var("stored")]) for row in stored)
    return {before: after for before, after in pairs if before != after}


def _xml_text(content: bytes, path: Path) -> str:
    """Oxigraph reads only UTF-8, and checks what the declaration says."""
    declared = _DECLARATION.match(content[:200].decode("latin-1"))
    if declared and declared[1] and _known(declared[1], path) not in ("utf-8", "utf-16"):
        try:
            text = content.decode(declared[1])
        except UnicodeDecodeError:
            raise InputError(f"{path} is not in the encoding that it declares, {declared[1]}") from None
    else:
        text = decode(content, str(path))
    text = _DECLARATION.sub("", text)
    _check_whole(text, path)
    return text


def _known(encoding: str, path: Path) -> str:
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        raise InputError(f"{path} declares the unknown encoding {encoding}; save it as UTF-8") from None


def _check_whole(text: str, path: Path) -> None:
    """Oxigraph takes an XML file that ends early for a whole one, and its errors there have no place."""
    try:
        expat.ParserCreate().Parse(text, True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(
            f"{path}, line {error.lineno}, column {error.offset + 1}: not XML: {problem}"
        ) from None


def _describe(error: SyntaxError, path: Path, syntax: ox.RdfFormat, text: str) -> str:
    problem = re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg)
    if not error.lineno:
        return f"{path}: not valid {syntax.name}: {problem}"
    lines = text.split("\n", error.lineno)
    shown = lines[error.lineno - 1].strip()[:200] if len(lines) >= error.lineno else ""
    place = f"{path}, line {error.lineno}, column {error.offset}"
    return f"{place}: not valid {syntax.name}: {problem}" + (shown and f"\n  {shown}")
