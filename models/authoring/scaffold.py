"""`bench new`: a small working model to edit."""

import re
from importlib.resources import files
from keyword import iskeyword
from pathlib import Path
from string import Template

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import write_whole
from hypnobench.models.registry.catalogue import MODELS


def new(name: str, *, folder: Path | str = ".") -> Path:
    """Write NAME.py in `folder`, and give its path. An existing file is never replaced."""
    name = name.removesuffix(".py")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", name):
        raise InputError(
            f"{name!r}: start the name with a letter, then use letters, digits, - or _."
        )
    if name in MODELS.entries or name == "all":
        raise InputError(f"The model name {name!r} is taken. Choose another.")
    path = Path(folder, f"{name}.py").expanduser()
    if path.exists():
        raise InputError(f"{path} exists already. Choose another name, or remove it first.")
    title = "".join(word[:1].upper() + word[1:] for word in re.split("[-_]", name))
    template = files("hypnobench.models.authoring").joinpath("scaffold.template").read_text("utf-8")
    taken = iskeyword(title) or title in re.findall(r"\w+", template)
    text = Template(template).substitute(name=name, title=f"{title}Model" if taken else title)
    write_whole(path, text)
    return path
