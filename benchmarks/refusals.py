"""What it costs to refuse 4 MB of SPARQL or N3, for each way of filling them. Linux only.

python -m benchmarks.refusals [KIND...]
"""

import sys

from tests.syntax.oversized import KINDS, refusals


def main() -> None:
    print(f"{'kind':<30} {'CPU s':>6} {'peak MB':>8}  error")
    for kind in sys.argv[1:] or KINDS:
        [measured] = refusals(kind)
        error = measured["error"].partition("\n")[0].partition(";")[0][:100]
        if KINDS[kind][-1] not in measured["error"]:
            error = f"UNEXPECTED: {error}"
        print(f"{kind:<30} {measured['seconds']:6.2f} {measured['megabytes']:8.0f}  {error}", flush=True)


if __name__ == "__main__":
    main()
