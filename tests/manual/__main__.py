"""Rewrite the outputs and redraw the figures of the manual: ``python -m tests.manual [page ...]``.

A ``text`` block is an excerpt of what the page's code has printed; an empty one takes all that the
block before it printed. An image is the last figure that the code drew, unless `figures` draws it.
"""

import contextlib
import io
import re
import sys
from pathlib import Path

import matplotlib
from matplotlib import pyplot

from tests.manual import figures
from tests.manual.outputs import nearest_excerpt

ROOT = Path(__file__).parents[2]
PARTS = re.compile(r"```(python|text)\n(.*?)```|!\[[^\]]*\]\(([^)]+)\)", re.DOTALL)


def refresh(page):
    names = {"__name__": "docs"}
    outputs = []

    def visit(match):
        language, body, image = match.groups()
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(body, page.name, "exec"), names)
            outputs.append(output.getvalue())
        elif image and page.name == "validation.md":  # its simulations have a command of their own
            pass
        elif image:
            draw = figures.OWN.get(Path(image).stem, pyplot.gcf)
            draw().savefig(page.parent / image, dpi=100, metadata={"Software": None})
            pyplot.close("all")
        elif not body:
            return f"```text\n{outputs[-1]}```"
        elif body not in "".join(outputs):
            print(f"{page.name}: an output has changed, so check the prose around it")
            return f"```text\n{nearest_excerpt(body, ''.join(outputs), slack=6)}```"
        return match[0]

    page.write_text(PARTS.sub(visit, page.read_text(encoding="utf-8")), encoding="utf-8")
    pyplot.close("all")


if __name__ == "__main__":
    matplotlib.use("Agg")
    every_page = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    for page in map(Path, sys.argv[1:] or every_page):
        refresh(page)
