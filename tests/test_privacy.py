"""Nothing leaves the machine."""

import os
import subprocess
import sys

import pytest

# Stops the process at the moment when ONNX Runtime would load, so that it never does so with telemetry on.
WATCH = """
import os, sys

class Watch:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print("telemetry disabled:", os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
            os._exit(0)

sys.meta_path.insert(0, Watch())
"""
ENTRIES = {
    "library": "import cracktrace; cracktrace.analyze('wall.png', 'out')",
    "command": "from cracktrace.cli import main; sys.argv[1:] = ['analyze', 'wall.png', '-o', 'out']; main()",
    # A worker on a cluster inherits no environment, and meets our code by unpickling a task.
    "worker": "import pickle; pickle.loads(b'ccracktrace.examine.stages\\nexamine\\n.')",
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_telemetry_is_off_before_onnx_runtime_loads(entry, photo):
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    done = subprocess.run(
        [sys.executable, "-c", WATCH + ENTRIES[entry]],
        env=environment,
        cwd=photo.parent,
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip().endswith("telemetry disabled: 1"), done.stderr
