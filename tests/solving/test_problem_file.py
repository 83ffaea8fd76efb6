import pytest

import thrustarc as ta
from thrustarc.solving.catalogue import example_names, example_text
from thrustarc.solving.problem_file import parse_override


@pytest.mark.parametrize("name", example_names())
def test_every_example_loads(name):
    assert ta.example(name).transfer.name


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("spacecraft.thrust=0.5 kg", 'spacecraft.thrust is "0.5 kg", a mass; a force is needed'),
        ("spacecraft.thrust=0.5", "spacecraft.thrust is 0.5, a bare number"),
        ("spacecraft.thurst=1 N", 'spacecraft.thurst is not a known key; did you mean "thrust"'),
        ("spacecraft.mass=-1 kg", "spacecraft.mass .* must be above zero"),
        ("spacecraft.mass=", "spacecraft.mass is missing"),
        ("spacecraft.exhaust_velocity=9 km/s", "exhaust_velocity is given beside isp"),
        ("spacecraft=3", "spacecraft is 3; a table"),
        ("arrival=", r"arrival is missing; add a \[arrival\] table"),
        ("arrival.velocity=[1, 2, 3]", "arrival.velocity .* 3 numbers and a unit"),
        ('arrival.position=[nan, 0, 0, "km"]', r"arrival.position\[0\] .* not a finite"),
        ('arrival.position=[1, 0, 0, "km"]', "arrival is inside the Sun"),
        ("arrival={state=[1, 0, 0, 0, 1, 0]}", "arrival.state is bare numbers"),
        ("dynamics.model=twobody", 'dynamics.model .* did you mean "two-body"'),
        ("objective=cheap", "objective .* choose from fuel, energy, time"),
        ("objective=time", "duration is fixed"),
        ('duration={min="2 d", max="1 d"}', 'duration.min is "2 d", above max'),
        ("spacecraft.isp=inf s", "spacecraft.isp .* not a finite"),
        ('arrival.position=[1,5, 0, 0, "au"]', "cannot mark decimals"),
        ('departure.epoch={min="2029-01-01", max="2028-01-01"}', "epoch.min .* swap them"),
        ('method={name="impulsive", nodes=1000000000}', "nodes .* from 3 to 100000"),
        ("method.nmae=indirect", 'method.nmae .* did you mean "name"'),
        ("revolutions=1.5", "revolutions is 1.5; a whole number"),
        ("methd.name=indirect", 'methd is not a known key; did you mean "method"'),
        ('solver={name="ipopt", options={hsllib="x.so"}}', "hsllib is not allowed in a file"),
        ("arrival.periodic={period=1}", "arrival.position is given beside periodic"),
        ("method.rounds=2", "method.rounds needs a method"),
        ('method={name="indirect", rounds=0}', "method.rounds is 0"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(tmp_path, setting, message):
    file = tmp_path / "mine.toml"
    file.write_text(example_text("earth-mars"))
    with pytest.raises(ta.ProblemError, match=f"mine.toml: .*{message}"):
        ta.read_problem(file, dict([parse_override(setting)]))


def test_another_method_name_drops_the_options(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(example_text("earth-mars") + '[method]\nname = "indirect"\nrounds = 4\n')
    assert ta.read_problem(file, {"method.name": "indirect"}).method == ta.Indirect(rounds=4)
    assert ta.read_problem(file, {"method.name": "auto"}).method is None
    file.write_text(file.read_text() + '[solver]\nname = "pso"\n')
    assert ta.read_problem(file, {"method": "Indirect"}).solver == ta.ParticleSwarm()
    assert ta.read_problem(file, {"method": "lambert"}).solver is None


def test_a_whole_table_never_undoes_a_key_within_it():
    changes = {
        "solver": "cyipopt",
        "method.nodes": 12,
        "method.name": "impulsive",
        "method": "lambert",
    }
    problem = ta.example("earth-mars", changes)
    assert (problem.method, problem.solver) == (ta.Impulsive(nodes=12), ta.Cyipopt())
