"""A virtual environment that holds the product's own dependencies and nothing else, made without a download."""

import os
import shutil
import sysconfig
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.system.deployment import ROOT


def create_with_dependencies(folder):
    """They are taken from the running environment, whose bytecode saves compiling them. The new one has no pip."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    for installed in map(distribution, needed_for(declared)):
        for name in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            source = installed.locate_file(name)
            if source.is_dir():
                shutil.copytree(source, packages / name, copy_function=link_or_copy, dirs_exist_ok=True)
            else:
                link_or_copy(source, packages / name)


def needed_for(requirements):
    """The names of the distributions that pip installs for those requirements on this system."""
    seen, waiting = set(), [(text, "") for text in requirements]
    while waiting:
        text, asked_by_extra = waiting.pop()
        requirement = Requirement(text)
        if requirement.marker and not requirement.marker.evaluate({"extra": asked_by_extra}):
            continue
        name = canonicalize_name(requirement.name)
        for extra in ("", *requirement.extras):
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += [(each, extra) for each in distribution(name).requires or ()]
    return {name for name, _ in seen}


def link_or_copy(source, target):
    """A hard link, so that the original stays if pip replaces the package."""
    Path(target).unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:  # They are on two file systems.
        shutil.copy2(source, target)
