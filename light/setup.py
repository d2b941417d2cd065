"""The light install: the same tsfm-audit, without the packages that only models and a paper's figures need.

Run: pip install ./light

An extra can only add packages, and a plain install must keep bringing them all. So this is a second recipe, which
takes all else from the first.
"""

import re
import tomllib
from pathlib import Path

from setuptools import setup

WHOLE = tomllib.loads((Path(__file__).parent / "../pyproject.toml").read_text(encoding="utf-8"))
PROJECT, LAYOUT = WHOLE["project"], WHOLE["tool"]["setuptools"]
LEFT_OUT = WHOLE["tool"]["tsfm-audit"]["not-light"]
GROUPS = {"console_scripts": PROJECT["scripts"], **PROJECT["entry-points"]}

setup(
    name=PROJECT["name"],
    version=PROJECT["version"],
    description=PROJECT["description"],
    license=PROJECT["license"],
    python_requires=PROJECT["requires-python"],
    install_requires=[one for one in PROJECT["dependencies"] if re.split(r"[^\w-]", one)[0] not in LEFT_OUT],
    entry_points={group: [f"{name} = {to}" for name, to in points.items()] for group, points in GROUPS.items()},
    packages=LAYOUT["packages"],
    package_dir={package: f"../{folder}" for package, folder in LAYOUT["package-dir"].items()},
    package_data=LAYOUT["package-data"],
)
