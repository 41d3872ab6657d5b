import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def assert_clean(notebook):
    """Pictures, and no warning, error or local path."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum(bool(output.get("data", {}).pop("image/png", None)) for output in outputs) >= 3
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    assert not re.search(r"(?<![\w<])/(home|Users|root|tmp|work|usr|opt)/|site-packages", json.dumps(notebook))


@each_notebook
def test_the_stored_outputs_are_clean(path):
    notebook = nbformat.read(path, 4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert_clean(notebook)


@each_notebook
def test_it_runs_from_a_clean_kernel_with_its_solutions(path, tmp_path, monkeypatch):
    monkeypatch.delenv("PRIVFLOW_DATA", raising=False)
    notebook = nbformat.read(path, 4)
    exercises = notebook.cells[-1].source
    assert 2 <= exercises.count("<details>") <= 3
    notebook.cells += map(nbformat.v4.new_code_cell, re.findall(r"```python\n(.*?)```", exercises, re.S))
    assert_clean(NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute())
