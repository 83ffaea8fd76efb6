import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCKS = {
    f"{page.stem}-{number}": code
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}


@pytest.mark.parametrize("name", BLOCKS)
def test_the_code_in_the_docs_runs(name, tmp_path, monkeypatch, capsys):
    if "pyomo" in BLOCKS[name]:
        pytest.importorskip("pyomo")
    monkeypatch.chdir(tmp_path)
    exec(BLOCKS[name], {})
    printed = capsys.readouterr().out
    assert printed
    assert "NOT verified" not in printed
