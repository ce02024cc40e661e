"""Every program against the official Stan compiler, which is the one that CmdStan uses."""

import os
import subprocess

import pytest

from mrp_core.engines.stan_io import program_text
from mrp_core.resources import STAN_MODELS
from tests.engines.example import PROGRAM


@pytest.mark.parametrize("path", [PROGRAM, *sorted(STAN_MODELS.glob("*.stan"))], ids=lambda path: path.stem)
def test_stanc_translates_it_without_a_warning(path, tmp_path):
    stanc = os.environ.get("MRP_STANC")
    if not stanc:
        pytest.skip("needs the official Stan compiler: set MRP_STANC to its path")
    source = tmp_path / "model.stan"
    source.write_bytes(program_text(path).encode())
    done = subprocess.run([stanc, str(source)], capture_output=True, encoding="utf-8", errors="replace")
    assert (done.returncode, done.stderr) == (0, "")
    assert source.with_suffix(".hpp").exists()
