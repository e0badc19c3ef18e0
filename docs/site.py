"""The MkDocs hooks that make the site's other pages: from the README, the docstrings and the formulations.

In the repository the manual links to those sources. On the site the same links lead to their pages.
Formulas are LaTeX, as GitHub shows it. Here they become MathML, which a browser typesets by itself.
"""

import ast
import html
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import bkp_models as bkp
from bkp_models.base.catalogue import RECORDS

ROOT = Path(__file__).resolve().parent.parent
FORMULATIONS = {
    path: path.relative_to(ROOT).with_suffix(".md").as_posix()
    for path in sorted((ROOT / "formulations").rglob("[a-z]*.py"))
}
ON_TOP = {
    ROOT / "README.md": "index.md",
    ROOT / "CHANGELOG.md": "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md": "CONTRIBUTING.md",
    ROOT / "bkp_models/README.md": "architecture.md",
    ROOT / "benchmarks/README.md": "benchmarks.md",
}
PAGES = FORMULATIONS | ON_TOP | {ROOT / "bkp_models/__init__.py": "reference.md"}
METHODS = ["__call__", "replace", "exact", "summary", "status", "ok", "from_dict", "from_csv"]
METHODS += ["to_dict", "to_pandas", "to_csv", "to_markdown", "to_latex"]
SECTIONS = {
    "followers": "Follower blocks",
    "sets": "Set blocks",
    "scenarios": "Leader blocks",
    "sizes": "Uncertain sizes",
    "formulations": "Shared parts",
}


def on_config(config):
    next(entry for entry in config.nav if "The blocks" in entry)["The blocks"] = [
        {title: [page for path, page in FORMULATIONS.items() if path.parent.name == folder]}
        for folder, title in SECTIONS.items()
    ]


def on_files(files, config):
    pages = {page: path.read_text(encoding="utf-8") for path, page in ON_TOP.items()}
    pages |= {page: formulation_page(path) for path, page in FORMULATIONS.items()}
    pages["reference.md"] = reference_page()
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    folder = next(
        (path for path, page_path in ON_TOP.items() if page_path == here), ROOT / "docs" / here
    ).parent
    markdown = re.sub(r"```math\n(.*?)\n```", r"$$\1$$", markdown, flags=re.DOTALL)

    def relinked(link):
        target = (folder / link[2]).resolve()
        if target in PAGES or target.is_relative_to(ROOT / "docs"):
            on_site = PAGES.get(target) or target.relative_to(ROOT / "docs")
            return link[1] + os.path.relpath(on_site, Path(here).parent)
        return link[0]

    return re.sub(r'(\]\(|src=")(?!http)([^)#"]+)', relinked, markdown)


def on_page_content(content, **_):
    def typeset(formula):
        mathml = convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
        if "\\" in mathml:
            raise ValueError(f"the site cannot typeset a command in {formula[2]}")
        # Browsers stretch the bars of a norm and space them as operators, and put no space around "log".
        mathml = re.sub(
            "<mo>(&#x0007C;|&#x02016;|&#x0002F;)</mo>", r'<mi mathvariant="normal">\1</mi>', mathml
        )
        mathml = mathml.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0.17em">log</mo>')
        return f'<div class="formula">{mathml}</div>' if formula[1] == "div" else mathml

    return re.sub(
        r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', typeset, content, flags=re.DOTALL
    )


def formulation_page(path):
    source = path.read_text(encoding="utf-8")
    tree = ast.parse(source)
    code = "\n".join(source.splitlines()[tree.body[0].end_lineno :]).strip()
    module = ".".join(path.relative_to(ROOT / "formulations").with_suffix("").parts)
    names = [record.name for record in RECORDS if record.source.startswith(f"{module}.")]
    title = " and ".join(names) or path.stem.replace("_", " ")
    listing = f"This is the file `{path.relative_to(ROOT).as_posix()}`.\n\n```python\n{code}\n```\n"
    return f"# {title}\n\n{ast.get_docstring(tree)}\n\n## In Pyomo\n\n{listing}"


def reference_page():
    """Functions first, and then classes."""
    names = sorted(bkp.__all__, key=lambda name: (name[0].isupper(), name))
    return "\n\n".join(["# API reference", *map(entry, names), "::: bkp_models.base.types\n"])


def entry(name):
    """A class shows its public methods, inherited or not."""
    public = METHODS + {
        "UncertaintySet": ["box", "add_rows"],
        "ItemReader": ["vector", "positive", "rows"],
    }.get(name, [])
    members = [
        member
        for member in public
        if any(member in vars(cls) for cls in getattr(getattr(bkp, name), "__mro__", ()))
    ]
    options = f"members: {members or 'false'}\n      inherited_members: {members or 'false'}"
    return f"::: bkp_models.{name}\n    options:\n      {options}"
