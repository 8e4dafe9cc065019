"""Link rules from a Silk specification: one for each `<Interlink>`."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from fedsparql.algebra import operators as op
from fedsparql.algebra.expressions import conjuncts
from fedsparql.algebra.terms import RDF, SAME_AS, XSD, Term, Var, iri
from fedsparql.algebra.tree import mentions, walk
from fedsparql.algebra.variables import certain
from fedsparql.errors import InputError, QueryError
from fedsparql.index.mappings import Notes, class_mappings, restriction_of, without_blank_nodes
from fedsparql.index.model import Index, LinkRule, PropertyMapping
from fedsparql.index.silk_paths import PropertyFilter, SilkPath, parse_path
from fedsparql.index.xml_tree import Element
from fedsparql.syntax.parser import parse_expression, parse_pattern

LocalSide = Literal["source", "target"]

_BUILT_IN_PREFIXES = {
    "rdf": RDF,
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": XSD,
}
_CONCATENATIONS = ("concat", "concatPairwise")


@dataclass(frozen=True)
class _Side:
    """A `<SourceDataset>` or `<TargetDataset>`, with the data source that it names."""

    role: LocalSide
    source_id: str
    declared: bool
    url: str
    graph: str
    variable: Var
    restriction: op.Operator


def read_silk(
    root: Element,
    name: str,
    place: str,
    *,
    local_side: LocalSide | None,
    local_endpoint: str | None,
    link_predicates: Collection[Term],
) -> Index:
    """`name` is what the index calls the file, and `place` what errors call it."""
    specification = _Specification(root, place)
    interlinks = list(root.descendants("Interlink"))
    if not interlinks:
        raise specification.error(root, "there is no <Interlink>; add one, or leave this file out")
    rules, choices, skipped = [], [], []
    for number, interlink in enumerate(interlinks, 1):
        notes = Notes(f"{name}#{interlink.get('id') or number}", specification.prefixes)
        link_type = specification.link_type(interlink)
        if link_type in link_predicates:
            source, target = (specification.side(interlink, role, notes) for role in ("source", "target"))
            if source.source_id == target.source_id:
                notes.skip(f"the whole rule: it links {source.source_id} to itself, so it names no source")
            else:
                local = _choose_local(source, target, local_side, local_endpoint, notes)
                remote = target if local is source else source
                rules.append(_rule(specification, interlink, local, remote, notes))
        else:
            wanted = " or ".join(map(notes.quote, link_predicates))
            notes.skip(f"the whole rule: its links are {notes.quote(link_type)}, not {wanted}")
        choices += notes.choices
        skipped += notes.skipped
    return Index(tuple(rules), tuple(choices), tuple(skipped), specification.prefixes)


class _Specification:
    """Reads the parts of one file, and names the line of whatever is wrong with them."""

    def __init__(self, root: Element, place: str) -> None:
        self._place = place
        self.prefixes = {prefix.get("id"): prefix.get("namespace") for prefix in root.descendants("Prefix")}
        for prefix, namespace in _BUILT_IN_PREFIXES.items():
            self.prefixes.setdefault(prefix, namespace)
        # Outputs are `<Dataset>`s too, and may share an input's id.
        inputs = root.child("DataSources") or root
        self._sources = {
            each.get("id"): each for each in inputs.children if each.tag in ("DataSource", "Dataset")
        }

    def error(self, element: Element, problem: str) -> InputError:
        return InputError(f"{self._place}, line {element.line}: {problem}")

    def link_type(self, interlink: Element) -> Term:
        if (element := interlink.child("LinkType")) and element.text.strip():
            return self._term(element.text.strip(), element)
        for element in (interlink.child("LinkageRule"), interlink):
            if element and element.get("linkType"):
                return self._term(element.get("linkType"), element)
        return SAME_AS  # Silk's own default.

    def side(self, interlink: Element, role: LocalSide, notes: Notes) -> _Side:
        tag = f"{role.title()}Dataset"
        dataset = interlink.child(tag)
        if dataset is None or not dataset.get("dataSource"):
            raise self.error(dataset or interlink, f'the {role} is missing; add <{tag} dataSource="...">')
        source = self._sources.get(dataset.get("dataSource"))
        url = _parameter(source, "endpointURI") if source else ""
        if source and source.get("type") == "sparqlEndpoint" and not url:
            raise self.error(source, 'the endpoint has no URL; add <Param name="endpointURI" value="..."/>')
        variable = Var(dataset.get("var").removeprefix("?") or ("a" if role == "source" else "b"))
        restriction = self._restriction(dataset)
        roots = _roots(restriction)
        if variable not in mentions(restriction) and len(roots) == 1:
            notes.choose(f"the {role} is ?{roots[0]}: its restriction is about that, and never ?{variable}")
            variable = roots[0]
        graph = _parameter(source, "graph") if source and url else ""
        return _Side(role, dataset.get("dataSource"), source is not None, url, graph, variable, restriction)

    def paths(self, element: Element) -> list[SilkPath] | None:
        """The paths that one input of a comparison reads; `None` if it mixes them other than in order."""
        if "path" in element.attributes:
            try:
                return [parse_path(element.get("path"), lambda text: self._term(text, element))]
            except ValueError as error:
                raise self.error(
                    element,
                    f"the path {element.get('path')} {error}; write it like ?a/rdfs:label[@lang='en']",
                ) from None
        inputs = [paths for child in element.children if (paths := self.paths(child)) != []]
        if None in inputs or (len(inputs) > 1 and element.get("function") not in _CONCATENATIONS):
            return None
        return [path for paths in inputs for path in paths or ()]

    def _restriction(self, dataset: Element) -> op.Operator:
        element = dataset.child("RestrictTo")
        if element is None or element.text.strip() in ("", "."):
            return op.UNIT
        # The blank lines make the parser count lines as the file does.
        text = "\n" * (element.line - 1) + element.text
        try:
            return without_blank_nodes(parse_pattern(text, prefixes=self.prefixes, origin=self._place))
        except QueryError as error:
            raise InputError(
                f"{error}\n<RestrictTo> holds a SPARQL pattern; "
                'its prefixes are declared with <Prefix id="..." namespace="..."/>'
            ) from None

    def _term(self, text: str, element: Element) -> Term:
        prefix, colon, rest = text.partition(":")
        if text.startswith("<") and text.endswith(">"):
            return iri(text[1:-1])
        if colon and not text.startswith(("'", '"')):
            # Silk's local names are freer than SPARQL's, so they cannot go through its parser.
            if prefix in self.prefixes:
                return iri(self.prefixes[prefix] + rest)
            if rest.startswith("//"):
                return iri(text)
            raise self.error(
                element, f'the prefix {prefix}: is not declared; add <Prefix id="{prefix}" namespace="..."/>'
            )
        try:
            term = parse_expression(text, prefixes=self.prefixes)
        except QueryError:
            term = None
        if not isinstance(term, str) or isinstance(term, Var):
            raise self.error(element, f"{text} is not an RDF term; write prefix:name, or &lt;IRI&gt;")
        return term


def _parameter(source: Element, name: str) -> str:
    for child in source.children:
        # Before Silk 2.0, each parameter was an element of its own.
        if name.lower() in (child.get("name").lower(), child.tag.lower()):
            return child.get("value") or child.text.strip()
    return ""


def _roots(pattern: op.Operator) -> list[Var]:
    """The variables that are subjects and never objects."""
    triples = [node for node in walk(pattern) if isinstance(node, op.Triple | op.PathPattern)]
    subjects = {triple.subject for triple in triples} - {triple.object for triple in triples}
    return [subject for subject in subjects if isinstance(subject, Var)]


def _choose_local(
    source: _Side, target: _Side, asked: LocalSide | None, local_endpoint: str | None, notes: Notes
) -> _Side:
    sides = (source, target)
    here = (local_endpoint or "").rstrip("/")
    at_local_endpoint = [side for side in sides if here and side.url.rstrip("/") == here]
    files = [side for side in sides if side.declared and not side.url]
    if asked:
        local, reason = (source if asked == "source" else target), "as asked"
    elif len(at_local_endpoint) == 1:
        local, reason = at_local_endpoint[0], "because it is the local endpoint"
    elif len(files) == 1:
        local, reason = files[0], "because it is a file"
    else:
        local, reason = source, "by default; --local-side target picks the other"
    notes.choose(f"the local side is the {local.role} ({local.source_id}), {reason}")
    return local


def _rule(
    specification: _Specification, interlink: Element, local: _Side, remote: _Side, notes: Notes
) -> LinkRule:
    rule = LinkRule(notes.origin, remote.url or remote.source_id, remote.source_id, remote.graph or None)
    if not remote.url:
        reason = "is not an endpoint" if remote.declared else "is never declared"
        notes.choose(
            f"the source {remote.source_id} {reason}, so it goes by its id; "
            f"say where it is served with --endpoint {remote.source_id}=URL"
        )
    if remote.restriction != op.UNIT and remote.variable not in certain(remote.restriction):
        notes.skip(
            f"all mappings: the restriction {notes.quote(remote.restriction)} "
            f"does not always bind ?{remote.variable}"
        )
        return rule
    restriction = restriction_of(remote.restriction, remote.variable)
    properties = [
        mapping
        for comparison in interlink.descendants("Compare")
        for mapping in _property_mappings(specification, comparison, local, remote, notes)
    ]
    left = local.restriction
    if isinstance(left, op.Filter):
        for condition in conjuncts(left.condition):
            notes.skip(f"no class mapping to {notes.quote(condition)}: a local filter implies nothing")
    return replace(
        rule,
        restriction=restriction,
        properties=tuple(dict.fromkeys(properties)),
        classes=class_mappings(_required(left), local.variable, restriction, notes),
    )


def _required(pattern: op.Operator) -> Iterator[op.Operator]:
    """The parts that every match of the pattern meets."""
    match pattern:
        case op.Join(operands):
            for operand in operands:
                yield from _required(operand)
        case op.Filter(inner) | op.LeftJoin(inner) | op.Minus(inner) | op.Extend(inner) | op.Graph(_, inner):
            yield from _required(inner)
        case _:
            yield pattern


def _property_mappings(
    specification: _Specification, comparison: Element, local: _Side, remote: _Side, notes: Notes
) -> Iterator[PropertyMapping]:
    inputs = [paths for child in comparison.children if (paths := specification.paths(child)) != []]
    if len(inputs) != 2 or not inputs[0] or not inputs[1]:
        reason = (
            "a transform other than concatenation mixes several paths"
            if None in inputs
            else "it does not have two inputs that read paths"
        )
        notes.skip(f"no mapping from the comparison on line {comparison.line}: {reason}")
        return
    first, second = inputs[0], inputs[1]

    def skip(reason: str) -> None:
        left, right = (" + ".join(path.text for path in paths) for paths in (first, second))
        notes.skip(f"no mapping from comparing `{left}` with `{right}`: {reason}")

    local_first = _local_comes_first(first, second, local, remote)
    if local_first is None:
        skip("it does not set one side against the other")
    elif not all(path.is_rdf for path in first + second):
        skip("a step is not a full IRI, so it is no RDF property")
    elif len(first) != len(second):
        skip("only concatenations of equally many paths can be paired")
    else:
        for ours, theirs in zip(*((first, second) if local_first else (second, first)), strict=True):
            if not ours.steps or not theirs.steps:
                skip("a resource's own IRI is not a property")
                continue
            if any(isinstance(part, PropertyFilter) for part in ours.parts):
                notes.skip(f"the filter in `{ours.text}`: a local filter implies nothing")
            yield PropertyMapping(ours.steps, theirs.pattern())


def _local_comes_first(
    first: list[SilkPath], second: list[SilkPath], local: _Side, remote: _Side
) -> bool | None:
    """Goes by the paths' variables, or failing that by Silk's order: source, then target."""
    votes = {
        (path.variable == local.variable) == (paths is first)
        for paths in (first, second)
        for path in paths
        if (path.variable == local.variable) != (path.variable == remote.variable)
    }
    if not votes:
        return local.role == "source"
    return votes.pop() if len(votes) == 1 else None
