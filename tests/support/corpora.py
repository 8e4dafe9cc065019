"""The public test data, which is read in place and never copied into the project."""

import os
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
CORPORA = PROJECT.parent / "shared" / "corpora"

if os.environ.get("CI") and not CORPORA.is_dir():
    raise RuntimeError("CI must run the tests on public data, but ../shared/corpora is missing")

needs_corpora = pytest.mark.skipif(not CORPORA.is_dir(), reason="../shared/corpora is missing")
