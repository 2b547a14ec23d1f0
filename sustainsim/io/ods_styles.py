"""Spells the number styles of an .ods file as format codes, so that one rule reads both kinds of workbook."""

from dataclasses import dataclass, field

from sustainsim.io.appearance import LONGEST_FORMAT, Attributes

# A format with a section for text is a text style, which leads to the styles for numbers.
_NUMBER_STYLES = ("number-style", "percentage-style", "currency-style", "text-style")
_OTHER_NUMBERS = {"scientific-number": "0E+0", "fraction": "?/?"}
_DEEPEST_INHERITANCE = 20
_MOST_SECTIONS = 4


@dataclass
class _NumberStyle:
    kind: str
    pieces: list[str] = field(default_factory=list)
    sections: list[tuple[str, str]] = field(default_factory=list)  # a condition, and the style where it holds


def literal(text: str) -> str:
    """The format code that shows this text."""
    return "".join(f"\\{character}" for character in text[:LONGEST_FORMAT])


def _places(number: Attributes, embedded: dict[int, str]) -> str:
    """The code for a number's digits. A text among them is placed by how many whole digits follow it."""
    zeros = int(number.get("min-integer-digits", 0))
    count = min(max(zeros, max(embedded, default=0) + 1), LONGEST_FORMAT)
    code = "#," if number.get("grouping") == "true" or "display-factor" in number else ""
    for place in reversed(range(count)):
        code += "0" if place < zeros else "#"
        code += literal(embedded.get(place, ""))
    return code + ".0" if int(number.get("decimal-places", 0)) else code


class Styles:
    """Collects the styles from the elements that a parser gives it. Names have no prefixes."""

    def __init__(self) -> None:
        self._cell_styles: dict[str, Attributes] = {}
        self._number_styles: dict[str, _NumberStyle] = {}
        self._cell_style: Attributes = {}
        self._number_style: _NumberStyle | None = None
        self._number: Attributes = {}
        self._embedded: dict[int, str] = {}
        self._position = 0

    def start(self, name: str, attributes: Attributes) -> None:
        """An element opens."""
        if name == "style" and attributes.get("family") == "table-cell":
            self._cell_style = self._cell_styles[attributes.get("name", "")] = attributes
        elif name == "text-properties":
            self._cell_style.update(attributes)
        elif name in _NUMBER_STYLES:
            self._number_style = self._number_styles[attributes.get("name", "")] = _NumberStyle(name)
        elif name == "number":
            self._number, self._embedded = attributes, {}
        elif name == "embedded-text":
            self._position = int(attributes.get("position", 0))
        elif name == "map" and self._number_style:
            condition = attributes.get("condition", "").replace("value()", "").replace("!=", "<>").replace(" ", "")
            self._number_style.sections.append((condition, attributes.get("apply-style-name", "")))

    def end(self, name: str, text: str) -> None:
        """An element closes, which held this text."""
        style = self._number_style
        if style is None or name == style.kind:
            self._number_style = None
            if name == "style":
                self._cell_style = {}
        elif name == "embedded-text":
            self._embedded[self._position] = self._embedded.get(self._position, "") + text
        elif name == "number":
            style.pieces.append(_places(self._number, self._embedded))
        elif name == "text" and style.kind == "percentage-style":
            style.pieces.append("%".join(map(literal, text.split("%"))))
        elif name in ("text", "currency-symbol"):
            style.pieces.append(literal(text))
        elif name in _OTHER_NUMBERS:
            style.pieces.append(_OTHER_NUMBERS[name])

    def code(self, cell_style: str) -> str | None:
        """The format code of a cell's style, or None if it has no number style."""
        style = self._number_styles.get(self._inherited(cell_style, "data-style-name"))
        if style is None:
            return None
        sections = [
            f"[{condition}]{''.join(self._number_styles.get(name, style).pieces)}"
            for condition, name in style.sections[:_MOST_SECTIONS]
        ]
        return ";".join([*sections, "".join(style.pieces)])

    def is_struck(self, cell_style: str) -> bool:
        """Whether the style strikes its text through."""
        return self._inherited(cell_style, "text-line-through-style") not in ("", "none")

    def _inherited(self, cell_style: str, attribute: str) -> str:
        for _ in range(_DEEPEST_INHERITANCE):
            style = self._cell_styles.get(cell_style, {})
            if attribute in style or not style:
                return style.get(attribute, "")
            cell_style = style.get("parent-style-name", "")
        return ""
