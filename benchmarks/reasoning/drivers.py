"""Runs a reasoner that is a Python library: `python drivers.py NAME DATA [RULES]`. With no rules, it is OWL.

Each prints the whole closure, which costs it less than telling the new triples from the given ones would.
"""

import gc
import os
import sys
from pathlib import Path


def run_sparq(data: str, rules: str | None = None) -> str:
    import sparq

    graph = sparq.Graph.load(data)
    if rules:
        graph.reason_n3_with(Path(rules).read_text())
    else:
        graph.reason("owl")
    # It has no writer for RDF, and documents this as its fast way out.
    return graph.query_json("SELECT ?s ?p ?o { ?s ?p ?o }")


def run_reasonable(data: str) -> str:
    import reasonable

    reasoner = reasonable.PyReasoner()
    reasoner.load_file(data)
    return _lines(reasoner.reason())


def run_owlrl(data: str) -> str:
    import owlrl
    import rdflib

    graph = rdflib.Graph().parse(data)
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    return _lines(graph)


def _lines(triples) -> str:
    """IRIs skip rdflib's own writer, which checks each of their characters."""
    from rdflib import Literal, URIRef

    return "".join(
        f"<{s!s}> <{p!s}> <{o!s}> .\n" if type(s) is type(o) is URIRef else f"{s.n3()} {p.n3()} {o.n3()} .\n"
        for s, p, o in triples
        if type(s) is not Literal
    )


if __name__ == "__main__":
    # Like `fedsparql reason`, they spend no time on collecting garbage or on freeing memory at the end.
    gc.disable()
    run = {"sparq": run_sparq, "reasonable": run_reasonable, "owlrl": run_owlrl}[sys.argv[1]]
    print(run(*sys.argv[2:]), flush=True)
    os._exit(0)
