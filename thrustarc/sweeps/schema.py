"""The format of a sweep's folder: its files and its migrations."""

from __future__ import annotations

from ..support.formats import Format

INDEX, RECORD, CASES, SUPERSEDED = "sweep.jsonl", "case.json", "cases", "superseded"
# It is there only while cases are tried from their neighbours, and says how far that has got.
TURN = "turn.json"
KIND = "thrustarc sweep"
# The first line of the index, and each line after it.
HEADER, ENTRY = "header", "entry"

# A migration's documents are named HEADER, ENTRY and RECORD. A rerun rewrites the index but keeps
# finished cases, so a record has a number of its own, as the result beside it has.
SWEEP_FORMAT = Format(current=1, migrations={})
# That of a record that states none.
UNNUMBERED_RECORD = 1
