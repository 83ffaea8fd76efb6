"""Files as people save and type them."""

import re
import tomllib

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import thrustarc as ta
from thrustarc.solving.catalogue import example_text
from thrustarc.support.toml_files import parse_table

CLEAN = """name = "Café spiral"  # à vérifier
objective = "time"
[dynamics]
model = "two-body"
body = "Earth"
j2 = true
[spacecraft]
mass = "1000 kg"
thrust = "500 µN"
[departure]
position = [-7000, 0.5, 0, "km"]
velocity = [0, -7.6, 0, "km/s"]
epoch = "2028-11-01"
[arrival]
equinoctial = { p = "9000 km", f = -0.1, L = "-30°" }
[method]
name = "lambert"
gradient_tolerance = 1e-3
"""


def keys_changed(change):
    return lambda text: re.sub(r"\w+(?= =|\]\n)", lambda key: change(key.group()), text)


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "declared code page": lambda text: f"# coding: cp437\n{text}".encode("cp437"),
    "mixed encodings": lambda text: text.encode().replace("µ".encode(), b"\xb5"),
    "old line ends": lambda text: text.replace("\n", "\r").encode(),
    "end mark": lambda text: text.encode() + b"\x1a",
}
TYPED = {
    "capital keys": keys_changed(str.upper),
    "hyphens in keys": keys_changed(lambda key: key.title().replace("_", "-")),
    "capital words": lambda text: text.replace("two-body", "Two Body").replace("true", "TRUE"),
    "capital units": lambda text: text.replace("km", "KM").replace("kg", "Kg"),
    "hard spaces": lambda text: text.replace(" ", "\u00a0").replace("\u00a0spiral", " spiral"),
    "unicode minus": lambda text: text.replace("-", "\u2212"),
    "curly quotes": lambda text: re.sub(r'"(.*?)"', "\u201c\\1\u201d", text),
    "code fence": lambda text: f"```toml\n{text}```\n",
    "short numbers": lambda text: text.replace("0.5,", ".5,").replace("-7000,", "-7000.,"),
}
FORMS = SAVED | {name: lambda text, f=form: f(text).encode() for name, form in TYPED.items()}


def read(folder, data, reader=ta.read_problem):
    (folder / "mine.toml").write_bytes(data)
    return reader(folder / "mine.toml")


@pytest.mark.parametrize("form", FORMS)
def test_a_messy_problem_file_is_the_clean_one(tmp_path, form):
    assert read(tmp_path, FORMS[form](CLEAN)) == read(tmp_path, CLEAN.encode())


@pytest.mark.parametrize("form", FORMS)
def test_a_messy_sweep_file_states_the_clean_problems(tmp_path, form):
    text = """problem = "earth-mars-2028"
warm_start = true
[set]
spacecraft.mass = "900 kg"
[grid]
departure.epoch = { from = "2028-11-01", to = "2028-11-03", count = 2 }
"""
    clean, messy = (
        read(tmp_path, x, ta.read_sweep)._cases for x in (text.encode(), FORMS[form](text))
    )
    assert (len(messy), messy.warm_start) == (2, True)
    problems = (ta.Problem.from_table(cases.planned(1).problem) for cases in (clean, messy))
    assert next(problems) == next(problems)


def test_a_code_page_is_said_to_be_assumed(tmp_path, caplog):
    read(tmp_path, ("# Комментарий\n" + example_text("earth-mars")).encode("cp1251"))
    assert not caplog.text
    read(tmp_path, CLEAN.encode("cp1252"))
    assert "read as Windows-1252" in caplog.text


def test_an_apostrophe_stays_in_curly_quotes():
    assert parse_table("name = \u201cIt\u2019s\u201d") == {"name": "It\u2019s"}


def test_overrides_match_keys_in_any_case(tmp_path):
    (tmp_path / "mine.toml").write_text(TYPED["capital keys"](CLEAN), encoding="utf-8")
    problem = ta.read_problem(tmp_path / "mine.toml", {"Arrival.equinoctial.l": "1 rad"})
    assert problem.transfer.arrival == ta.Equinoctial(p="9000 km", f=-0.1, L="1 rad")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1e-3", "0,001", "line 18.*comma could mark decimals"),
        ('"1000 kg"', '"1,000 kg"', "comma, which could mark decimals or thousands"),
        ("0.5,", "0,5,", "cannot mark decimals"),
        ('"2028-11-01"', '"01/02/2026"', "order of day, month and year is ambiguous"),
        ('"2028-11-01"', "01/02/2026", "order of day and month is ambiguous"),
        ('"1000 kg"', "1000 kg", "mass = 1000 kg.*go in quotes"),
        ("j2 = true", r'kernels = "C:\data\x.bsp"', "write / for each"),
        ("j2 = true", "j2 = true\nJ2 = false", "dynamics.j2 is given twice"),
        ("j2 = true", "j2 = NaN", "j2 is nan; a finite number"),
        ("j2 = true", "j2 = " + "[" * 10**5, "over 32 deep"),
        ("j2 = true", "a." * 10**5 + "a = 1", "over 32 deep"),
        ("j2 = true", "j2 = " + "9" * 10**5, "not valid TOML"),
        ("j2 = true", 'j2 = "' + '\\"' * 10**5, "not valid TOML"),
        ("j2 = true", "#" * 5 * 10**6, "over 4 MB"),
        ("j2 = true", "\0\0\0", "not a whole text file"),
    ],
    ids=lambda text: text[:16].replace("\0", "0"),
)
def test_an_ambiguous_or_outsized_file_gets_one_line_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(ta.ProblemError, match=rf"mine\.toml: .*{message}") as caught:
        read(tmp_path, CLEAN.replace(old, new).encode())
    assert len(str(caught.value).splitlines()) == 1
    assert len(str(caught.value)) < 400 + len(str(tmp_path))


KEYS = st.from_regex(r"[a-km-z][a-z0-9]{0,5}", fullmatch=True)
LEAVES = st.text() | st.integers() | st.floats(allow_nan=False) | st.booleans() | st.datetimes()
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8
)


@given(st.dictionaries(KEYS, VALUES, max_size=4), st.booleans())
def test_sound_toml_is_read_as_the_standard_library_reads_it(table, multiline):
    text = tomli_w.dumps(table, multiline_strings=multiline)
    assert parse_table(text) == tomllib.loads(text)


@given(
    st.integers(0, 600),
    st.integers(0, 12),
    st.binary(max_size=3) | st.sampled_from([b"nan", b"[]", b"{}", b'""', b"-"]),
)
def test_any_damage_leaves_a_problem_or_a_message(tmp_path_factory, place, cut, inserted):
    data = example_text("earth-mars").encode()
    try:
        problem = read(
            tmp_path_factory.getbasetemp(), data[:place] + inserted + data[place + cut :]
        )
    except ta.ProblemError:
        return
    assert ta.Transfer.from_table(problem.transfer.to_table()) == problem.transfer
