"""The inputs, each with the number of triples that must be inferred from it."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks.reasoning import university
from benchmarks.reasoning.university import SUBCLASS, TYPE, Triple

NAMESPACE = "http://example.org/benchmark#"
PREFIXES = f"@prefix : <{NAMESPACE}> .\n@prefix rdfs: <{university.RDFS}> .\n"
DATA, RULES = "data.nt", "rules.n3"
BOTH = "both.n3"
"""For a reasoner that reads only one file, or none that is named .nt."""


@dataclass(frozen=True)
class Case:
    triples: list[Triple]
    rules: str
    expected: int

    def write(self, folder: Path) -> None:
        data = "".join(f"{subject} {predicate} {object_} .\n" for subject, predicate, object_ in self.triples)
        rules = PREFIXES + self.rules if self.rules else ""
        (folder / DATA).write_text(data)
        (folder / RULES).write_text(rules)
        (folder / BOTH).write_text(data + rules)


@dataclass(frozen=True)
class Workload:
    title: str
    make: Callable[[int], Case]
    size: int
    large_size: int
    """A million triples are inferred at this size. For OWL, which infers fewer, a million are given."""
    is_linear: bool = True
    is_owl: bool = False

    def counts(self, triple: Triple) -> bool:
        return not self.is_owl or university.is_about_an_individual(triple)


def name(local: str) -> str:
    return f"<{NAMESPACE}{local}>"


def taxonomy(depth: int) -> Case:
    levels = [(name(f"N{n}"), SUBCLASS, name(f"{kind}{n + 1}")) for n in range(depth) for kind in "NIJ"]
    ends = [(name("ind"), TYPE, name("N0")), (name(f"N{depth}"), SUBCLASS, name("A2"))]
    return Case(ends + levels, "{ ?x a ?c . ?c rdfs:subClassOf ?d } => { ?x a ?d } .\n", 3 * depth + 1)


def taxonomy_of_rules(depth: int) -> Case:
    levels = "".join(f"{{?X a :N{n - 1}}} => {{?X a :N{n}, :I{n}, :J{n}}}.\n" for n in range(1, depth + 1))
    rules = f"{{:ind a :A2}} => {{:test :is true}}.\n{levels}{{?X a :N{depth}}} => {{?X a :A2}}.\n"
    return Case([(name("ind"), TYPE, name("N0"))], rules, 3 * depth + 2)


def chain(nodes: int) -> Case:
    edges = [(name(f"n{n}"), name("before"), name(f"n{n + 1}")) for n in range(nodes - 1)]
    rule = "{ ?x :before ?y . ?y :before ?z } => { ?x :before ?z } .\n"
    return Case(edges, rule, (nodes - 1) * (nodes - 2) // 2)


def symmetric(triples: int) -> Case:
    """Each edge leads to a higher number, so none is the mirror of another, and each gives one new triple."""
    pick, people = random.Random(1), [name(f"p{n}") for n in range(triples // 4 + 10)]
    edges: dict[Triple, None] = {}
    while len(edges) < triples:
        low, high = sorted(pick.sample(range(len(people)), 2))
        edges[people[low], name(pick.choice(("knows", "parentOf"))), people[high]] = None
    rules = (
        "{ ?x :knows ?y } => { ?y :knows ?x } .\n"
        "{ ?x :parentOf ?y } => { ?y :childOf ?x } .\n"
        "{ ?x :childOf ?y } => { ?y :parentOf ?x } .\n"
    )
    return Case(list(edges), rules, triples)


def owl(triples: int) -> Case:
    facts = university.facts(triples)
    return Case([*university.ontology(), *facts], "", len(university.entailed(facts)))


WORKLOADS = {
    "taxonomy": Workload("Deep Taxonomy {:,}, as triples and one rule", taxonomy, 100_000, 333_340),
    "rules": Workload("Deep Taxonomy {:,}, one rule a level", taxonomy_of_rules, 100_000, 333_340),
    "chain": Workload("transitive rule, chain of {:,}", chain, 1_000, 1_416, is_linear=False),
    "symmetric": Workload("symmetric and inverse rules, {:,} triples", symmetric, 200_000, 1_000_000),
    "owl": Workload("OWL 2 RL, {:,} triples", owl, 100_000, 1_000_000, is_owl=True),
}
