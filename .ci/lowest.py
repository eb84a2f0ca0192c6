"""Prints the installed madsfw's dependencies, each pinned to the lowest version that it allows."""

import re
from importlib.metadata import requires

for requirement in requires("madsfw"):
    wanted, semicolon, marker = requirement.partition(";")
    if "extra" not in marker:
        name, lowest = re.match(r"([\w.-]+).*>=\s*([\w.]+)", wanted).groups()
        print(f"{name}=={lowest}{semicolon}{marker}")
