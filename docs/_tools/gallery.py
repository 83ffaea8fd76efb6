"""Solves the gallery's jobs, and writes its page and pictures: `python docs/_tools/gallery.py`."""

import tempfile
from pathlib import Path

import thrustarc as ta
from thrustarc.results.output.summary import describe
from thrustarc.solving.catalogue import example_text

DOCS = Path(__file__).parents[1]
SWEEP, POWER = "examples/thruster-sizing.toml", "spacecraft.power.at_1au"
OPENING = """# Gallery

Each job starts with no guess. `thrustarc examples NAME` prints its file, to save and change.
`python docs/_tools/gallery.py` solves them all again and writes this page.
"""
# The picture's name, the heading, the example, and what to notice.
JOBS = [
    (
        "raise",
        "Raise a satellite",
        "constellation-raise",
        "From 450 km to 1,200 km in least time, with J2, and the engine off in the Earth's shadow.",
    ),
    (
        "hybrid",
        "Reach GEO on two engines",
        "hybrid-geo",
        "The optimizer chooses the chemical burns, and the orbit at which the spiral takes over.",
    ),
    (
        "dispose",
        "Dispose of a satellite",
        "graveyard",
        "From GEO to 300 km above it. No anomaly is given, so it may leave and arrive anywhere.",
    ),
    (
        "asteroid",
        "Reach an asteroid",
        "apophis",
        "A rendezvous, with the asteroid's elements as they are published, in the ecliptic.",
    ),
    (
        "lunar",
        "Move between lunar orbits",
        "halo-to-halo",
        "Between two halo orbits of the Earth-Moon system, drawn in the rotating frame.",
    ),
    (
        "tour",
        "Fly a tour",
        "cassini-2",
        "Four flybys on the way to Saturn. The search finds the dates and the deep-space burns.",
    ),
    ("sail", "Sail", "sail-to-mars", "An ideal flat sail, in least time."),
]
SHOWN = ("propellant", "delta-v", "duration", "revolutions", "thrust arcs", "eclipses", "burn")


def section(picture, heading, words, file, command, result):
    return (
        f"## {heading}\n\n{words}\n\n![{heading}](gallery/{picture}.png)\n\n```toml\n{file}```\n\n"
        f"```sh\n{command}\n```\n\n```text\n{result}\n```\n"
    )


def solved(picture, heading, name, words):
    problem = ta.example(name)
    solution = ta.solve(problem.transfer, problem.method)
    solution.plot(DOCS / "gallery" / f"{picture}.png")
    figures, _, events = describe(solution).partition("\n\n")
    title, *rows = figures.splitlines()
    result = "\n".join([title, *(row for row in rows if row.strip().startswith(SHOWN))])
    result += f"\n\n{events}" * bool(events)
    return section(picture, heading, words, example_text(name), f"thrustarc solve {name}", result)


def swept():
    with tempfile.TemporaryDirectory() as folder:
        found = ta.read_sweep(DOCS.parent / SWEEP).run(folder)
        found.plot(DOCS / "gallery" / "sizing.png", "curve", x=POWER, value="duration_d")
        rows = [
            "{} x NSTAR, {}: ".format(*case.values.values())
            + "{status}, {duration_d:.0f} d, {propellant_kg:.1f} kg".format(**case.summary)
            for case in found
        ]
    words = "How much time a larger array saves, with one ion engine or two."
    file, command = (DOCS.parent / SWEEP).read_text("utf-8"), f"thrustarc sweep {SWEEP}"
    return section("sizing", "Size a spacecraft", words, file, command, "\n".join(rows))


if __name__ == "__main__":
    sections = [OPENING, *(solved(*job) for job in JOBS), swept()]
    (DOCS / "gallery.md").write_text("\n".join(sections), encoding="utf-8")
