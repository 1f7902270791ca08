"""Write README.md beside this file from the stored results, or with --check see if it is stale."""

import json
import sys
from pathlib import Path
from string import Template

from hypnobench.benchmark import format_table
from hypnobench.benchmark.stats.metrics import confusion, kappa
from hypnobench.benchmark.store.files import Run, read_runs
from hypnobench.datasets import STAGES

HERE = Path(__file__).parent


def markdown(lines: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def real_nights() -> str:
    lines = [["Model", "Epochs", "ACC", "MF1", "kappa", *STAGES, "Marks"]]
    lines.append([":--", *["--:"] * (len(lines[0]) - 2), ":--"])
    for row in json.loads((HERE / "ucd.json").read_text("utf-8")):
        shares = (f"{100 * x:.1f}" for x in (row["acc"], row["mf1"], *row["f1"].values()))
        acc, mf1, *f1 = shares
        overall = [f"{row['epochs']:,}", acc, mf1, f"{row['kappa']:.3f}"]
        lines.append([row["model"], *overall, *f1, ", ".join(row["marks"])])
    return markdown(lines)


def paper_recipes() -> str:
    """Fold 0 of each run in paper/, beside that of the plain reference run with seed 0."""
    quick = {
        run.manifest.model: first_fold_kappa(run)
        for run in read_runs(HERE / "reference")
        if (run.manifest.seed, run.manifest.changes, run.manifest.split) == (0, {}, "subject")
    }
    lines = [["Model", "Passes", "Kept", "`paper` kappa", "`quick` kappa"]]
    lines.append([":--", *["--:"] * 4])
    for run in sorted(read_runs(HERE / "paper"), key=first_fold_kappa, reverse=True):
        history, model = run.folds[0].record.history, run.manifest.model
        passes = {row["phase"]: f"{row['pass']:g}" for row in history}.values()
        kept = (f"{row['pass']:.3g}" for row in history if row["kept"])
        scores = f"{first_fold_kappa(run):.3f}", f"{quick[model]:.3f}"
        lines.append([model, " + ".join(passes), " + ".join(kept), *scores])
    lines.append(["spectral, the baseline", "", "", "", f"{quick['spectral']:.3f}"])
    return markdown(lines)


def first_fold_kappa(run: Run) -> float:
    nights = run.folds[0].nights
    return float(kappa(sum(confusion(night.stages, night.predicted) for night in nights)))


def page() -> str:
    tables = format_table(HERE / "reference", format="md", published=True)
    template = Template((HERE / "README.template").read_text("utf-8"))
    return template.substitute(paper=paper_recipes(), ucd=real_nights(), tables=tables.strip())


if __name__ == "__main__":
    readme = HERE / "README.md"
    if "--check" not in sys.argv:
        readme.write_text(page(), "utf-8")
    elif readme.read_text("utf-8") != page():
        sys.exit(f"{readme} is stale. Regenerate it with: tox -e results")
