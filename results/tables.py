"""Write README.md beside this file from the stored results, or with --check see if it is stale."""

import json
import sys
from pathlib import Path
from string import Template

from hypnobench.benchmark import format_table
from hypnobench.datasets import STAGES

HERE = Path(__file__).parent


def real_nights() -> str:
    lines = [["Model", "Epochs", "ACC", "MF1", "kappa", *STAGES, "Marks"]]
    lines.append([":--", *["--:"] * (len(lines[0]) - 2), ":--"])
    for row in json.loads((HERE / "ucd.json").read_text("utf-8")):
        shares = (f"{100 * x:.1f}" for x in (row["acc"], row["mf1"], *row["f1"].values()))
        acc, mf1, *f1 = shares
        overall = [f"{row['epochs']:,}", acc, mf1, f"{row['kappa']:.3f}"]
        lines.append([row["model"], *overall, *f1, ", ".join(row["marks"])])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def page() -> str:
    tables = format_table(HERE / "reference", format="md", published=True)
    template = Template((HERE / "README.template").read_text("utf-8"))
    return template.substitute(ucd=real_nights(), tables=tables.strip())


if __name__ == "__main__":
    readme = HERE / "README.md"
    if "--check" not in sys.argv:
        readme.write_text(page(), "utf-8")
    elif readme.read_text("utf-8") != page():
        sys.exit(f"{readme} is stale. Regenerate it with: tox -e results")
