import re
import runpy
from pathlib import Path

import pytest

from sklearn_cssp.linalg import METHODS

ROOT = Path(__file__).parents[1]
CODE = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("page", CODE)
def test_the_code_runs_and_prints_what_its_comments_show(page, capsys):
    namespace = {}
    for block in CODE[page]:
        exec(block, namespace)
        printed = capsys.readouterr().out
        assert all(shown in printed for shown in re.findall(r"^# (.*)", block, re.MULTILINE))


def test_the_quickstart_prints_columns_and_errors(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert re.search(r"worst \w+.* 0\.\d{3}", capsys.readouterr().out)


def test_every_method_is_in_the_manual():
    page = (ROOT / "doc" / "choosing.md").read_text("utf-8")
    assert all(f"`{method}`" in page for method in METHODS)
