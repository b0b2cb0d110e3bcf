import json
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def in_a_folder_with_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in EXAMPLES.glob("*.csv"):
        (tmp_path / path.name).write_bytes(path.read_bytes())


@pytest.fixture
def command():
    """Runs the installed command on the CPU engine, and returns its rows."""

    def run(line):
        program = Path(sys.executable).with_name("ddq-gpu")
        words = [program, "--device=cpu", "--format=json", *line.split()]
        printed = subprocess.run(words, capture_output=True, text=True, check=True).stdout
        return json.loads(printed)["rows"] if printed else None

    return run
