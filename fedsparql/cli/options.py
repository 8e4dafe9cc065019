"""The options that the commands share. Each sets the setting of the same name."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

PORT = click.IntRange(0, 65535)


def _many(*names: str, metavar: str, help: str) -> Callable[[Command], Command]:
    return click.option(*names, metavar=metavar, multiple=True, help=f"{help} Repeatable.")


_SHARED: list[Callable[[Any], Any]] = [
    click.option("--config", metavar="FILE", help="The settings.  [default: fedsparql.toml, if it is there]"),
    _many("--data", metavar="FILE", help="Local RDF, plain or gzipped."),
    click.option("--store", metavar="DIR", help="Keep the local data on disk."),
    click.option("--local-endpoint", metavar="URL", help="The local data is in this SPARQL store."),
    _many("--link-rules", metavar="PATH", help="A link rule, or a folder of them."),
    click.option("--index", metavar="FILE", help="A built index, in place of the rules."),
    _many("--source", "sources", metavar="URL", help="A source with no link rule."),
    _many(
        "--endpoint", "endpoints", metavar="OLD=NEW", help="Reach the source OLD (a URL or Silk id) at NEW."
    ),
    click.option(
        "--local-side", type=click.Choice(["source", "target"]), help="The local side in Silk files."
    ),
    _many("--base", metavar="PREFIX", help="Resources take their names from under this prefix."),
    click.option(
        "--scope", type=click.Choice(["linked", "all"]), help="How much is seen.  [default: linked]"
    ),
    click.option("--follow-links", is_flag=True, default=None, help="Follow the sources' own links too."),
    _many("--allow", metavar="URL", help="A prefix that the server's clients may name in SERVICE."),
    click.option(
        "--timeout",
        metavar="SECONDS",
        type=click.FloatRange(min=0),
        help="For a whole query; 0 is none.  [default: 300]",
    ),
    click.option("--no-cache", is_flag=True, default=None, help="Keep no answers between queries."),
]


def shared(command: Command) -> Command:
    for option in reversed(_SHARED):
        command = option(command)
    return command
