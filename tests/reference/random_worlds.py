"""Small, dense federations.

Literals are canonical, because Oxigraph rewrites the others on loading, at a source as in the reference.
"""

from dataclasses import dataclass

from tests.reference.chance import chance, some, weighted
from tests.reference.terms import PREFIXES, SAME_AS, TYPE, abbreviated, integer, iri, is_iri
from tests.reference.world import Mapping, Rule, Source, World

NUMBERS = tuple(map(integer, (1, 2, 3, 10)))
TEXTS = ('"ann"', '"bob"', '"ann"@en', '"bob"@en', '"ann"@fr', '"2"')
CLASSES = tuple(map(iri, ("v:Person", "v:Book", "v:Place")))
GRAPHS = tuple(map(iri, ("g:one", "g:two")))

_SHARED = {"node": ("v:knows", "v:near"), "number": ("v:age",), "text": ("v:label",), "any": ("v:note",)}
_EXCLUSIVE = {"node": "v:link", "number": "v:size", "text": "v:title"}
_KINDS = {"node": 9, "number": 3, "text": 4, "type": 3, "any": 1}
# Sources do not use this predicate, so a rule that maps it only makes its source known.
_UNUSED = Mapping((iri("v:code"),), (iri("v:code"),))


@dataclass
class _Dataset:
    number: int
    iris: list
    blanks: list
    triples: list

    @property
    def endpoint(self):
        return f"http://s{self.number}.example/sparql"

    def predicates(self, kind):
        exclusive = [f"{_EXCLUSIVE[kind]}{self.number}"] if kind in _EXCLUSIVE else []
        return [TYPE] if kind == "type" else [iri(name) for name in (*_SHARED[kind], *exclusive)]


def random_world(rng):
    """Each awkward feature is off in many worlds, so that the plans for simple worlds get tested too."""
    tangled, blank, graphs = chance(rng, 60), chance(rng, 55), chance(rng, 40)
    local = _dataset(rng, 0, "id", blank)
    sources = [_dataset(rng, number, f"s{number}", blank) for number in range(1, rng.randint(1, 3) + 1)]
    for source in sources:
        for ours, theirs in zip(local.iris, source.iris[:-1], strict=False):
            if ours == local.iris[0] or not chance(rng, 25):
                local.triples.append((ours, SAME_AS, theirs))
    if tangled:
        for _ in range(rng.randint(1, 4)):
            _tangle(rng, local, sources)
    for dataset in (local, *sources):
        _describe(rng, dataset)
    for source in sources:
        _overlap(rng, source, rng.choice([local, *sources]))
    mapped = chance(rng, 60)
    rules = [
        _rule(rng, local, source) if mapped else Rule(source.endpoint, (_UNUSED,))
        for source in sources
        for _ in range(1 + (mapped and chance(rng, 30)))
    ]
    return World(
        local=_trig(rng, local, graphs),
        base=("http://local.example/", *([PREFIXES["guest"]] if tangled and chance(rng, 15) else [])),
        sources=tuple(Source(source.endpoint, _trig(rng, source, graphs)) for source in sources),
        rules=tuple(rules),
        follow_links=tangled and chance(rng, 40),
    )


def _dataset(rng, number, prefix, blank):
    iris = [iri(f"{prefix}:{letter}") for letter in "abcde"[: rng.randint(3, 5)]]
    blanks = [f"_:b{n}" for n in range(rng.randint(0, 2) if blank else 0)]
    return _Dataset(number, iris, blanks, [])


def _tangle(rng, local, sources):
    """Add one thing that a world of clean one-to-one links does not have."""
    source, other = rng.choice(sources), rng.choice(sources)
    ours, theirs, elsewhere = rng.choice(local.iris), rng.choice(source.iris), rng.choice(other.iris)
    kinds = {"second": 3, "reversed": 2, "local": 2, "chain": 2, "borrowed": 3, "stated": 5, "guest": 2}
    match weighted(rng, kinds):
        case "second":
            second = iri(f"s{source.number}:a2")
            source.iris.append(second)
            local.triples.append((local.iris[0], SAME_AS, second))
        case "reversed":
            s, p, o = local.triples.pop(rng.randrange(len(local.triples)))
            local.triples.append((o, p, s))
        case "local":
            first, second = some(rng, dict.fromkeys(local.iris), 2, 2)
            local.triples.append((first, SAME_AS, second))
        case "chain" if theirs != elsewhere:
            local.triples.append((theirs, SAME_AS, elsewhere))
        case "borrowed":
            borrower, borrowed = rng.choice([(source, ours), (source, elsewhere), (local, theirs)])
            borrower.iris.append(borrowed)
        case "stated":
            for end in some(rng, [elsewhere, ours, rng.choice(other.iris), *source.blanks], 1, 2):
                start = rng.choice(source.iris)
                source.triples.append((end, SAME_AS, start) if chance(rng, 30) else (start, SAME_AS, end))
        case "guest":
            guest = iri("guest:a")
            local.iris.append(guest)
            if theirs != guest:
                local.triples.append(
                    (theirs, SAME_AS, guest) if chance(rng, 50) else (guest, SAME_AS, theirs)
                )


