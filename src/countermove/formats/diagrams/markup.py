"""XML to elements that know their lines. Entities are refused and nothing is fetched."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from ...model.deadline import poll
from ...model.errors import ModelError, Source
from .. import limits
from ..text import decode, tidy

_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*>")


@dataclass(slots=True)
class Element:
    """An element, with its tag and the names of its attributes in lower case."""

    tag: str
    attributes: dict[str, str]
    source: Source
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The text directly inside, without stray spaces."""
        return " ".join(tidy("".join(self.pieces)).split())

    def all(self, tag: str) -> list[Element]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def text_of(self, tag: str) -> str:
        """The text of the children with this tag."""
        return " ".join(child.text for child in self.all(tag))


def decode_xml(data: bytes, file: str) -> str:
    """The file's text. Editors save as UTF-8 and leave an old declaration, so UTF-8 goes first."""
    declared = _ENCODING.match(data[:200])
    encoding = None
    if declared and not declared[1].lower().startswith((b"utf", b"us-ascii")):
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            encoding = declared[1].decode()
    return tidy(decode(data, file, encoding))


def parse_xml(text: str, file: str) -> Element:
    """The root element."""
    builder = _Builder(file)
    try:
        builder.parser.feed(_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text))
        builder.parser.close()
    except DefusedXmlException:
        cause = "The file declares XML entities, which are not read. Write their text in place."
        raise ModelError(cause, builder.place()) from None
    except ParseError as error:
        cause = f"This is not well-formed XML: {ErrorString(error.code)}."
        raise ModelError(cause, Source(file, error.position[0])) from None
    except UnicodeError:
        raise ModelError("This is not a text file. Save it as UTF-8.", Source(file)) from None
    return builder.open[0].children[0]


class _Builder:
    def __init__(self, file: str) -> None:
        self.file = file
        self.count = 0
        self.open = [Element("", {}, Source(file))]
        self.parser = DefusedXMLParser(target=self)
        self.expat = self.parser.parser
        # A long default attribute would otherwise be copied to every element.
        self.expat.specified_attributes = True

    def place(self) -> Source:
        return Source(self.file, self.expat.CurrentLineNumber)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        poll()
        self.count += 1
        if self.count > limits.ELEMENTS:
            cause = f"The file has more than the limit of {limits.ELEMENTS:,} XML elements."
            raise ModelError(cause, self.place())
        if len(self.open) > limits.NESTING:
            cause = f"This is nested beyond the limit of {limits.NESTING} levels."
            raise ModelError(cause, self.place())
        attributes = {_local(name): value.strip() for name, value in attributes.items()}
        element = Element(_local(tag), attributes, self.place())
        self.open[-1].children.append(element)
        self.open.append(element)

    def data(self, text: str) -> None:
        self.open[-1].pieces.append(text)

    def end(self, _: str) -> None:
        self.open.pop()


def _local(name: str) -> str:
    return name.rpartition("}")[2].lower()
