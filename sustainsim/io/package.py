"""Follows the relationships of an .xlsx package, whose parts may have any names (ECMA-376, part 2)."""

import html
import io
import posixpath
import zipfile
from typing import IO, NamedTuple
from urllib.parse import unquote

from sustainsim.io.appearance import Attributes, xml_parser

_WORKBOOK = "xl/workbook.xml"
_MAIN_TYPE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
_USUAL_NAMES = {"styles": "xl/styles.xml", "sharedStrings": "xl/sharedStrings.xml"}


class Link(NamedTuple):
    """A relationship. ``target`` is as it is written, and ``part`` is the name that it leads to, in lower case."""

    id: str
    type: str
    target: str
    part: str

    @property
    def kind(self) -> str:
        """The type without its namespace, which differs between strict and transitional files."""
        return self.type.rpartition("/")[2]


class Package:
    """The parts of a workbook. ``main`` leads to its list of sheets, and ``links`` lead on from there."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._entries = {unquote(name).lower().replace("\\", "/"): name for name in archive.namelist()}
        usual = Link("main", _MAIN_TYPE, _WORKBOOK, _WORKBOOK)
        self.main = next((link for link in self._links_from("") if link.kind == usual.kind), usual)
        self.links = self._links_from(self.main.part)

    def open(self, part: str) -> IO[bytes]:
        """The part's bytes, as a file."""
        if part not in self._entries:
            raise ValueError(f"its part {part} is missing")
        return self._archive.open(self._entries[part])

    def find(self, kind: str) -> str | None:
        """The name of the workbook's styles or shared strings, if it has any."""
        parts = [link.part for link in self.links if link.kind == kind] + [_USUAL_NAMES[kind].lower()]
        return next((part for part in parts if part in self._entries), None)

    def elements(self, part: str) -> list[tuple[str, Attributes]]:
        """Each element's attributes, in order, with its name after that of its parent, as in "sheets/sheet"."""
        parser, parents = xml_parser(), [""]
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            name = tag.rpartition(":")[2]
            found.append((f"{parents[-1]}/{name}", attributes))
            parents.append(name)

        parser.StartElementHandler = start
        parser.EndElementHandler = lambda tag: parents.pop()
        with self.open(part) as file:
            parser.ParseFile(file)
        return found

    def with_usual_names(self) -> bytes | None:
        """A copy with the names that Excel gives to the parts, or None if they have those already.

        calamine looks for some parts by name, and without the styles it takes every date for a number.
        """
        sheets = [link for link in self.links if link.kind.endswith("sheet") and link.part in self._entries]
        copies = {part: _USUAL_NAMES[kind] for kind in ("styles", "sharedStrings") if (part := self.find(kind))}
        copies[self.main.part] = _WORKBOOK
        is_usual = all(part == name.lower() for part, name in copies.items())
        if is_usual and all(map(self._is_plain, [self.main, *sheets])):
            return None
        copies |= {link.part: f"xl/{link.kind}s/sheet{number}.xml" for number, link in enumerate(sheets)}
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w") as archive:
            archive.writestr("_rels/.rels", _relationships([self.main], copies))
            archive.writestr("xl/_rels/workbook.xml.rels", _relationships(sheets, copies))
            for part, name in copies.items():
                archive.writestr(name, self._archive.read(self._entries[part]))
        return data.getvalue()

    def _is_plain(self, link: Link) -> bool:
        """Whether the target spells out a name under xl/, with no detour and no escape."""
        return self._entries[link.part] == "xl/" + link.target.removeprefix("/").removeprefix("xl/")

    def _links_from(self, part: str) -> list[Link]:
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        links = []
        for _, own in self.elements(listing) if listing in self._entries else ():
            target = own.get("Target", "")
            spelt = unquote(target).lower().replace("\\", "/")
            found = posixpath.normpath(posixpath.join("/", folder, spelt)).lstrip("/")
            # Some programs leave out the slash before a name that starts at the root.
            found = spelt if found not in self._entries and spelt in self._entries else found
            links.append(Link(own.get("Id", ""), own.get("Type", ""), target, found))
        return links


def _relationships(links: list[Link], names: dict[str, str]) -> str:
    lines = ['<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">']
    for link in links:
        key, kind, target = map(html.escape, (link.id, link.type, names[link.part]))
        lines.append(f'<Relationship Id="{key}" Type="{kind}" Target="/{target}"/>')
    return "".join([*lines, "</Relationships>"])
