"""Gravity fields in the format of the International Centre for Global Earth Models."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

from ...support import checks
from ...support.errors import ProblemError
from ...support.text_files import plain_line_ends, read_text
from .spk import version_of

# EGM2008 to degree 2190 has 250 MB.
_MOST_BYTES = 400_000_000
# A term that varies is taken at its own epoch, without its trend and its cycles.
_STATIC, _VARYING = ("gfc", "gfct"), ("dot", "trnd", "acos", "asin")


@dataclass(frozen=True, eq=False)
class Harmonics:
    """In km and s. `terms` maps a degree and an order to the fully normalized `C + i S`."""

    gm: float
    radius: float
    terms: dict[tuple[int, int], complex]

    @functools.cached_property
    def degree(self) -> int:
        return max(degree for degree, _ in self.terms)

    def term(self, degree: int, order: int) -> complex:
        return self.terms.get((degree, order), 0j)


def read_icgem(file: str, most_degree: int) -> Harmonics:
    return _read(file, version_of(file), most_degree)


def icgem_excerpt(file: str, most_degree: int) -> str:
    """A file's text with the same terms up to this degree."""
    field = read_icgem(file, most_degree)
    head = [f"gravity_constant {field.gm * 1e9!r}", f"radius {field.radius * 1e3!r}", "end_of_head"]
    rows = (f"gfc {n} {m} {term.real!r} {term.imag!r}" for (n, m), term in field.terms.items())
    return "\n".join([*head, *rows, ""])


@functools.lru_cache(maxsize=4)
def _read(file: str, _version: object, most_degree: int) -> Harmonics:
    text = plain_line_ends(read_text(file, _MOST_BYTES, "cut it to a lower degree"))
    head, found, body = text.partition("end_of_head")
    if not found:
        raise ProblemError(f"{file} has no end_of_head; give a file in ICGEM's format.")
    lines = (line.split() for line in head.rpartition("begin_of_head")[2].split("\n"))
    header = {words[0].removeprefix("earth_"): words[1] for words in lines if len(words) > 1}
    gm, radius = (_constant(header, key, file) for key in ("gravity_constant", "radius"))
    norm = checks.choice(
        header.get("norm", "fully_normalized"), "norm", ("fully_normalized", "unnormalized")
    )
    terms, first = dict[tuple[int, int], complex](), head.count("\n") + 2
    for number, line in enumerate(body.split("\n")[1:], first):
        if not (words := line.split()) or words[0] in _VARYING:
            continue
        if (parsed := _term(words)) is None:
            raise ProblemError(
                f"{file}, line {number}: {checks.shown(line.strip())} is not gfc, a degree, an "
                "order, C and S."
            )
        degree, order, value = parsed
        if degree <= most_degree:
            terms[degree, order] = value / (_norm(degree, order) if norm == "unnormalized" else 1)
    if not terms:
        raise ProblemError(f"{file} has no gfc lines; give the whole file.")
    return Harmonics(gm / 1e9, radius / 1e3, terms)


def _number(word: str) -> float:
    """NaN if it is none. Fortran writes the exponent with a D."""
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        return math.nan


def _constant(header: dict[str, str], key: str, file: str) -> float:
    if not 0 < (value := _number(header.get(key, ""))) < math.inf:
        raise ProblemError(f"{file} has no {key} in its header; add it, in SI units.")
    return value


def _term(words: list[str]) -> tuple[int, int, complex] | None:
    if len(words) < 5 or words[0] not in _STATIC or not (words[1] + words[2]).isdecimal():
        return None
    degree, order, cosine, sine = int(words[1]), int(words[2]), *map(_number, words[3:5])
    is_sound = order <= degree and math.isfinite(cosine + sine)
    return (degree, order, complex(cosine, sine)) if is_sound else None


def _norm(degree: int, order: int) -> float:
    ratio = math.factorial(degree - order) / math.factorial(degree + order)
    return math.sqrt((2 if order else 1) * (2 * degree + 1) * ratio)
