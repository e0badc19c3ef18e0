"""Results that are rows, and their Markdown, LaTeX, CSV and pandas. Users' text stays text in each."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bkp_models.base.disk import csv_text, write_text
from bkp_models.base.display import Displayed, Summary, shown
from bkp_models.base.errors import require_extra
from bkp_models.base.types import FilePath

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]
_LATEX = {c: "\\" + c for c in "_%&#${}"} | {
    c: rf"\text{name}{{}}"
    for c, name in zip("\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"))
}
_LATEX |= {c: f"{{{c}}}" for c in "[]*`'\""}  # after a row's end, or in a ligature, these would act
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo"))  # TeX has no names for Greek letters that look Latin
_LATEX |= {
    c: rf"\ensuremath{{\{name.capitalize() if c.isupper() else name}}}"
    for c in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda")]
} | {"ς": r"\ensuremath{\varsigma}"}
_ACCENTS = {"\u0301": "acute", "\u0300": "grave", "\u0308": "ddot", "\u0342": "tilde"}


def _in_latex(letter: str) -> str:
    """pdfTeX has no Greek text, so a Greek letter is set as mathematics, with its accents."""
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    if not unicodedata.name(base, "").startswith("GREEK") or base not in _LATEX:
        return _LATEX.get(letter, letter)
    text = _LATEX[base]
    for mark in filter(_ACCENTS.__contains__, marks):
        text = rf"\ensuremath{{\{_ACCENTS[mark]}{{{text}}}}}"
    return text


class Rows(Displayed, Sequence[Row]):
    """A sequence of dicts with the same `columns`."""

    rows: list[Row]
    digits = 10  # significant ones, in a table for people

    @property
    def columns(self) -> list[str]:
        return list(self.rows[0]) if self.rows else []

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self.rows[index]

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def to_pandas(self) -> DataFrame:
        """A data frame of the rows."""
        return data_frame(self.rows, self.columns)

    def to_csv(self, path: FilePath | None = None) -> str:
        """The rows as CSV, with all their digits.

        Args:
            path: A file to write them to as well.
        """
        return _saved(csv_text([self.columns, *([row[name] for name in self.columns] for row in self)]), path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """The rows as a Markdown table.

        Args:
            path: A file to write it to as well.
        """
        head, *body = self._cells(lambda text: re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text))
        rule = ["---" if is_text else "---:" for is_text in self._text_columns()]
        return _saved("".join(f"| {' | '.join(line)} |\n" for line in (head, rule, *body)), path)

    def to_latex(self, path: FilePath | None = None) -> str:
        """The rows as a LaTeX tabular, which needs the package booktabs.

        Args:
            path: A file to write it to as well.
        """
        cells = self._cells(
            lambda text: re.sub("-(?=-)", "-{}", "".join(map(_in_latex, unicodedata.normalize("NFC", text))))
        )
        head, *body = (" & ".join(line) + r" \\" for line in cells)
        sides = "".join("l" if is_text else "r" for is_text in self._text_columns())
        lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
        return _saved("\n".join([*lines, r"\end{tabular}", ""]), path)

    def _for_people(self) -> list[Row]:
        """The rows as Markdown, LaTeX and the screen show them: without empty columns."""
        filled = [name for name in self.columns if any(row[name] is not None for row in self)]
        return [{name: row[name] for name in filled} for row in self]

    def _text_columns(self) -> list[bool]:
        columns = zip(*(row.values() for row in self._for_people()))
        return [any(isinstance(cell, str) for cell in column) for column in columns]

    def _cells(self, escaped: Any) -> list[list[str]]:
        def cell(entry: Any) -> str:
            is_large = isinstance(entry, float) and abs(entry) >= 10**self.digits - 0.5
            return escaped(f"{entry:.0f}" if is_large else shown(entry, self.digits))

        rows = self._for_people()
        head = [escaped(name.replace("_", " ")) for name in (rows[0] if rows else self.columns)]
        return [head, *(list(map(cell, row.values())) for row in rows)]

    def _summary(self) -> Summary:
        head, *body = self._cells(str)
        lines = [
            [float(x) if isinstance(cell, float) else cell for x, cell in zip(line, row.values())]
            for line, row in zip(body, self._for_people())
        ]
        return Summary([], "", head, lines)


def data_frame(rows: Sequence[Any], columns: Sequence[str]) -> DataFrame:
    require_extra("pandas", "pandas", "to_pandas")
    import pandas

    return pandas.DataFrame(rows, columns=list(columns))


def _saved(text: str, path: FilePath | None) -> str:
    if path is not None:
        write_text(Path(path), text)
    return text
