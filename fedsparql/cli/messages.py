"""What the commands say on standard error."""

from collections.abc import Iterable

import click


def tell(*lines: str) -> None:
    for line in lines:
        click.echo(line, err=True)


def warn(warnings: Iterable[str]) -> None:
    tell(*(f"warning: {warning}" for warning in warnings))
