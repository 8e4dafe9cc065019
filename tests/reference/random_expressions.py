"""Random expressions over the variables of a witness, which is one solution that the query should have.

A variable's first letter is its kind: ?n is an integer wherever it is bound, ?p a predicate, ?g a graph,
and ?x anything. Only ?n is compared with a literal by = and !=, because SPARQL lets an engine choose between
false and an error for literals of different types.
"""

import operator

from tests.reference.chance import chance, some, weighted
from tests.reference.syntax import call
from tests.reference.terms import (
    integer,
    iri,
    is_blank,
    is_integer,
    is_iri,
    is_literal,
    language,
    lexical,
)

_COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def is_numeric(variable):
    return variable.startswith("?n")


def random_condition(rng, view, witness):
    """A condition that the witness mostly meets."""

    def test(wanted):
        expression, holds = _test(rng, view, witness)
        return expression if holds == wanted else call("!", expression)

    match weighted(rng, {"one": 7, "||": 2, "&&": 1}):
        case "||":
            return call("||", *some(rng, [test(True), test(chance(rng, 50))], 2, 2))
        case "&&":
            return call("&&", test(True), test(True))
    return test(not chance(rng, 4))


def random_value(rng, view, witness):
    """An expression for BIND, the kind of its variable, and its value for the witness."""
    variable = rng.choice(list(witness))
    term = witness[variable]
    if is_numeric(variable):
        addend = rng.randint(0, 2)
        return call("+", variable, integer(addend)), "n", integer(int(lexical(term)) + addend)
    constant = rng.choice(view.spellings(term)) if is_iri(term) else rng.choice(sorted(view.names))
    match weighted(rng, {"copy": 3, "constant": 2, "STR": 2, "COALESCE": 2, "IF": 1}):
        case "constant":
            return constant, "x", constant
        case "STR":
            return call("STR", variable), "x", f'"{"" if is_blank(term) else lexical(term)}"'
        case "COALESCE":
            return call("COALESCE", variable, constant), "x", term
        case "IF":
            return call("IF", random_condition(rng, view, witness), variable, constant), "x", term
    return variable, "x", term


def _test(rng, view, witness):
    """A test, and whether the witness passes it."""
    variable = rng.choice(list(witness))
    term = witness[variable]
    if chance(rng, 12):
        return call("BOUND", rng.choice(list(witness)[-2:])), True
    if is_integer(term):
        return _number_test(rng, variable, witness)
    if is_blank(term) or chance(rng, 15):
        function, holds = rng.choice([("isBlank", is_blank), ("isIRI", is_iri), ("isLiteral", is_literal)])
        return call(function, variable), holds(term)
    if is_iri(term) and not chance(rng, 35):
        return _resource_test(rng, view, variable, witness)
    if is_literal(term) and chance(rng, 40):
        return call("=", call("LANG", variable), '"en"'), language(term) == "en"
    return _text_test(rng, view, variable, lexical(term))


def _number_test(rng, variable, witness):
    symbol = rng.choice(list(_COMPARISONS)[0 if is_numeric(variable) else 2 :])
    others = [other for other in witness if is_numeric(other) and other != variable]
    other = rng.choice(others) if others and chance(rng, 60) else integer(rng.randint(1, 4))
    left, right = (int(lexical(witness.get(side, side))) for side in (variable, other))
    return call(symbol, variable, other), _COMPARISONS[symbol](left, right)


def _resource_test(rng, view, variable, witness):
    term = witness[variable]
    others = [other for other in witness if other != variable and is_iri(witness[other])]
    if others and chance(rng, 30):
        other = rng.choice(others)
        same = witness[other] == term
        # Guarded, because in another solution both may be literals.
        comparison = call("=" if same else "!=", variable, other)
        return call("&&", call("!", call("isLiteral", variable)), comparison), True
    strangers = some(rng, [*sorted(view.names), iri("v:nothing")], 2, 2)
    constants = some(rng, [rng.choice(view.spellings(term)), *strangers], 1, 2)
    holds = any(term in (constant, view.name(constant)) for constant in constants)
    if constants[1:] or chance(rng, 15):
        return call("IN" if holds else "NOT IN", variable, *constants), True
    return call("=" if holds else "!=", *some(rng, [variable, *constants], 2, 2)), True


def _text_test(rng, view, variable, text):
    # An alias's text tells a product that filters at the source, before names are replaced, from a right one.
    sample = lexical(rng.choice(sorted(view.names))) if text.startswith("http") and chance(rng, 50) else text
    string = call("STR", variable)
    match weighted(rng, {"STRSTARTS": 3, "REGEX": 2, "=": 2, "<": 1}):
        case "STRSTARTS":
            return call("STRSTARTS", string, f'"{sample[:10]}"'), text.startswith(sample[:10])
        case "REGEX":
            return call("REGEX", string, f'"{sample[-1:]}$"'), text.endswith(sample[-1:])
        case "=":
            return call("=", string, f'"{sample}"'), text == sample
    return call("<", string, f'"{sample}"'), text < sample
