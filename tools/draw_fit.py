"""Redraw the pictures of the pages on fitting with those pages' code, so that the two agree."""

import re
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
# For each page: the name that its code gives to each figure, and that figure's file.
FIGURES = {
    "fitting.md": {"spectrum": "spectrum.png", "maps": "lifetimes.png"},
    "likelihoods.md": {"figure": "likelihoods.png"},
}

if __name__ == "__main__":
    for page, files in FIGURES.items():
        text, names = (DOCS / page).read_text(encoding="utf-8"), {}
        exec("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
        for name, file in files.items():
            path = DOCS / "images" / file
            names[name].savefig(path, dpi=100)
            Image.open(path).convert("RGB").quantize().save(path)  # a palette makes it far smaller
