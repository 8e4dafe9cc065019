"""The twelve Explore use cases, filled with the constants of one product, so that answers have rows."""

import random
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.bsbm.client import Client
from benchmarks.bsbm.generator import PREFIXES, TODAY, term
from fedsparql import InputError

OUR_TEMPLATES = Path(__file__).with_name("explore")
MIX = {1: 1, 2: 6, 3: 1, 4: 1, 5: 2, 6: 0, 7: 4, 8: 2, 9: 4, 10: 2, 11: 1, 12: 1}
"""How often each query is in the official mix of 25."""
PROLOGUE = "".join(f"PREFIX {prefix}: <{namespace}>\n" for prefix, namespace in PREFIXES.items())


@dataclass(frozen=True)
class Case:
    number: int
    text: str
    """About the products' IRIs in the one store."""
    product: str


def template(folder: Path, number: int) -> str:
    if folder != OUR_TEMPLATES:
        return (folder / f"query{number}.txt").read_text()
    return PROLOGUE + (folder / f"{number}.rq").read_text()


def fill(text: str, slots: dict[str, str]) -> str:
    try:
        return re.sub(r"%(\w+)%", lambda slot: slots[slot[1]], text)
    except KeyError as slot:
        raise InputError(f"a template has the slot {slot}, which no Explore query has") from None


class Workload:
    """Each case has constants of its own, drawn from the store."""

    def __init__(self, store: str, templates: Path = OUR_TEMPLATES, seed: int = 1) -> None:
        self._client, self._templates, self._random = Client(store), templates, random.Random(seed)
        self.column = cache(self._column_of)

    def round(self) -> list[Case]:
        return list(map(self.case, MIX))

    def mix(self) -> list[Case]:
        return [self.case(number) for number, times in MIX.items() for _ in range(times)]

    def case(self, number: int) -> Case:
        slots = self._slots(number)
        return Case(number, fill(template(self._templates, number), slots), slots["ProductXYZ"])

    def _slots(self, number: int) -> dict[str, str]:
        rng, column = self._random, self.column
        product = rng.choice(column("?it a bsbm:Product"))
        kind = rng.choice(column(f"{product} a ?it . ?it rdfs:subClassOf/rdfs:subClassOf ?above"))
        features = rng.sample(column(f"{product} bsbm:productFeature ?it"), 3)
        any_offer = "{ SELECT ?it { ?it a bsbm:Offer } LIMIT 1 }"
        any_review = "{ SELECT ?it { ?it rev:reviewer ?who } LIMIT 1 }"
        return {
            "ProductXYZ": product,
            "ProductType": kind,
            **{f"ProductFeature{n}": feature for n, feature in enumerate(features, 1)},
            "OfferXYZ": rng.choice(column(f"?it bsbm:product {product}") or column(any_offer)),
            "ReviewXYZ": rng.choice(column(f"?it bsbm:reviewFor {product}") or column(any_review)),
            "word1": column(f"{product} rdfs:label ?it")[0].strip('"').split()[0],
            "currentDate": f'"{TODAY.isoformat()}"^^{term("xsd:dateTime")}',
            "x": str(rng.randint(1, 500)),
            "y": str(rng.randint(1000, 2000) if number == 3 else rng.randint(1, 500)),
        }

    def _column_of(self, pattern: str) -> list[str]:
        return sorted(
            {row["it"] for row in self._client.ask(f"{PROLOGUE} SELECT ?it {{ {pattern} }}").rows()}
        )
