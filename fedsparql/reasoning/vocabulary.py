"""The predicates that a rule's premise does not simply look up."""

from fedsparql.algebra.n3 import IMPLIED_BY, IMPLIES, LOG, SWAP
from fedsparql.algebra.terms import RDF_FIRST, RDF_REST
from fedsparql.reasoning import axioms, builtins

INCLUDES = f"<{LOG}includes>"
NOT_INCLUDES = f"<{LOG}notIncludes>"
COLLECT_ALL_IN = f"<{LOG}collectAllIn>"
FOR_ALL_IN = f"<{LOG}forAllIn>"
CONCLUSION = f"<{LOG}conclusion>"
SUPPORTS = f"<{LOG}supports>"
EQUAL_TO = f"<{LOG}equalTo>"

ASSERTS = "<urn:fedsparql:asserts>"
"""A conclusion that is a variable, or `false`, is kept as the subject of this."""

COMPUTED = {**builtins.BUILTINS, **axioms.BUILTINS}
NEGATIONS = frozenset({NOT_INCLUDES, COLLECT_ALL_IN, FOR_ALL_IN})
"""Their answer can turn false as facts are added."""
ABOUT_GRAPHS = NEGATIONS | {INCLUDES, CONCLUSION, SUPPORTS}
BUILT_IN = ABOUT_GRAPHS.union(COMPUTED)
OF_CELLS = frozenset({RDF_FIRST, RDF_REST})
"""Computed for a list, and looked up for anything else."""
OF_RULES = frozenset({IMPLIES, IMPLIED_BY})
SPECIAL = BUILT_IN | OF_CELLS | OF_RULES | {ASSERTS}

RESERVED = (
    *(f"<{SWAP}{name}#" for name in ("math", "string", "list", "log", "time", "crypto", "graph", "os")),
    "<http://eulersharp.sourceforge.net/2003/03swap/log-rules#",
    "<http://eulersharp.sourceforge.net/2003/03swap/prolog#",
)
"""The namespaces of built-ins, ours or other engines'. No predicate in them is taken for a plain one."""
KNOWN = SPECIAL | {f"<{LOG}outputString>"}
REACH_OUTSIDE = (*(f"<{LOG}{name}>" for name in ("semantics", "semanticsOrError", "content")), f"<{SWAP}os#")
