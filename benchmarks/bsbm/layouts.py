"""Ways to spread one BSBM dataset over sources. Each gives its sources' triples, and the local links."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle

from benchmarks.bsbm.generator import PREFIXES, Triple, term

PRODUCT = re.compile(r"<http://www4[^>]*/Product(\d+)>")
LOCAL = "local"
SAME_AS, TYPE = term("owl:sameAs"), term("rdf:type")
KINDS = ("products", "offers", "reviews")

_KIND = re.compile(r"<[^>]*/([A-Za-z]+)\d+>")
_PARTS = {"Offer": "offers", "Vendor": "offers", "Review": "reviews", "Reviewer": "reviews"}
_PROPERTIES = {
    "offers": {
        "bsbm:Offer": "bsbm:product bsbm:vendor bsbm:price bsbm:validFrom bsbm:validTo bsbm:deliveryDays "
        "bsbm:offerWebpage",
        "bsbm:Vendor": "rdfs:label rdfs:comment foaf:homepage bsbm:country",
    },
    "reviews": {
        "rev:Review": "bsbm:reviewFor rev:reviewer bsbm:reviewDate dc:title rev:text "
        "bsbm:rating1 bsbm:rating2 bsbm:rating3 bsbm:rating4",
        "foaf:Person": "foaf:name foaf:mbox_sha1sum bsbm:country",
    },
}

Placed = Iterator[tuple[str, Triple]]


def local_name(number: int | str) -> str:
    return f"<http://shop.example/product/{number}>"


def under_local_names(text: str) -> str:
    return PRODUCT.sub(lambda found: local_name(found[1]), text)


def alias(source: str, number: int | str) -> str:
    return f"<http://{source}.example/product/{number}>"


def part_of(subject: str) -> str:
    found = _KIND.fullmatch(subject)
    return _PARTS.get(found[1] if found else "", "products")


def in_vocabulary_of(part: str, name: str) -> str:
    """The term that the source of offers or of reviews has for one of BSBM's."""
    return f"<http://{part}.example/terms#{re.split('[/#]', name)[-1]}"


def as_stated(triple: Triple) -> Triple:
    subject, predicate, value = triple
    if (part := part_of(subject)) == "products":
        return triple
    if predicate == TYPE:
        return subject, predicate, in_vocabulary_of(part, value)
    return subject, in_vocabulary_of(part, predicate), value


def link_rules(part: str, endpoint: str) -> Iterator[str]:
    """One for each class, comparing each of its properties."""
    for kind, names in _PROPERTIES[part].items():
        properties = list(enumerate(map(term, (*names.split(), "dc:publisher", "dc:date"))))
        here = "".join(f" ; {each} ?v{n}" for n, each in properties)
        there = "".join(f" ; {in_vocabulary_of(part, each)} ?v{n}" for n, each in properties)
        yield (
            f"CONSTRUCT {{ ?ours {SAME_AS} ?theirs }} WHERE {{ ?ours a {term(kind)}{here} "
            f"SERVICE <{endpoint}> {{ ?theirs a {in_vocabulary_of(part, term(kind))}{there} }} }}"
        )


def _product_defined(triple: Triple) -> str | None:
    is_product = triple[1:] == (TYPE, f"<{PREFIXES['bsbm']}Product>")
    return found[1] if is_product and (found := PRODUCT.fullmatch(triple[0])) else None


def _renamed(triple: Triple, source: str) -> Triple:
    subject, value = (alias(source, m[1]) if (m := PRODUCT.fullmatch(end)) else end for end in triple[::2])
    return subject, triple[1], value


def _whole(triples: Iterable[Triple]) -> Placed:
    for triple in triples:
        yield "whole", triple
        if number := _product_defined(triple):
            yield LOCAL, (local_name(number), SAME_AS, triple[0])


def _doubled(triples: Iterable[Triple]) -> Placed:
    """One product in a hundred has a second IRI, which every other triple about it uses."""
    turns = cycle((False, True))
    for triple in triples:
        found = PRODUCT.fullmatch(triple[0]) or PRODUCT.fullmatch(triple[2])
        twin = f"{found[0][:-1]}b>" if found and int(found[1]) % 100 == 0 else None
        if found and twin and next(turns):
            yield "doubled", (*(twin if end == found[0] else end for end in triple),)
        else:
            yield "doubled", triple
        if number := _product_defined(triple):
            yield from ((LOCAL, (local_name(number), SAME_AS, each)) for each in (triple[0], twin) if each)


def _by_kind(triples: Iterable[Triple]) -> Placed:
    for triple in triples:
        part = part_of(triple[0])
        yield part, _renamed(as_stated(triple), part)
        if number := _product_defined(triple):
            for each in KINDS:
                yield LOCAL, (local_name(number), SAME_AS, alias(each, number))


def publisher_of(subject: str) -> str:
    """Each producer, vendor and rating site is in one of 49 sources. One more holds types and features."""
    if not (found := re.search(r"/dataFrom([A-Za-z]+)(\d+)/", subject)):
        return "s0"
    first, size = {"Producer": (1, 20), "Vendor": (21, 24), "RatingSite": (45, 5)}[found[1]]
    return f"s{first + int(found[2]) % size}"


def _by_publisher(triples: Iterable[Triple]) -> Placed:
    linked = set()
    for triple in triples:
        source = publisher_of(triple[0])
        yield source, _renamed(triple, source)
        for product in filter(None, map(PRODUCT.fullmatch, triple[::2])):
            if (other := alias(source, product[1])) not in linked:
                linked.add(other)
                yield LOCAL, (local_name(product[1]), SAME_AS, other)


@dataclass(frozen=True)
class Layout:
    name: str
    place: Callable[[Iterable[Triple]], Placed]


WHOLE, DOUBLED = Layout("whole", _whole), Layout("doubled", _doubled)
BY_KIND, BY_PUBLISHER = Layout("kinds", _by_kind), Layout("publishers", _by_publisher)
