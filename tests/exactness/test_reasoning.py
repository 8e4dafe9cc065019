"""Generated rules and selections: rewriting, forward chaining and the reference agree."""

import pytest

from tests.exactness.reasoning import run


@pytest.mark.parametrize("first", [0, 3, 6])
def test_both_ways_give_the_answer_of_the_reference(first):
    counts, differences = zip(*(run(seed, reasons=3) for seed in range(first, first + 3)), strict=True)
    assert differences == ([], [], [])
    assert any(each["rule sets rewritten"] and each["answers with rows"] for each in counts)
