"""Runs lab/mininet_script.py, and reads what it prints: mininet_example.py MCASTD example.

Like mininet_scenarios.py, it must be the first process of new network, mount and PID namespaces.
"""

from __future__ import annotations

import re
import subprocess
import sys

from mininet_scenarios import BIN, LAB, isolate, require

if __name__ == "__main__":
    script = (LAB / "mininet_script.py").read_text()
    isolate()
    (BIN / "mininet_script.py").write_text(script)
    shown = subprocess.run([sys.executable, BIN / "mininet_script.py"], stdout=subprocess.PIPE, text=True, timeout=150, check=True).stdout
    steps = ["PUT groups/lecture: created", "receivers/s3:1: updated", "PUT drains/s1/s2: created", "DELETE groups/lecture: removed"]
    require("every write is ready", [f"no {step!r} in {shown}" for step in steps if step not in shown])
    require("iperf has every packet once", [] if re.search(r" 0/ *[1-9]\d\d+ +\(", shown) and "out-of-order" not in shown else [shown])
    print(f"passed: {sys.argv[2]}")
