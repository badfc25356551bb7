"""XML as elements that know their lines. It is parsed by Expat, with entities and outside references off."""

import codecs
import re
from dataclasses import dataclass, field
from xml.parsers import expat

from symreliab.formats.files import read_file
from symreliab.numeric.errors import ModelError

#: How deeply elements may be nested, and how many a file may hold. Named gates may be nested to any depth.
DEPTH_LIMIT, ELEMENT_LIMIT = 100, 2_000_000
#: The names of the attributes in which a written file keeps what the format has no place for start so.
OWN = "symreliab-"
#: The first bytes of a file in a wide encoding, with or without a byte-order mark.
_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}


@dataclass(eq=False, slots=True)
class Element:
    """An element, less its labels. ``notes`` holds its Open-PSA attributes that this package wrote."""

    tag: str
    attributes: dict[str, str]
    line: int
    file: str
    children: list["Element"] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)

    def error(self, problem: str) -> ModelError:
        """An error that names this element and its line."""
        name = f' name="{self.attributes["name"][:80]}"' if "name" in self.attributes else ""
        return ModelError(f"{self.file}, line {self.line}: <{self.tag[:80]}{name}> {problem}")

    def __getitem__(self, key: str) -> str:
        if not self.attributes.get(key):
            raise self.error(f"needs the attribute {key}")
        return self.attributes[key]

    def require_children(self, fewest: int, most: float) -> list["Element"]:
        """The children, if there are neither too few nor too many."""
        if not fewest <= len(self.children) <= most:
            rule = f"exactly {fewest}" if fewest == most else f"from {fewest} to {most}"
            if most == float("inf"):
                rule = f"at least {fewest}"
            raise self.error(f"holds {len(self.children)} elements, but needs {rule}")
        return self.children

    def whole_number(self, key: str) -> int:
        """An attribute that counts something."""
        if not re.fullmatch(r"\+?[0-9]{1,9}", self[key]):
            raise self.error(f"needs a whole number for {key}, got {self[key][:40]!r}")
        return int(self[key])

    def truth(self) -> bool:
        """The value of a Boolean constant."""
        text = self["value"].lower()
        if text not in ("true", "false", "1", "0"):
            raise self.error(f"needs the value true or false, got {text[:40]!r}")
        return text in ("true", "1")


def _decoded(content: bytes, file: str) -> str:
    """The text of a file. A byte-order mark overrules the declaration, which editors leave unchanged."""
    declared = re.match(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]{1,40})", content)
    encoding = declared[1].decode() if declared else "utf-8"
    if encoding.lower().startswith(("utf-16", "utf-32")):  # the declaration itself was readable as ASCII
        encoding = "utf-8"
    encoding = next((name for start, name in _WIDE.items() if content.startswith(start)), encoding)
    try:
        return content.decode(encoding)
    except LookupError:
        raise ModelError(f"{file}, line 1: the encoding {encoding} is not known") from None
    except UnicodeError:
        # Windows editors save their own code page under any declaration. It can only change labels and names.
        return content.decode("cp1252", errors="replace")


def parse(source: object) -> Element:
    """The root element of a file."""
    content, file = read_file(source)
    text = (_decoded(content, file) if isinstance(content, bytes) else content).lstrip("\ufeff")
    body = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    path = [Element("", {}, 0, file)]
    count = 0

    def here(tag: str, attributes: dict[str, str]) -> Element:
        return Element(tag, attributes, parser.CurrentLineNumber + skipped_lines, file)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        path.append(here(tag.rpartition(":")[2], {key: value.strip() for key, value in attributes.items()}))
        if len(path) > DEPTH_LIMIT + 1:
            raise path[-1].error(f"is nested past the limit of {DEPTH_LIMIT} elements; use named gates")
        if count > ELEMENT_LIMIT:
            raise path[-1].error(f"is past the limit of {ELEMENT_LIMIT} elements in a file")

    def end(_: str) -> None:
        element = path.pop()
        if element.tag == "attributes":
            own = (x for x in element.children if x.attributes.get("name", "").startswith(OWN))
            path[-1].notes.update({x["name"].removeprefix(OWN): x["value"] for x in own})
        elif element.tag != "label":
            path[-1].children.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        raise here("!ENTITY", {"name": name}).error("is not supported; write its text out in full")

    def check_doctype(_: str, outside: str | None, *__: object) -> None:
        # Expat would silently drop an entity that such a document type might define.
        if outside and re.search(r"&(?!(amp|lt|gt|quot|apos);)\w+;", body):
            raise here("!DOCTYPE", {}).error("refers to entities in another file, which is not supported")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    parser.StartDoctypeDeclHandler = check_doctype
    try:
        parser.Parse(body.rstrip("\0\x1a").encode(errors="replace"), True)
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise ModelError(
            f"{file}, line {error.lineno + skipped_lines}: this is not valid XML: {problem}"
        ) from None
    if [root.tag for root in path[0].children] not in (["opsa-mef"], ["open-psa"]):
        raise (path[0].children or path)[0].error("is not the root of an Open-PSA file, which is <opsa-mef>")
    return path[0].children[0]
