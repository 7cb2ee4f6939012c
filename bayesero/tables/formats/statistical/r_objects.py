"""R's objects as plain values.

Only rdata's parser is used. Its converter takes a whole file or nothing, and drops dates and value labels.
"""

import codecs
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from bayesero.core.errors import DataError
from bayesero.tables.values import limits
from bayesero.tables.values.text import shown, text_of


class Workspace:
    """A parsed file, and how its text is encoded."""

    def __init__(self, data: bytes, place: str, encoding: str | None) -> None:
        self._place = place
        self._expanded = 0
        unwrap = DEFAULT_ALTREP_MAP[b"wrap_real"]
        constructors: dict[bytes, Any] = {
            **DEFAULT_ALTREP_MAP,
            b"wrap_list": unwrap,
            # Numbers that R has yet to write as text. rdata would write NA as a word.
            b"deferred_string": unwrap,
            **{kind: partial(self._sequence, kind) for kind in (b"compact_intseq", b"compact_realseq")},
        }
        parsed = parse_data(data, altrep_constructor_dict=constructors, extension=".rds")
        self._root = parsed.object
        self._encodings = [encoding] if encoding else ["utf-8"]
        if not encoding and parsed.extra.encoding:
            with suppress(LookupError):
                self._encodings.append(codecs.lookup(parsed.extra.encoding).name)

    def objects(self, *, named: bool) -> dict[str, "Value"]:
        """What `save` wrote, by name, or the one object that `saveRDS` wrote."""
        return dict(self.pairs(self._root)) if named else {"": Value(self._root, self)}

    def pairs(self, node: RObject | None) -> Iterator[tuple[str, "Value"]]:
        while node is not None and node.info.type is RObjectType.LIST:
            assert node.tag is not None
            symbol = node.tag.referenced_object or node.tag
            value, node = node.value
            yield self.text(symbol.value) or "", Value(value, self)

    def text(self, node: RObject) -> str | None:
        if node.value is None:
            return None
        encodings = self._encodings
        if node.info.gp & CharFlags.UTF8.value:
            encodings = ["utf-8", *encodings]
        elif node.info.gp & CharFlags.LATIN1.value:
            encodings = ["cp1252", "latin-1"]
        for encoding in encodings:
            with suppress(UnicodeError):
                return node.value.decode(encoding)
        text = shown(node.value.decode(errors="replace"))
        raise DataError(
            f"{self._place} has text that is not {encodings[-1]}: {text}. "
            "Name its code page, as in encoding='cp1252'."
        )

    def _sequence(self, kind: bytes, state: RObject) -> Any:
        """R stores 1:n as three numbers, whatever n is."""
        self._expanded += 8 * int(state.value[0])
        limits.check_bytes(self._expanded, self._place, unpacked=True, at_least=True)
        length, first, step = state.value
        info, start = DEFAULT_ALTREP_MAP[kind](RObject(state.info, np.array([1, first, step]), None))
        return info, (first + step * np.arange(int(length))).astype(start.dtype)


@dataclass(frozen=True)
class Value:
    node: RObject
    workspace: Workspace

    @cached_property
    def attributes(self) -> dict[str, "Value"]:
        return dict(self.workspace.pairs(self.node.attributes))

    @property
    def is_list(self) -> bool:
        return self.node.info.type is RObjectType.VEC

    @property
    def is_text(self) -> bool:
        return self.node.info.type is RObjectType.STR

    @property
    def is_vector(self) -> bool:
        return self.is_text or isinstance(self.node.value, np.ndarray)

    @property
    def classes(self) -> list[str]:
        return self.texts_of("class")

    def items(self) -> list[tuple[str, "Value"]]:
        """A list's members, with their names or ''."""
        members = [Value(node, self.workspace) for node in self.node.value]
        return list(zip(self.texts_of("names") or [""] * len(members), members, strict=True))

    def array(self) -> np.ndarray:
        """A vector's values, with None or NaN for NA."""
        values = self.node.value
        if self.is_text:
            return np.array([self.workspace.text(node) for node in values], dtype=object)
        if np.ma.is_masked(values):
            cells = values.data.astype(object if self.node.info.type is RObjectType.LGL else "float64")
            cells[values.mask] = np.nan
            return cells
        if values.dtype.kind == "f" and "integer64" not in self.classes:
            # R's NA is a signalling NaN, about which NumPy would warn at every step.
            return np.where(np.isnan(values), np.nan, values)
        return np.asarray(values)

    def texts(self) -> list[str]:
        return list(map(text_of, self.array().tolist())) if self.is_vector else []

    def texts_of(self, attribute: str) -> list[str]:
        return self.attributes[attribute].texts() if attribute in self.attributes else []
