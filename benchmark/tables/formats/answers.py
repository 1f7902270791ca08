"""The sentences that a table opens with: which rows may be best, and by how much they lead."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import mode

from hypnobench.benchmark.stats.contest import Contest, Pair, Rival
from hypnobench.benchmark.stats.uncertainty import MIN_SUBJECTS, NEGLIGIBLE
from hypnobench.benchmark.tables.formats.cells import digits, span
from hypnobench.benchmark.tables.groups import Section
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.rows import Row


def answer(section: Section) -> str:
    """Of the group that can be trusted furthest."""
    group = section.leading
    if group.terms.leaks:
        said = ["Every run here leaks, so its scores are too high and no model can be called best."]
    elif not group.ranked or group.rows[0].scores["kappa"] is None:
        said = ["These runs are not ranked. The notes below say why."]
    else:
        kappas = {row: row.scores["kappa"] for row in group.rows}
        said = [*_outcome(group.contest, group.names, kappas, group.rows)]
    said += [_marked(group.terms.marks), *_others(section), section.left_out]
    return " ".join(filter(None, said))


def overall_answer(overall: Overall) -> str:
    names = {name: name for name in overall.kappas}
    first, *said = _outcome(overall.contest, names, overall.kappas, overall.rows)
    said.append(_marked(overall.marks))
    if overall.absent:
        said.append(f"This verdict has to do without {_joined(overall.absent)}.")
    start = f"On average over {len(overall.entries)} datasets, {first}"
    return " ".join(filter(None, [start, *said]))


def _outcome(
    contest: Contest[Rival],
    names: Mapping[Rival, str],
    kappas: Mapping[Rival, float | None],
    rows: Sequence[Row],
) -> Iterator[str]:
    rivals, leader = contest.rivals, contest.rivals[0]
    if len(rivals) == 1:
        yield f"{names[leader]} has a kappa of {digits('kappa', kappas[leader])}."
        return
    trained = any(row.judged_as_it_is for row in rows)
    field = f"these {len(rivals)} trained models" if trained else f"the {len(rivals)} models"
    yield _winners(contest, names, {r: digits("kappa", kappas[r]) for r in rivals}, field)
    yield _lead(contest, names)
    if twins := [names[r] for r in rivals[1:] if contest.gain(leader, r).negligible]:
        yield f"To within {NEGLIGIBLE:g}, {names[leader]} is equivalent to {_joined(twins)}."
    if (named := contest.against) is not None and named in rivals:
        pairs = [pair for pair in contest.pairs if pair.first in rivals]
        yield _standing(names[named], {names[pair.first]: pair for pair in pairs})
    if trained:
        yield "Trained again, they might come in another order."


def _winners(
    contest: Contest[Rival], names: Mapping[Rival, str], kappas: Mapping[Rival, str], field: str
) -> str:
    best, leader = contest.may_be_best, contest.rivals[0]
    highest = f"{names[leader]} has the highest kappa, {kappas[leader]}, but"
    if all(pair.verdict == "too few subjects" for pair in contest.challenges.values()):
        return f"{highest} it takes {MIN_SUBJECTS} subjects to tell {field} apart."
    if len(best) == len(contest.rivals):
        return f"{highest} any of {field} may be best."
    winners, scores = (_joined([each[rival] for rival in best]) for each in (names, kappas))
    if len(best) == 1:
        return f"{winners} is the best of {field}, with a kappa of {scores}."
    return f"{winners} may be best of {field}, with kappas of {scores}."


def _lead(contest: Contest[Rival], names: Mapping[Rival, str]) -> str:
    """Over the first rival who is not the best. Failing that, what would help to find one."""
    challenges = contest.challenges.values()
    if beaten := [pair for pair in challenges if pair.verdict == "differ"]:
        pair, which = beaten[0], ", the best of the rest," if len(beaten) > 1 else ""
        gain, interval = digits("kappa", pair.gain.value), span("kappa", pair.gain.interval)
        by = f"{gain} (95 % interval {interval})"
        return f"{names[pair.first]} leads {names[pair.second]}{which} by {by}."
    needs = [p.gain.need for p in challenges if p.gain.interval and not p.gain.negligible]
    return f"{mode(needs).capitalize()} would help most." if needs else ""


def _others(section: Section) -> Iterator[str]:
    """What the rows of other groups do to the claim."""
    group = section.leading
    others = [row for row in section.rows if row not in group.rows and "outdated" not in row.marks]
    if others:
        yield f"{len(others)} more row(s) ran on other terms, and are not ranked here."
    leader = group.against if group.against in group.rows else group.rows[0]
    pairs = {}
    for pair in (pair for each in section.groups for pair in each.contest.pairs):
        if leader in (pair.first, pair.second) and (other := pair.against(leader).first) in others:
            home = section.group_of(other)
            marks = ", ".join(mark for mark in home.terms.marks if mark not in group.terms.marks)
            name = f"{home.names[other]} of group {section.number(other)}"
            pairs[f"{name} [{marks}]" if marks else name] = pair.against(leader)
    yield _standing(group.names[leader], pairs)


def _standing(name: str, pairs: Mapping[str, Pair[Rival]]) -> str:
    """`pairs` are by their first rival's name. The second is the one called `name`."""
    found: dict[str, list[str]] = {"behind": [], "not told apart from": [], "ahead of": []}
    for other, pair in pairs.items():
        side = "behind" if pair.gain.value > 0 else "ahead of"
        found[side if pair.verdict == "differ" else "not told apart from"].append(other)
    parts = [f"{relation} {_joined(others)}" for relation, others in found.items() if others]
    return f"{name} is {'; and '.join(parts)}." if parts else ""


def _marked(marks: Sequence[str]) -> str:
    return f"The runs are marked {_joined(marks)}." if marks else ""


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
