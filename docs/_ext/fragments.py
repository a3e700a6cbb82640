"""Join the files of benchmarks/ and of published/ into one page each.

On a git host such a page is a list of links to its fragments. Here the fragments take the list's
place, and a link to a fragment leads to its heading.
"""

import re
from pathlib import Path

from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx.application import Sphinx

FOLDERS = ("benchmarks", "published")
_LISTED = re.compile(r"^- \[.*\]\((.*\.md)\)\n", re.MULTILINE)
_LINK = re.compile(r"\]\(([\w./-]+\.md)(#[\w-]+)?\)")


def relinked(text: str, folder: Path, root: Path) -> str:
    """Return text that was written in `folder`, with links from the manual's root."""

    def link(match: re.Match[str]) -> str:
        target, anchor = (folder / match[1]).resolve(), match[2] or ""
        if not (target.is_file() and target.is_relative_to(root)):
            return match[0]  # Sphinx reports it.
        if target.parent.name in FOLDERS:
            heading = target.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            anchor = anchor or f"#{default_slugify(heading)}"
            target = target.parent.with_suffix(".md")
        return f"](/{target.relative_to(root).as_posix()}{anchor})"

    return _LINK.sub(link, text)


def join_fragments(app: Sphinx, name: str, source: list[str]) -> None:
    root = Path(app.srcdir).resolve()
    if name not in FOLDERS:
        source[0] = relinked(source[0], (root / name).parent, root)
        return
    listed = [root / path for path in _LISTED.findall(source[0])]
    parts = [relinked(_LISTED.sub("", source[0]), root, root)]
    for path in dict.fromkeys([*listed, *sorted((root / name).glob("*.md"))]):
        app.env.note_dependency(str(path))
        parts.append(relinked(path.read_text(encoding="utf-8"), path.parent, root))
    source[0] = "\n\n".join(parts)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", join_fragments)
    return {"parallel_read_safe": True}
