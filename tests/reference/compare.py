"""Compare two answers as bags of rows, up to a renaming of blank nodes."""

from collections import Counter, defaultdict

from tests.reference.terms import is_blank

_SHOWN = 10


def difference(expected, actual, *, ordered=False):
    """None if the answers are the same, and otherwise what differs, for people.

    An answer is a list of dicts from variable to N-Triples term. None counts as unbound.
    """
    expected, actual = _rows(expected), _rows(actual)
    ours, theirs = Counter(map(_masked, expected)), Counter(map(_masked, actual))
    if ours != theirs:
        heading = f"expected {len(expected)} rows, got {len(actual)}"
        return "\n".join([heading, *_listing("missing", ours - theirs), *_listing("surplus", theirs - ours)])
    if ordered:
        for position, (wanted, got) in enumerate(zip(expected, actual, strict=True), 1):
            if _masked(wanted) != _masked(got):
                return f"out of order at row {position}: expected {_text(wanted)}, got {_text(got)}"
        expected, actual = _numbered(expected), _numbered(actual)
    left, right = _with_blank_nodes(expected), _with_blank_nodes(actual)
    if _renames(left, right, defaultdict(int), defaultdict(int)):
        return None
    heading = "the rows differ in which blank nodes are the same"
    return "\n".join([heading, *_listing("expected", left), *_listing("got", right)])


def assert_same(expected, actual, *, ordered=False):
    if found := difference(expected, actual, ordered=ordered):
        raise AssertionError(found)


def _rows(answer):
    return [tuple(sorted(cell for cell in row.items() if cell[1] is not None)) for row in answer]


def _numbered(rows):
    return [(("#", str(position)), *row) for position, row in enumerate(rows, 1)]


def _masked(row):
    return tuple((variable, "_:" if is_blank(term) else term) for variable, term in row)


def _with_blank_nodes(rows):
    return Counter(row for row in rows if any(is_blank(term) for _, term in row))


def _renames(left, right, left_colours, right_colours):
    """Whether a renaming that keeps the colours of blank nodes turns one bag into the other."""
    classes = 0
    while True:
        left_colours, right_colours = _refined(left, left_colours), _refined(right, right_colours)
        sizes = Counter(left_colours.values())
        if sizes != Counter(right_colours.values()):
            return False
        if len(sizes) == classes:
            break
        classes = len(sizes)
    node = next((node for node, colour in left_colours.items() if sizes[colour] > 1), None)
    if node is None:
        return _coloured(left, left_colours) == _coloured(right, right_colours)
    ours = [other for other, colour in left_colours.items() if colour == left_colours[node]]
    theirs = [other for other, colour in right_colours.items() if colour == left_colours[node]]
    # Nodes that look alike are mostly interchangeable, and pairing them all at once saves a deep recursion.
    pairings = [(ours, theirs), *(([node], [partner]) for partner in theirs)]
    return any(
        _renames(left, right, _set_apart(left_colours, nodes), _set_apart(right_colours, partners))
        for nodes, partners in pairings
    )


def _set_apart(colours, nodes):
    return colours | {node: hash((colours[node], position)) for position, node in enumerate(nodes)}


def _refined(rows, colours):
    """New colours, which also tell blank nodes apart by the rows they are in."""
    places = defaultdict(list)
    for row, times in rows.items():
        shape = hash((_coloured_row(row, colours), times))
        for variable, term in row:
            if is_blank(term):
                places[term].append((variable, shape))
    return {node: hash(tuple(sorted(found))) for node, found in places.items()}


def _coloured_row(row, colours):
    return tuple((variable, colours[term] if is_blank(term) else term) for variable, term in row)


def _coloured(rows, colours):
    return {_coloured_row(row, colours): times for row, times in rows.items()}


def _listing(label, rows):
    lines = [f"  {label} {times}x: {_text(row)}" for row, times in sorted(rows.items())]
    return lines[:_SHOWN] + ([f"  and {len(lines) - _SHOWN} more"] if lines[_SHOWN:] else [])


def _text(row):
    return " ".join(f"?{variable}={term}" for variable, term in row) or "(no bindings)"
