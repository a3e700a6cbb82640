"""Give each lesson a Jupyter notebook to download, made from the lesson's own text."""

import base64
import re
from pathlib import Path

import nbformat
from myst_nb.core.read import read_myst_markdown_notebook
from sphinx.application import Sphinx

_TITLE = re.compile(r"^# .*\n", re.MULTILINE)
_LINK = re.compile(r"\[([^\]]+)\]\(([\w./-]+)\.md(?:#[\w-]+)?\)")
_SOLUTION = "# Solution"


def lessons(app: Sphinx) -> list[Path]:
    return [path for path in sorted(app.srcdir.glob("lessons/*.md")) if path.stem != "index"]


def relinked(link: re.Match[str]) -> str:
    """Return a link to another lesson's notebook. The manual's other pages are only named."""
    words, page = link.groups()
    if "/" in page:
        return f'{words} (see "{Path(page).name}" in the manual)'
    return f"[{words}]({page}.ipynb)"


def notebook(lesson: Path) -> nbformat.NotebookNode:
    """Return a lesson with no outputs. Not every editor folds cells, so solutions go last."""
    book = read_myst_markdown_notebook(lesson.read_text(encoding="utf-8"))
    book.metadata = {"kernelspec": book.metadata["kernelspec"]}
    for cell in book.cells:
        cell.metadata = {key: cell.metadata[key] for key in cell.metadata.keys() & {"jupyter"}}
        if cell.cell_type == "markdown":
            cell.source = _LINK.sub(relinked, cell.source)
    solutions = [cell for cell in book.cells if cell.source.startswith(_SOLUTION)]
    heading = nbformat.v4.new_markdown_cell("## Solutions\n\nTry the exercises before you read on.")
    book.cells = [*(cell for cell in book.cells if cell not in solutions), heading, *solutions]
    return book


def add_link(app: Sphinx, name: str, source: list[str]) -> None:
    if (page := app.srcdir / f"{name}.md") in lessons(app):
        # The link holds the file. Read from disk, a link to a file would only show its JSON.
        content = base64.b64encode(nbformat.writes(notebook(page)).encode()).decode()
        link = (
            f'<p><a download="{page.stem}.ipynb" href="data:application/x-ipynb+json;base64,'
            f'{content}">Download this lesson as a notebook</a></p>'
        )
        source[0] = _TITLE.sub(lambda title: f"{title[0]}\n{link}\n", source[0], count=1)


def write_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Keep the whole course in one folder too, for a teacher to hand out."""
    if error is None and app.builder.format == "html":
        for lesson in lessons(app):
            nbformat.write(notebook(lesson), app.outdir / "lessons" / f"{lesson.stem}.ipynb")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_link)
    app.connect("build-finished", write_notebooks)
    return {"parallel_read_safe": True}
