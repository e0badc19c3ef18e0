"""Draw the manual's pictures, and save the notebooks' outputs. Run it from the project's folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat

import bkp_models as bkp

FROM_TUTORIAL = {"curve": "investor", "worst": "worst-case", "sweep": "sweep", "average": "average"}


def example14() -> None:
    product = bkp.read("examples/example14.json")
    interval = product.replace(uncertainty=bkp.Interval([5, 4, 3, 2, 1], [5, 4, 3, 2, 6]))
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
    bkp.plot_curve(product, left).set_title("The last profit is 1 or 6")
    bkp.plot_curve(interval, right).set_title("The last profit is anything from 1 to 6")
    figure.savefig("docs/example14.png", dpi=130)


def tutorial() -> None:
    """Run the tutorial's own commands, so that each picture shows the example beside it."""
    text = Path("docs/tutorial.md").read_text(encoding="utf-8")
    for command, name in re.findall(r"^\$ bkp (.*?)(?: --out \S+)? --plot (\w+)\.png$", text, re.MULTILINE):
        picture = f"docs/{FROM_TUTORIAL[name]}.png"
        subprocess.run(
            [sys.executable, "-m", "bkp_models", *shlex.split(command), "--plot", picture], check=True
        )


def notebooks() -> None:
    for path in Path("examples").glob("*.ipynb"):
        notebook = nbclient.execute(nbformat.read(path, as_version=4), cwd="examples", record_timing=False)
        nbformat.write(notebook, path)


if __name__ == "__main__":
    example14()
    tutorial()
    notebooks()
