"""Settings for a whole process that does nothing but serve."""

import gc
import logging


def prepare_to_serve() -> None:
    """Once the data is loaded."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%S%z")
    logging.getLogger("fedsparql").setLevel(logging.INFO)
    # What is loaded stays, and a query's short-lived rows are freed without the collector's help.
    gc.freeze()
    gc.set_threshold(20_000)
