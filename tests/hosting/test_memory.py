import os
import subprocess
import sys
from pathlib import Path

import pytest

STATUS = Path("/proc/self/status")
REPORTED = STATUS.exists() and "THP_enabled" in STATUS.read_text(encoding="utf-8")


@pytest.mark.skipif(not REPORTED, reason="needs Linux 5.0")
def test_a_hosted_server_does_without_huge_pages():
    program = f"""
import ctypes
from mrp_app.hosting import Host
ctypes.CDLL(None).prctl(41, 0, 0, 0, 0)  # as a new process has them, whatever earlier tests did to this one's parent
with Host():
    print(open("{STATUS}").read())
"""
    environment = os.environ | {"MRP_HOSTED": "true"}
    status = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True, check=True
    )
    assert "THP_enabled:\t0" in status.stdout
