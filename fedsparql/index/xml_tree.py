"""XML as a small tree whose elements know their line, so that errors can name it."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from fedsparql.errors import InputError
from fedsparql.files import decode

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_DEEPEST = 100


@dataclass
class Element:
    tag: str
    """Without its namespace."""
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def get(self, name: str) -> str:
        """The attribute's value; empty if there is none."""
        return self.attributes.get(name, "").strip()

    def child(self, *tags: str) -> "Element | None":
        return next((child for child in self.children if child.tag in tags), None)

    def descendants(self, *tags: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag in tags:
                yield child
            else:
                yield from child.descendants(*tags)


class _TreeBuilder:
    """The parser's target."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._open = [Element("", {}, 0)]
        self.parser: Any = DefusedXMLParser(target=self)
        self._expat = self.parser.parser

    @property
    def line(self) -> int:
        return int(self._expat.CurrentLineNumber)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) > _DEEPEST:
            raise InputError(
                f"{self._origin}, line {self.line}: elements are nested over {_DEEPEST} deep; flatten them"
            )
        element = Element(tag.rpartition("}")[2], attributes, self.line)
        self._open[-1].children.append(element)
        self._open.append(element)

    def end(self, _tag: str) -> None:
        self._open.pop()

    def data(self, text: str) -> None:
        self._open[-1].text += text

    def comment(self, text: str) -> None:
        # Keeps the lines of an element's text in step with those of the file.
        self.data("\n" * text.count("\n"))

    def close(self) -> Element:
        return self._open[0].children[0]


def parse_xml(content: bytes, origin: str) -> Element:
    """The root element. Nothing outside the document is read, and entities are refused."""
    builder = _TreeBuilder(origin)
    try:
        # An editor that saves with a byte-order mark leaves the old declaration in place, so the mark wins.
        builder.parser.feed(decode(content, origin) if content.startswith(_MARKS) else content)
        root: Element = builder.parser.close()
    except ParseError as error:
        line, column = error.position
        raise InputError(
            f"{origin}, line {line}, column {column + 1}: {ErrorString(error.code)}; mend the XML there "
            "(close every tag, write < as &lt; and & as &amp;, and save it in the encoding it declares)"
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{origin}, line {builder.line}: XML entities are not read; write their text out in full"
        ) from None
    except (LookupError, ValueError) as error:
        raise InputError(f"{origin}, line 1: {error}; save the file as UTF-8, and declare that") from None
    return root
