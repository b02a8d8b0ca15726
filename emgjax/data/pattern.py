"""File-name patterns such as `S{subject}/C{label}_R{repetition}.csv`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from emgjax.data.recording import TAGS, natural_order, plain_name
from emgjax.errors import InputError, require_one_of

FIELDS = (*TAGS, "label")


class Pattern:
    """Matches the end of a path, in any letter case.

    `{field}` takes part of a file's or folder's name, `{field:d}` digits only, and `*` anything
    that does not matter. A field used twice must have one value.
    """

    def __init__(self, text: str):
        self.text = text
        names = [name for name in text.replace("\\", "/").split("/") if name not in ("", ".", "**")]
        if not names:
            raise InputError("data.pattern is empty. Write it like 'S{subject}/C{label}_R{repetition}.csv'.")
        self._parts = [self._compile(name) for name in names]

    def match(self, path: Path, folders: bool = True) -> dict[str, str] | None:
        """The fields in `path`. Without `folders`, those that do not fit the pattern are passed over."""
        if folders and len(path.parts) < len(self._parts):
            return None
        found: dict[str, str] = {}
        for depth, ((regex, fields), name) in enumerate(zip(self._parts[::-1], path.parts[::-1])):
            match = regex.fullmatch(name)
            values = list(zip(fields, map(plain_name, match.groups()))) if match else []
            merged = {**dict(values), **found}
            if not match or any(merged[field].casefold() != value.casefold() for field, value in values):
                return None if folders or not depth else found
            found = merged
        return found

    def find(self, root: Path) -> list[tuple[Path, dict[str, str]]]:
        """Every matching file at any depth under `root`, in natural order, with its fields."""
        matched = ((path, self.match(path.absolute())) for path in files_under(root))
        return [(path, fields) for path, fields in matched if fields is not None]

    def _compile(self, name: str) -> tuple[re.Pattern[str], list[str]]:
        regex, fields = "", []
        pieces = re.split(r"(\{[^{}]*\}|\*+)", name)
        for literal, token in zip(pieces[::2], [*pieces[1::2], ""]):
            if "{" in literal or "}" in literal:
                raise InputError(f"The pattern {self.text!r} has an unmatched brace.")
            if token and not literal and regex.endswith(("(.+?)", ".*")) and not token.endswith(":d}"):
                raise InputError(f"The pattern {self.text!r} is ambiguous: nothing separates two of its fields.")
            regex += re.escape(literal)
            if token.startswith("{"):
                fields.append(token[1:-1].removesuffix(":d"))
                require_one_of(f"A field of the pattern {self.text!r}", fields[-1], FIELDS)
                regex += "([0-9]+)" if token.endswith(":d}") else "(.+?)"
            elif token:
                regex += ".*"
        return re.compile(regex, re.IGNORECASE), fields


def files_under(root: Path) -> list[Path]:
    """The files at any depth, in natural order, without hidden ones and spreadsheets' lock files."""

    def walk() -> Iterator[str]:
        visited = set()
        for folder, subfolders, names in os.walk(root, followlinks=True):
            visited.add(Path(folder).resolve())
            subfolders[:] = [
                name
                for name in subfolders
                if not name.startswith((".", "__MACOSX")) and Path(folder, name).resolve() not in visited
            ]
            yield from (str(Path(folder, name)) for name in names if not name.startswith((".", "~$")))

    return [Path(name) for name in natural_order(walk())]
