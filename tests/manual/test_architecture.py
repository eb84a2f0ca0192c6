import re
import tomllib

from user import ROOT


def test_the_tables_are_the_import_contracts():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    layers, searches, forbidden = (
        [[re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:3]] for row in rows[2:]]
        for rows in map(str.splitlines, re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE)[:3])
    )
    shown = [[" | ".join(row[0]) for row in table] for table in (layers, searches)] + forbidden
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert shown == [
        contract.get("layers")
        or [
            [name.removeprefix("madsfw.") for name in contract[side]]
            for side in ("source_modules", "forbidden_modules")
        ]
        for contract in settings["tool"]["importlinter"]["contracts"]
    ]
