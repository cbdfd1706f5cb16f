"""Run the commands and code samples of the README and the docs: `python tests/run_docs.py [PAGE ...]`.

Each page gets a scratch folder, in which its samples run in order. Lines that set up the environment, start
a cluster or rerun a benchmark are left out: `.ci/run`, the tests and the benchmarks run those. So is
the run on the lowest versions.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(?:`(\S+\.(?:toml|py))`:\n\n)?```(\w+)\n(.*?)```", re.S)
ELSEWHERE = re.compile(r"python3 -m venv|\.\./lowest|dask |--scheduler|python experiments/")


def run_page(page, folder):
    """Whether every sample of the page ran."""
    shutil.copytree(ROOT / "docs/samples", folder / "docs/samples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name and Path(name).suffix == {"toml": ".toml", "python": ".py"}.get(language):
            (folder / name).write_text(text, encoding="utf-8")
            continue
        if language == "python":
            command = [sys.executable, "-c", text]
        elif language == "sh":
            command = [
                "sh",
                "-ec",
                "\n".join(line for line in text.splitlines() if not ELSEWHERE.search(line)),
            ]
        else:
            continue
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            print(f"{page.name}: exit {done.returncode} from\n{text}\n{done.stderr}")
            return False
    return True


def run_in_scratch(page):
    with tempfile.TemporaryDirectory() as scratch:
        return run_page(page, Path(scratch))


if __name__ == "__main__":
    pages = [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    with ThreadPoolExecutor(2) as pool:
        failed = list(pool.map(run_in_scratch, pages)).count(False)
    if failed:
        sys.exit(f"{failed} of {len(pages)} pages have a sample that fails")
    print(f"The samples of {len(pages)} pages ran.")
