"""Reads RDF in any common syntax."""

import codecs
import re
from pathlib import Path
from xml.parsers import expat

import pyoxigraph as ox

from fedsparql.errors import InputError
from fedsparql.files import decode, read_bytes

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
_TRIPLE_TERM = re.compile(rb"^\S+ \S+ <<\(", re.MULTILINE)


def read_quads(path: Path) -> bytes:
    """The file's content as N-Quads, with blank nodes that no other file has."""
    return as_quads(read_bytes(path), extension_of(path.name), str(path), path.resolve().as_uri())


def extension_of(name: str) -> str:
    return name.lower().removesuffix(".gz").rpartition(".")[2]


def as_quads(content: bytes, extension: str, origin: str, base: str) -> bytes:
    if (syntax := _FORMATS.get(extension)) is None:
        known = ", ".join(f".{each}" for each in _FORMATS)
        raise InputError(f"cannot tell the syntax of {origin}; give it one of the extensions {known}")
    text = _xml_text(content, origin) if syntax == ox.RdfFormat.RDF_XML else decode(content, origin)
    try:
        quads = ox.parse(text, syntax, base_iri=base, rename_blank_nodes=True)
        result = ox.serialize(quads, format=ox.RdfFormat.N_QUADS) or b""
    except SyntaxError as error:
        raise InputError(_describe(error, origin, syntax, text)) from None
    if b"<<(" in result and _TRIPLE_TERM.search(result):
        raise InputError(f"{origin} has RDF 1.2 triple terms, which SPARQL 1.1 cannot query")
    return result


def _xml_text(content: bytes, origin: str) -> str:
    """Oxigraph reads only UTF-8, and checks what the declaration says."""
    declared = _DECLARATION.match(content[:200].decode("latin-1"))
    if declared and declared[1] and _known(declared[1], origin) not in ("utf-8", "utf-16"):
        try:
            text = content.decode(declared[1])
        except UnicodeDecodeError:
            raise InputError(f"{origin} is not in the encoding that it declares, {declared[1]}") from None
    else:
        text = decode(content, origin)
    text = _DECLARATION.sub("", text)
    _check_whole(text, origin)
    return text


def _known(encoding: str, origin: str) -> str:
    try:
        return codecs.lookup(encoding).name
    except LookupError:
        raise InputError(f"{origin} declares the unknown encoding {encoding}; save it as UTF-8") from None


def _check_whole(text: str, origin: str) -> None:
    """Oxigraph takes an XML file that ends early for a whole one, and its errors there have no place."""
    try:
        expat.ParserCreate().Parse(text, True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(
            f"{origin}, line {error.lineno}, column {error.offset + 1}: not XML: {problem}"
        ) from None


def _describe(error: SyntaxError, origin: str, syntax: ox.RdfFormat, text: str) -> str:
    problem = re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg)
    if not error.lineno:
        return f"{origin}: not valid {syntax.name}: {problem}"
    lines = text.split("\n", error.lineno)
    shown = lines[error.lineno - 1].strip()[:200] if len(lines) >= error.lineno else ""
    place = f"{origin}, line {error.lineno}, column {error.offset}"
    return f"{place}: not valid {syntax.name}: {problem}" + (shown and f"\n  {shown}")
