"""The process in which rules are read and run, where they can be killed and cannot take all the memory.

A message is its length in eight bytes, and a pickle: a function with its arguments, or what that gave.
"""

import gc
import os
import pickle
import resource
import signal
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fedsparql.errors import FedSparqlError, LimitError
from fedsparql.reasoning.budgets import Budgets

LENGTH = struct.Struct("!Q")
OUT_OF_MEMORY = 3


@contextmanager
def confined(budgets: Budgets) -> Iterator[None]:
    """Holds this process to the budget of memory, for good."""
    with suppress(ValueError):  # A lower limit is in force already, or the system has none.
        resource.setrlimit(resource.RLIMIT_AS, (budgets.megabytes << 20, budgets.megabytes << 20))
    # Facts are never in a cycle, and the collector would go through all of them again and again.
    gc.disable()
    sys.setrecursionlimit(10_000)
    try:
        yield
    except RecursionError:
        raise LimitError("the rules have too many premises, or nest lists or formulas too deep") from None


def main(budgets: Budgets) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)
    while header := sys.stdin.buffer.read(LENGTH.size):
        # If whoever waits for the answer has died, nobody is left to end this process.
        signal.setitimer(signal.ITIMER_REAL, budgets.seconds and budgets.seconds + 1)
        try:
            with confined(budgets):
                function, arguments = pickle.loads(sys.stdin.buffer.read(*LENGTH.unpack(header)))
                reply = pickle.dumps(function(*arguments))
        except FedSparqlError as error:
            reply = pickle.dumps(error)
        except MemoryError:
            os._exit(OUT_OF_MEMORY)
        sys.stdout.buffer.write(LENGTH.pack(len(reply)))
        sys.stdout.buffer.write(reply)
        sys.stdout.buffer.flush()
        signal.setitimer(signal.ITIMER_REAL, 0)
        gc.enable()


if __name__ == "__main__":
    main(Budgets(megabytes=int(sys.argv[1]), seconds=float(sys.argv[2])))
