"""Run the Python blocks of the README and of each page, one script to a page.

A ``text`` block straight after one must be what it prints. A warning is an error, except from a
block in which a line ends in ``# warns``.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
SEPARATOR = "--- next example ---"


def run_page(page):
    examples = EXAMPLE.findall(page.read_text(encoding="utf-8"))
    script = "import warnings\n"
    for code, _ in examples:
        action = "ignore" if "# warns\n" in code else "error"
        script += f"warnings.filterwarnings({action!r}, category=UserWarning)\n{code}"
        script += f"if __name__ == '__main__':\n    print({SEPARATOR!r})\n"
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text(script, encoding="utf-8")
        command = [sys.executable, "page.py"]
        output = subprocess.check_output(command, cwd=folder, env=environment, encoding="utf-8")
    for (_, expected), printed in zip(examples, output.split(SEPARATOR + "\n")[:-1], strict=True):
        if expected and printed != expected:
            sys.exit(f"{page.name} shows\n{expected}but its example prints\n{printed}")
    print(f"{page.name}: {len(examples)} examples ran")


if __name__ == "__main__":
    pages = [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for page in pages:
        run_page(page)
