"""Small link rules for tests, and their indexes as text that is easy to compare."""

from pathlib import Path
from typing import Any

from fedsparql.algebra.operators import UNIT
from fedsparql.index.builder import build_index
from fedsparql.index.mappings import one_line, write_steps
from fedsparql.index.model import Index
from fedsparql.syntax.writer import write_expression, write_term

PREFIXES = {
    "l": "http://local.example/",
    "r": "http://remote.example/",
    "owl": "http://www.w3.org/2002/07/owl#",
}
ENDPOINT = "http://remote.example/sparql"
PROLOGUE = " ".join(f"PREFIX {prefix}: <{namespace}>" for prefix, namespace in PREFIXES.items())


def construct(local: str, remote: str, after: str = "", template: str = "?a owl:sameAs ?b") -> str:
    where = f"{local} SERVICE <{ENDPOINT}> {{ {remote} }} {after}"
    return f"{PROLOGUE}\nCONSTRUCT {{ {template} }}\nWHERE {{ {where} }}"


def compare(first: str, second: str) -> str:
    """Each input is a path, or XML."""
    inputs = (each if each.startswith("<") else f'<Input path="{each}"/>' for each in (first, second))
    return f"<Compare>{''.join(inputs)}</Compare>"


def silk(comparisons: str = "", local: str = "?a a l:Thing", remote: str = "?b a r:Thing") -> str:
    prefixes = "".join(f'<Prefix id="{prefix}" namespace="{space}"/>' for prefix, space in PREFIXES.items())
    return f"""<Silk><Prefixes>{prefixes}</Prefixes><DataSources>
<DataSource id="ours" type="sparqlEndpoint"><Param name="endpointURI" value="http://local.example/sparql"/></DataSource>
<DataSource id="theirs" type="sparqlEndpoint"><Param name="endpointURI" value="{ENDPOINT}"/></DataSource>
</DataSources><Interlinks><Interlink id="things"><LinkType>owl:sameAs</LinkType>
<SourceDataset dataSource="ours" var="a"><RestrictTo>{local}</RestrictTo></SourceDataset>
<TargetDataset dataSource="theirs" var="b"><RestrictTo>{remote}</RestrictTo></TargetDataset>
<LinkageRule>{comparisons}</LinkageRule>
</Interlink></Interlinks></Silk>"""


def index_of(folder: Path, text: str, **settings: Any) -> Index:
    (folder / "rule").write_text(text, encoding="utf-8")
    return build_index([folder / "rule"], **settings)


def properties(index: Index) -> list[str]:
    return [
        f"{write_steps(mapping.local, index.prefixes)} <- {one_line(mapping.remote, index.prefixes)}"
        + (f" as {write_expression(mapping.conversion, index.prefixes)}" if mapping.conversion else "")
        for rule in index.rules
        for mapping in rule.properties
    ]


def classes(index: Index) -> list[str]:
    return [
        f"{write_steps([mapping.local], index.prefixes)} {write_term(mapping.value, index.prefixes)}"
        for rule in index.rules
        for mapping in rule.classes
    ]


def restriction(index: Index) -> str:
    (rule,) = index.rules
    return "" if rule.restriction == UNIT else one_line(rule.restriction, index.prefixes)


def skipped(index: Index) -> str:
    return "\n".join(remark.text for remark in index.skipped)
