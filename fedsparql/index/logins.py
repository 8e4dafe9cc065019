"""Keeps the names and passwords that rules write in URLs out of the index, and off the screen."""

import re
from dataclasses import replace

from fedsparql.index.model import Index, Remark

_LOGIN = re.compile(r"(?<=://)[^/\s<>]*@")


def without_logins(text: str) -> str:
    return _LOGIN.sub("", text)


def login_remark(origin: str, source: str) -> Remark:
    return Remark(
        origin,
        f"the login for {source} is not taken from the rule; "
        "it belongs in the source's settings, as user_env and password_env",
    )


def public(index: Index) -> Index:
    """The index with no login in any URL, and a remark for each source that had one."""
    said = (login_remark(each.origin, each.endpoint) for each in index.rules if _LOGIN.search(each.endpoint))
    choices, skipped = (
        tuple(Remark(each.origin, without_logins(each.text)) for each in remarks)
        for remarks in ((*index.choices, *said), index.skipped)
    )
    return replace(
        index,
        rules=tuple(replace(each, endpoint=without_logins(each.endpoint)) for each in index.rules),
        choices=choices,
        skipped=skipped,
        statistics=tuple(replace(each, endpoint=without_logins(each.endpoint)) for each in index.statistics),
    )
