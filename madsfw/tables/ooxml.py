"""Reduces a workbook to its values, since openpyxl refuses a whole file for one odd style or name.

The parts and their names are those of ECMA-376, *Office Open XML File Formats*.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

#: The namespaces of Strict Open XML, and the usual ones, which alone openpyxl knows.
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": (
        b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"purl.oclc.org/ooxml/officeDocument/relationships": (
        b"schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROOT = re.compile(rb"<(?:\w+:)?(worksheet|workbook|styleSheet|sst)\b[^>]*>")
_CELLS = re.compile(rb"<((?:\w+:)?sheetData)\b(?:[^>]*/>|.*</\1>)", re.DOTALL)
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\b[^>]*\bref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FONTS = re.compile(rb"<((?:\w+:)?(?:rPr|phoneticPr))\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)


@dataclass
class Reduced:
    archive: io.BytesIO = field(default_factory=io.BytesIO)
    #: By the name of a sheet's part, its ranges of merged cells, such as "A2:A4".
    merged: dict[str, list[str]] = field(default_factory=dict)
    #: Whether the writer has asked for every formula to be computed when the file is opened.
    recalculates: bool = False


def reduced(source: zipfile.ZipFile) -> Reduced:
    book = Reduced()
    with zipfile.ZipFile(book.archive, "w") as target:
        for member in source.infolist():
            name = member.filename.replace("\\", "/")
            if name.endswith((".xml", ".rels")) and not name.startswith("docProps/"):
                target.writestr(name, _reduced_part(book, name, source.read(member)))
    return book


def _reduced_part(book: Reduced, name: str, xml: bytes) -> bytes:
    for strict, usual in _STRICT.items():
        xml = xml.replace(strict, usual)
    if (root := _ROOT.search(xml)) is None:
        return xml
    if root[1] in (b"worksheet", b"sst"):
        book.merged[name] = [ref.decode() for ref in _MERGED.findall(xml)]
        if cells := _CELLS.search(xml):
            xml = xml[: root.end()] + cells[0] + xml[xml.rindex(b"</") :]
        return _FONTS.sub(b"", xml)
    tree = ElementTree.fromstring(xml)
    for calculation in tree.findall(f"{_MAIN}calcPr"):
        book.recalculates = calculation.get("fullCalcOnLoad") in ("1", "true")
    # Of the styles only the number formats matter, which tell a date from a number.
    _keep(tree, {"sheets", "bookViews", "workbookPr", "numFmts", "cellXfs"})
    wanted = {"xf": {"numFmtId"}, "workbookView": {"activeTab"}, "workbookPr": {"date1904"}}
    for tag, attributes in (wanted | {"workbook": set[str](), "styleSheet": set[str]()}).items():
        for element in tree.iter(_MAIN + tag):
            element.attrib = {k: v for k, v in element.attrib.items() if k in attributes}
            if element is not tree:
                _keep(element, set())
    return ElementTree.tostring(tree)


def _keep(element: ElementTree.Element, tags: set[str]) -> None:
    element[:] = [child for child in element if child.tag.removeprefix(_MAIN) in tags]
