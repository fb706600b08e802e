"""The parts of a page of the manual that are made from measurements."""

from pathlib import Path


def fill(path: Path, sections: dict[str, str]) -> None:
    """Put each section between <!-- its name --> and the next <!-- end -->."""
    page = path.read_text()
    for name, content in sections.items():
        before, start, rest = page.partition(f"<!-- {name} -->\n")
        page = before + start + content + rest[rest.index("<!-- end -->") :]
    path.write_text(page)
