"""Run the Python blocks of the README and of each page, one script to a page.

A ``text`` block straight after one must be what it prints, and a picture after that must be one
that it draws. A warning is an error, except from a block in which a line ends in ``# warns``.

With ``--update``, the printed texts and the pictures are written anew, and so are the pictures of
the gallery's scripts.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<text>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]*)\)\n)?",
    re.S | re.M,
)
SEPARATOR = "--- next example ---"
PREAMBLE = """
import sys, warnings

def _finish_example(picture):
    if picture:
        from PIL import Image
        pyplot = sys.modules["matplotlib.pyplot"]
        pyplot.figure(pyplot.get_fignums()[0]).savefig("drawn.png", dpi=90)
        drawn = Image.open("drawn.png").convert("RGB")
        drawn.quantize(128, Image.Quantize.MAXCOVERAGE).save(picture)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
"""


def run(examples):
    """Run pairs of code and the path for its picture, and return what each printed."""
    script = PREAMBLE
    for code, picture in examples:
        action = "ignore" if "# warns\n" in code else "error"
        script += f"warnings.filterwarnings({action!r}, category=UserWarning)\n{code}"
        script += f"if __name__ == '__main__':\n    _finish_example({str(picture or '')!r})\n"
        script += f"    print({SEPARATOR!r})\n"
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text(script, encoding="utf-8")
        command = [sys.executable, "page.py"]
        output = subprocess.check_output(command, cwd=folder, env=environment, encoding="utf-8")
    return [re.sub(r" +\n", "\n", own) for own in output.split(SEPARATOR + "\n")[:-1]]


def run_page(page, update):
    """Return what is wrong with a page, or None."""
    source = page.read_text(encoding="utf-8")
    matches, examples = [*EXAMPLE.finditer(source)], []
    for match in matches:
        picture = match["picture"] and page.resolve().parent / match["picture"]
        if picture and not update:
            if not picture.exists():
                return f"{page.name} shows {match['picture']}, which does not exist"
            picture = "unused.png"
        examples.append((match["code"], picture))
    try:
        outputs = run(examples)
    except subprocess.CalledProcessError:
        return f"An example of {page.name} failed"
    for match, printed in reversed([*zip(matches, outputs, strict=True)]):
        if match["text"] and printed != match["text"]:
            if not update:
                return f"{page.name} shows\n{match['text']}but its example prints\n{printed}"
            source = source[: match.start("text")] + printed + source[match.end("text") :]
    if update:
        page.write_text(source, encoding="utf-8")
    print(f"{page.name}: {len(examples)} examples ran")


def check(path, update):
    if path.suffix == ".md":
        return run_page(path, update)
    picture = DOCS / "images" / f"{path.stem}.png" if update else "unused.png"
    print(f"{path.name}:", *run([(path.read_text(encoding="utf-8"), picture)]), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, help="pages or scripts; by default all")
    parser.add_argument("--update", action="store_true")
    options = parser.parse_args()
    paths = [DOCS.parent / "README.md", *sorted(DOCS.glob("guide/*.md"))]
    if options.update:  # otherwise Sphinx runs them
        paths += sorted(DOCS.glob("examples/*.py"))
    with ThreadPoolExecutor(2) as pool:
        faults = [
            *filter(None, pool.map(partial(check, update=options.update), options.paths or paths))
        ]
    sys.exit("\n".join(faults) or None)