def _describe(rng, dataset):
    nodes = dataset.iris + dataset.blanks
    ranges = {"node": nodes, "number": NUMBERS, "text": TEXTS, "type": CLASSES}
    ranges["any"] = [*nodes[-2:], NUMBERS[1], *TEXTS[::2]]
    for subject in nodes:
        for _ in range(rng.randint(0, 3) if dataset.number == 0 else rng.randint(1, 4)):
            kind = weighted(rng, _KINDS)
            # A resource as a class is what tells rdf:type from other predicates in scope `linked`.
            objects = dataset.iris if kind == "type" and chance(rng, 15) else ranges[kind]
            dataset.triples.append((subject, rng.choice(dataset.predicates(kind)), rng.choice(objects)))
    for blank in dataset.blanks:
        dataset.triples.append((rng.choice(dataset.iris), rng.choice(dataset.predicates("node")), blank))


def _overlap(rng, source, original):
    """Repeat a few facts of another dataset, about the IRIs that are probably linked to theirs."""
    shared = {iri(name) for names in _SHARED.values() for name in names} | {TYPE}
    counterparts = dict(zip(original.iris, source.iris, strict=False))
    facts = [(s, p, o) for s, p, o in original.triples if p in shared and is_iri(s)]
    for s, p, o in some(rng, facts, 0, 3):
        source.triples.append((counterparts.get(s, s), p, counterparts.get(o, o)))


def _trig(rng, dataset, named_graphs):
    graphs = {None: [], **{name: [] for name in GRAPHS}}
    for triple in dict.fromkeys(dataset.triples):
        named = named_graphs and chance(rng, 40)
        for name in some(rng, graphs, 1, 2) if named else [None]:
            graphs[name].append(f"{' '.join(triple)} .\n")
    text = "".join(graphs.pop(None))
    for name, lines in graphs.items():
        # The view may drop every triple of such a graph, and the design does not say if the graph remains.
        if all(SAME_AS in line for line in lines):
            text += "".join(lines)
        else:
            text += f"{name} {{\n  {'  '.join(lines)}}}\n"
    return abbreviated(text)


def _rule(rng, local, source):
    mappings = tuple(_mapping(rng, local, source) for _ in range(rng.randint(1, 2)))
    facts = [triple for triple in source.triples if triple[1] != SAME_AS and not triple[2].startswith("_:")]
    restriction = []
    for _, predicate, value in some(rng, facts, 1, 1 + chance(rng, 15)) if chance(rng, 60) else []:
        path = (*_hops(rng, source, 15), predicate)
        restriction.append((path, None if chance(rng, 25) else value))
    implied = [(TYPE, rng.choice(CLASSES)), (iri("v:label"), TEXTS[0]), (iri("v:near"), local.iris[-1])]
    classes = some(rng, implied, 0, 2) if restriction else []
    return Rule(source.endpoint, mappings, tuple(restriction), tuple(classes))


def _mapping(rng, local, source):
    kind = weighted(rng, {"text": 4, "number": 2, "node": 4})
    comparison = weighted(rng, {"shared": 4, "=": 2, "STR": 6 if kind == "text" else 1, "LCASE": 1})
    local_kind = "text" if comparison == "STR" else kind
    remote = (*_hops(rng, source, 30), _step(rng, source, kind))
    hops = _hops(rng, local, 35)
    # Turning a literal into a subject yields nothing. With an inner node, the design does not say how much.
    backwards = not hops and local_kind != "node" and chance(rng, 4)
    path = (*hops, "^" * backwards + _step(rng, local, local_kind))
    return Mapping(path, remote, comparison, "en" if kind == "text" and chance(rng, 35) else None)


def _step(rng, dataset, kind):
    predicates = dataset.predicates(kind)
    used = [predicate for _, predicate, _ in dataset.triples if predicate in predicates]
    return "^" * (kind == "node" and chance(rng, 25)) + rng.choice(used or predicates)


def _hops(rng, dataset, percent):
    return [_step(rng, dataset, "node") for _ in range(chance(rng, percent) * (1 + chance(rng, 15)))]
