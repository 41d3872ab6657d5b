import os
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import privflow as pf
from privflow.cli import main
from privflow.mediator import registry

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def forget_registered_planners(monkeypatch):
    monkeypatch.setattr(registry, "_loaded", dict(registry._loaded))


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("PRIVFLOW_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real networks: set PRIVFLOW_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def dataset(data):
    def load(name):
        if not (data / name).is_dir():
            pytest.skip(f"{name} is not in PRIVFLOW_DATA")
        return pf.datasets.load(name, quiet=True)

    return load


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in a scratch folder, expecting an exit code and never a traceback."""
    if "PRIVFLOW_DATA" in os.environ:
        monkeypatch.setenv("PRIVFLOW_DATA", os.path.abspath(os.environ["PRIVFLOW_DATA"]))
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def files(tmp_path):
    """Write texts under their names, with .csv where a name has no ending. Returns the folder."""

    def write(texts):
        for name, text in texts.items():
            (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text, encoding="utf-8")
        return tmp_path

    return write
