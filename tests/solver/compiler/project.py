"""A folder of tiny kernels with a cache of its own, which tests edit and run in fresh processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT", "NUMBA_OPT")


class Project:
    """`files` has the source of each module, by its path without the suffix."""

    def __init__(self, folder, files):
        self.folder, self.cache = folder, folder / "cache"
        for name, source in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.py").write_text(source)
        (folder / "tmp").mkdir()

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def start(self, code, **settings):
        """Root may write anywhere, so it first gives that up."""
        places = {"NUMBA_CACHE_DIR": self.cache, "TMPDIR": self.folder / "tmp", "PYTHONPATH": ROOT}
        env = {name: value for name, value in os.environ.items() if name not in SETTINGS} | places | settings
        plain = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
        command, pipe = [*plain, sys.executable, "-B", "-c", code], subprocess.PIPE
        return subprocess.Popen(command, cwd=self.folder, env=env, stdout=pipe, stderr=pipe, text=True)

    def run(self, code, **settings):
        """The items of the JSON list that the code prints, and then its log."""
        out, log = self.start(code, **settings).communicate()
        assert out, log
        return *json.loads(out), log
