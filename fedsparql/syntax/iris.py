"""Resolves relative IRIs (RFC 3986, section 5.2). `urljoin` skips unknown schemes and drops a bare `#`."""

import re

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.\-]*:")
_PARTS = re.compile(rf"({_SCHEME.pattern})?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)


def is_absolute(reference: str) -> bool:
    return _SCHEME.match(reference) is not None


def resolve(reference: str, base: str) -> str:
    """The IRI that a relative reference stands for."""
    scheme, base_authority, base_path, base_query, _ = _split(base)
    _, authority, path, query, fragment = _split(reference)
    if not authority:
        authority = base_authority
        if not path:
            return scheme + authority + base_path + (query or base_query) + fragment
        if not path.startswith("/"):
            folder = "/" if authority and not base_path else base_path[: base_path.rfind("/") + 1]
            path = folder + path
    return scheme + authority + _without_dots(path) + query + fragment


def _split(reference: str) -> tuple[str, ...]:
    """Each part keeps its delimiter, so that an empty part differs from a missing one."""
    found = _PARTS.fullmatch(reference)
    assert found is not None
    return found.groups("")


def _without_dots(path: str) -> str:
    root = "/" if path.startswith("/") else ""
    segments = path.removeprefix("/").split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return root + "/".join(kept)
