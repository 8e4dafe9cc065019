import pytest

from tests.reference.compare import assert_same, difference


def rows(text):
    return [dict(zip("xy", row.split(), strict=False)) for row in text.split(",")]


@pytest.mark.parametrize(
    ("expected", "actual"),
    [
        ("<a> <b>, <c>", "<c>, <a> <b>"),
        ("_:a <p>, _:b <q>, _:a <r>", "_:b <r>, _:a <q>, _:b <p>"),
        ("_:a _:b, _:b _:c, _:c _:a, _:d _:e, _:e _:d", "_:1 _:2, _:2 _:1, _:3 _:4, _:4 _:5, _:5 _:3"),
    ],
)
def test_order_and_blank_node_labels_do_not_matter(expected, actual):
    assert difference(rows(expected), rows(actual)) is None


@pytest.mark.parametrize(
    ("expected", "actual"),
    [
        ("_:a, _:a", "_:a, _:b"),
        ("_:a _:b", "_:a _:a"),
        ("_:a, _:a, _:b, _:b", "_:a, _:a, _:a, _:b"),
        ("_:a _:b, _:b _:c, _:c _:d, _:d _:a", "_:a _:b, _:b _:a, _:c _:d, _:d _:c"),
    ],
)
def test_it_matters_which_blank_nodes_are_the_same(expected, actual):
    assert "which blank nodes are the same" in difference(rows(expected), rows(actual))


def test_a_difference_lists_rows_with_their_counts():
    with pytest.raises(AssertionError) as failure:
        assert_same(rows("<a>, <a>, <a>"), rows("<a>, <b> _:c"))
    assert str(failure.value) == "expected 3 rows, got 2\n  missing 2x: ?x=<a>\n  surplus 1x: ?x=<b> ?y=_:"


def test_order_matters_on_request():
    assert "out of order at row 1" in difference(rows("<a>, <b>"), rows("<b>, <a>"), ordered=True)


def test_none_is_unbound():
    assert_same([{"x": "<a>"}], [{"x": "<a>", "y": None}])


def test_many_blank_nodes_that_look_alike():
    many = [{"x": f"_:b{number}"} for number in range(2000)]
    assert_same(many, many[::-1])
