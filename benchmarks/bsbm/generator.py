"""Seeded data in the shape of BSBM's, under its IRIs. Each triple is three N-Triples terms."""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count, product

ROOT = "http://www4.wiwiss.fu-berlin.de/bizer/bsbm/v01/"
PREFIXES = {
    "bsbm": f"{ROOT}vocabulary/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "rev": "http://purl.org/stuff/rev#",
    "country": "http://downlode.org/rdf/iso-3166/countries#",
}
TODAY = datetime(2008, 6, 20)

_COUNTRIES = ["US"] * 8 + ["GB", "DE", "JP", "CN"] * 2 + ["FR", "ES", "RU", "KR"]
_LANGUAGES = ["en"] * 13 + ["zh", "de", "ja", "fr", "es", "ru", "ko"] * 2
_SHARES = {1: 1, 2: 1, 3: 1, 4: 0.49, 5: 0.55, 6: 0.2}
_SYLLABLES = [c + v for c, v in product("bdfgklmnprstvz", "aeiou")]

Triple = tuple[str, str, str]


def term(name: str) -> str:
    prefix, _, rest = name.partition(":")
    return f"<{PREFIXES[prefix]}{rest}>"


def _instance(kind: str, number: int, publisher: str = "") -> str:
    return f"<{ROOT}instances/{publisher and f'dataFrom{publisher}/'}{kind}{number}>"


def _integer(number: int) -> str:
    return f'"{number}"^^{term("xsd:integer")}'


class Generator:
    def __init__(self, products: int, seed: int = 1) -> None:
        self._size = products
        self._random = rng = random.Random(seed)
        self._words = ["".join(rng.choices(_SYLLABLES, k=rng.randint(3, 5))) for _ in range(50_000)]
        self._leaves: list[tuple[list[str], list[str]]] = []
        """For each narrowest type, the types down to it and the features that they offer."""
        self._products: list[str] = []

    def __iter__(self) -> Iterator[Triple]:
        for part in (self._types, self._producers, self._vendors, self._sites):
            yield from part()

    def _types(self) -> Iterator[Triple]:
        widths = (8, 8, 4) if self._size >= 5000 else (6, 6, 3) if self._size >= 500 else (4, 2, 2)
        publisher, types, features = _instance("StandardizationInstitution", 1), count(1), count(1)
        level: list[tuple[list[str], list[str]]] = [([], [])]
        for width in (1, *widths):
            above, level = level, []
            for (ancestors, inherited), _ in product(above, range(width)):
                kind = _instance("ProductType", next(types))
                own = [_instance("ProductFeature", next(features)) for _ in range(32 if ancestors else 0)]
                parents = [("rdfs:subClassOf", each) for each in ancestors[-1:]]
                yield from self._thing(kind, "bsbm:ProductType", publisher, *self._texts(), *parents)
                for feature in own:
                    yield from self._thing(feature, "bsbm:ProductFeature", publisher, *self._texts())
                level.append(([*ancestors, kind], inherited + own))
        self._leaves = level

    def _producers(self) -> Iterator[Triple]:
        rng = self._random
        for number in range(self._size):
            group = f"Producer{number // 50 + 1}"
            producer = _instance("Producer", number // 50 + 1, group)
            if number % 50 == 0:
                yield from self._company(producer, "Producer", group)
            types, features = rng.choice(self._leaves)
            facts = [*self._texts(100), ("bsbm:producer", producer), *(("rdf:type", each) for each in types)]
            chosen = rng.sample(features, round(rng.triangular(7, 38, 16.5)))
            facts += [("bsbm:productFeature", each) for each in chosen]
            for index, share in _SHARES.items():
                if rng.random() < share:
                    value = _integer(min(1 + int(abs(rng.gauss(0, 900))), 2000))
                    facts.append((f"bsbm:productPropertyNumeric{index}", value))
                if rng.random() < share:
                    facts.append((f"bsbm:productPropertyTextual{index}", self._text(9)))
            self._products.append(_instance("Product", number + 1, group))
            yield from self._thing(self._products[-1], "bsbm:Product", producer, *facts)

    def _vendors(self) -> Iterator[Triple]:
        rng = self._random
        for number in range(20 * self._size):
            group = f"Vendor{number // 2000 + 1}"
            vendor, offer = (
                _instance("Vendor", number // 2000 + 1, group),
                _instance("Offer", number + 1, group),
            )
            if number % 2000 == 0:
                yield from self._company(vendor, "Vendor", group)
            yield from self._thing(
                offer,
                "bsbm:Offer",
                vendor,
                ("bsbm:product", rng.choice(self._products)),
                ("bsbm:vendor", vendor),
                ("bsbm:price", f'"{rng.uniform(5, 10_000):.2f}"^^{term("bsbm:USD")}'),
                ("bsbm:validFrom", self._time(-180, -90)),
                ("bsbm:validTo", self._time(-90, 90)),
                ("bsbm:deliveryDays", _integer(max(1, round(rng.gauss(3.5, 1.5))))),
                ("bsbm:offerWebpage", f"{offer[:-1]}/>"),
            )

    def _sites(self) -> Iterator[Triple]:
        rng = self._random
        for number in range(10 * self._size):
            site = _instance("RatingSite", number // 10_000 + 1, group := f"RatingSite{number // 10_000 + 1}")
            reviewer = _instance("Reviewer", number // 20 + 1, group)
            if number % 20 == 0:
                mailbox = ("foaf:mbox_sha1sum", f'"{rng.getrandbits(160):040x}"')
                name = ("foaf:name", self._text(1))
                yield from self._thing(reviewer, "foaf:Person", site, name, mailbox, self._country())
            yield from self._thing(
                _instance("Review", number + 1, group),
                "rev:Review",
                site,
                ("bsbm:reviewFor", rng.choice(self._products)),
                ("rev:reviewer", reviewer),
                ("bsbm:reviewDate", self._time(-365, 0)),
                ("dc:title", self._text(10)),
                ("rev:text", f"{self._text(120)}@{rng.choice(_LANGUAGES)}"),
                *(
                    (f"bsbm:rating{n}", _integer(rng.randint(1, 10)))
                    for n in (1, 2, 3, 4)
                    if rng.random() < 0.7
                ),
            )

    def _company(self, company: str, kind: str, name: str) -> Iterator[Triple]:
        homepage = ("foaf:homepage", f"<http://{name.lower()}.example/>")
        return self._thing(company, f"bsbm:{kind}", company, *self._texts(), homepage, self._country())

    def _thing(self, subject: str, kind: str, publisher: str, *facts: tuple[str, str]) -> Iterator[Triple]:
        day = TODAY.date() - timedelta(self._random.randrange(3000))
        dated = ("dc:date", f'"{day}"^^{term("xsd:date")}')
        for predicate, value in (("rdf:type", term(kind)), *facts, ("dc:publisher", publisher), dated):
            yield subject, term(predicate), value

    def _country(self) -> tuple[str, str]:
        return "bsbm:country", term(f"country:{self._random.choice(_COUNTRIES)}")

    def _texts(self, words: int = 35) -> list[tuple[str, str]]:
        return [("rdfs:label", self._text(2)), ("rdfs:comment", self._text(words))]

    def _text(self, words: int) -> str:
        return f'"{" ".join(self._random.choices(self._words, k=words))}"'

    def _time(self, first_day: int, last_day: int) -> str:
        moment = TODAY + timedelta(self._random.randint(first_day, last_day))
        return f'"{moment.isoformat()}"^^{term("xsd:dateTime")}'
