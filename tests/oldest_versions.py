"""Print pip constraints that pin each of our requirements to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
names = re.fullmatch(r"fastmaint\[(.*)\]", extras["all"][0])[1].split(",")
for requirement in (*project["dependencies"], *(each for name in names for each in extras[name])):
    name, oldest = re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement).groups()
    print(f"{name}=={oldest}")
