"""The accounts of label files and of a folder's files, as JSON and in words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from hypnobench.datasets.common.errors import listed
from hypnobench.datasets.dataset import FileUse
from hypnobench.datasets.hypnograms.account import Account


def account_facts(account: Account) -> dict[str, Any]:
    return {
        "format": account.format,
        "step": account.step,
        "origin": account.origin,
        "start": account.start and account.start.isoformat(),
        "codes": dict(account.codes),
        "rows": account.rows,
        "rows_used": account.used,
        "ignored": [each._asdict() for each in account.ignored],
        "columns": dict(account.columns),
    }


def files_in_words(files: Sequence[FileUse]) -> Iterator[str]:
    """Label files that were understood in the same way are told of together."""
    alike, passed_over = defaultdict(list), defaultdict(list)
    for file in files:
        if account := file.account:
            alike[account.format, account.step, account.origin, *account.columns.items()].append(
                file
            )
        elif not file.used:
            passed_over[file.note].append(file.path)
    for group in alike.values():
        accounts = [file.account for file in group if file.account]
        yield f"Labels in {listed([file.path for file in group])}\n{accounts_in_words(accounts)}"
    if files:
        used = sum(file.used for file in files)
        lines = [f"Files: {used:,} used, {len(files) - used:,} passed over"]
        for reason, paths in passed_over.items():
            lines += [f"  {reason}:", *(f"    {path}" for path in paths)]
        yield "\n".join(map(_printable, lines))


def accounts_in_words(accounts: Sequence[Account]) -> str:
    first, alone = accounts[0], len(accounts) == 1
    codes = dict.fromkeys(f"{k!r} = {v}" for account in accounts for k, v in account.codes.items())
    rows, used = sum(each.rows for each in accounts), sum(each.used for each in accounts)
    lines = [
        ["format", first.format],
        ["step", first.step],
        ["origin", first.origin + (f", from {first.start}" if alone and first.start else "")],
        ["codes", ", ".join(codes)],
        *(["column", f"{title}: {use}"] for title, use in first.columns.items()),
        ["rows", f"{rows:,}, of which {used:,} used"],
    ]
    ignored = defaultdict(list)
    for each in chain.from_iterable(account.ignored for account in accounts):
        ignored[each.reason].append(each)
    for reason, groups in ignored.items():
        count, examples = sum(each.rows for each in groups), groups[0].examples
        more = ", ..." if count > len(examples) else ""
        lines.append(["ignored", f"{count:,} ({reason}): {', '.join(examples)}{more}"])
    return "\n".join(f"  {name:<9}{_printable(text)}" for name, text in lines)


def _printable(text: str) -> str:
    """What comes from a user's file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
