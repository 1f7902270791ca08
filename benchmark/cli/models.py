"""`bench models`, `bench new` and `bench check`."""

from typing import Any

from hypnobench import models as library
from hypnobench.benchmark.cli.options import Changes, Json, handed_on, show


def models(name: str | None = None, /, *, as_json: Json = False) -> None:
    """List the models, or show one's size, settings, recipes, citation and deviations."""
    if name:
        from hypnobench.models.registry.spelling import spelled

        facts = library.describe(name)
        facts["settings"] = spelled(facts["settings"])
        show(facts if as_json else _page(facts))
        return
    listed = library.available()
    if as_json:
        show(listed.to_dict("records"))
        return
    width = listed["name"].str.len().max()
    for model, summary in listed.itertuples(index=False):
        print(f"{model:{width}}  {summary}")


def new(name: str, /) -> None:
    """Write NAME.py here: a small working model to edit."""
    path = library.new(name)
    print(f"Wrote {path}. Next:\n  bench check {path}\n  bench run --model {path}")


def check(model: str, /, *, changes: Changes = None, as_json: Json = False) -> int:
    """Run the model contract as named checks."""
    checks = library.check(**handed_on(locals()))
    if as_json:
        show(checks.to_dict("records"))
    else:
        for name, passed, cause in checks.itertuples(index=False):
            print(f"ok      {name}" if passed else f"FAILED  {name}: {cause}")
    return 0 if checks["passed"].all() else 1


def _page(facts: dict[str, Any]) -> str:
    from dataclasses import fields

    usual = {field.name: field.default for field in fields(library.Phase)}
    count, rate, ahead = facts["parameters"], facts["needs_rate"], facts["lookahead"]
    lines = [
        f"{facts['name']}: {facts['summary']}",
        "",
        f"Parameters  {'not counted' if count is None else f'{count:,} at {rate or 100:g} Hz'}",
        f"Rate        {f'{rate:g} Hz' if rate else 'that of the data'}",
        f"Look-ahead  {'the whole night' if ahead is None else f'{ahead} epochs'}",
        f"Settings    {_pairs(facts['settings'])}",
    ]
    if facts["citation"]:
        lines.append(f"Citation    {facts['citation']}")
    for recipe, phases in facts["recipes"].items():
        lines += ["", f"Recipe {recipe}"]
        if own := facts["recipe_settings"].get(recipe):
            lines.append(f"  settings: {_pairs(own)}")
        for phase in phases:
            shown = {k: v for k, v in phase.items() if v != usual[k] or k in ("batch", "lr")}
            shown.pop("name", None)
            lines.append(f"  {phase['name']}: {_pairs(shown)}")
    if facts["deviations"]:
        lines += ["", "Deviations", *(f"  - {text}" for text in facts["deviations"])]
    return "\n".join(lines)


def _pairs(values: dict[str, Any]) -> str:
    """As --set takes them."""
    return " ".join(f"{key}={_as_text(value)}" for key, value in values.items())


def _as_text(value: Any) -> str:
    if not isinstance(value, tuple | list):
        return str(value)
    parts = (each.values() if isinstance(each, dict) else [each] for each in value)
    return ",".join(":".join(map(str, each)) for each in parts)


COMMANDS = (models, new, check)
