import re
import runpy
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[2]


def test_the_tutorials_notebook_runs():
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    nbformat.validate(notebook)
    names = {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source.replace("STEPS = 250", "STEPS = 5"), names)
    assert 0 < names["after"] < 2 * names["before"]
    assert names["decoded"].shape == (1, 45 * 360)
    assert Path("firmware/cslearn.h").is_file()


def test_the_command_line_reference_is_what_the_parsers_give():
    script = runpy.run_path(str(ROOT / "scripts/write_cli_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run scripts/write_cli_reference.py"


def test_every_link_leads_somewhere_and_every_page_is_listed():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    links = {page: re.findall(r"\]\((?!http)([^)]*)\)", page.read_text("utf-8")) for page in pages}

    def leads_somewhere(page, link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor and target.exists() else []
        )
        anchors = [re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings]
        return target.exists() and (not anchor or anchor in anchors)

    assert [
        (page.name, link) for page in pages for link in links[page] if not leads_somewhere(page, link)
    ] == []
    assert {f"docs/{page.name}" for page in ROOT.glob("docs/*.md")} <= set(links[ROOT / "README.md"])
