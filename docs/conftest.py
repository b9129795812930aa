from pathlib import Path

import pytest

from nvopt.cli import run


@pytest.fixture(autouse=True)
def _folder(request, tmp_path, monkeypatch):
    """The tutorial's Python runs in its starter project, and every other page's in the checkout."""
    if request.node.name != "tutorial.md":
        monkeypatch.chdir(Path(__file__).parent.parent)
        return
    monkeypatch.chdir(tmp_path)
    assert run(["init", "shop"]) == 0
