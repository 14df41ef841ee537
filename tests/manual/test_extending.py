"""The code and the commands of docs/guides/extending.md, as a reader would save and type them."""

import json
import shlex
import sys

import pytest

from spareflow.evaluation.compare import job as evaluation
from spareflow.training import job as training
from tests.manual.reader import BLOCK, ROOT, shrink

BLOCKS = BLOCK.findall((ROOT / "docs/guides/extending.md").read_text("utf-8"))
COMMANDS = [code for language, _, code in BLOCKS if language == "sh"]


@pytest.mark.slow
@pytest.mark.parametrize("commands", COMMANDS, ids=lambda commands: commands.rpartition("/")[2].strip())
def test_the_commands_run_on_the_page_s_code(commands, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("\n".join(code for _, title, code in BLOCKS if title), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])
    for line in shrink(commands).splitlines():
        _, command, *keys = shlex.split(line)
        few = ["agent.episodes=1", "steps=32"] if "experiment=encoder" in keys else []
        {"train": training.main, "evaluate": evaluation.main}[command]([*keys, *few])
    sys.modules.pop("mine")
    out = tmp_path / commands.rpartition("out=")[2].strip()
    if command == "train":
        assert json.loads((out / "summary.json").read_text())["steps"] > 0
    else:
        assert len(json.loads((out / "results.json").read_text())["policies"]) == 2
