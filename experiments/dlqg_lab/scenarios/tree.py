"""From YAML text to a tree that remembers its lines.

The tree is built from the parser's events and no constructor ever runs, so a tag cannot run code. Scalars
stay text until `model` knows what each key wants: `name: no` is a name, and `safety: no` is false.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, is_dataclass
from itertools import islice, pairwise
from os import PathLike, fspath
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from dlqg_lab.notices import Notice
from dlqg_lab.scenarios.keys import PARAMS
from dlqg_lab.scenarios.problems import KeyPath, Place, Problem, ScenarioError, dotted, quoted
from dlqg_lab.scenarios.scalars import NUMBER, TRUTHS, without_comma

MAX_DEPTH = 20
MAX_VALUES = 200_000  # with aliases expanded
TOO_MANY_VALUES = f"there are more values than the limit of {MAX_VALUES:,}. Use fewer."
NOT_VALUES = re.compile(r"\"[^\"\n]*\"|'[^'\n]*'|(?<!\S)#.*")  # quoted text and comments
BEFORE_A_VALUE = re.compile(r",(?!\s*[\]}])|\[(?!\s*\])|(?<!\S)- |: ")
HARMLESS_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " ") | dict.fromkeys([0x200B, 0xFEFF])
ANCHOR_HOLDERS = ("x-", ".")  # top-level keys that start so are not read
NO_DECIMAL_COMMAS = {"known_to", "adjacency", "laplacian"}  # whole numbers, or rows of a known length
CUT_TEXT = re.compile(r" *#(?:[^\s#].*| *\d+ *$)", re.MULTILINE)
QUOTE_PAIRS = ("“”", "‘’")
MATRIX_LINE = r" *(?:\w+ *= *|-?\d[-+.\de ]*)?(?:\n|\Z)"  # numbers, the matrix's name, or nothing
MATRIX_BLOCK = re.compile(rf"(?m)^(([ -]*)(?:adjacency|laplacian): *\| *\n)((?:{MATRIX_LINE})*)")


def flush_left(block: re.Match[str]) -> str:
    """MATLAB aligns its columns to the right, but YAML lets no row of a block start left of the first."""
    indent = " " * (len(block[2]) + 1)
    return block[1] + "".join(indent + row.lstrip(" ") for row in block[3].splitlines(keepends=True))


class Bare(str):
    """A scalar typed without quotes, which may stand for a number or for true."""


@dataclass(frozen=True)
class Node:
    value: Any  # None, a scalar, a list of nodes or a dict of them
    place: Place
    warnings: tuple[Notice, ...] = ()  # from reading it

    @classmethod
    def of(cls, value: Any, place: Place, key: KeyPath = ()) -> "Node":
        """The tree of ordinary Python data, numpy arrays and paths included, which is to stand at `key`."""
        if isinstance(value, PathLike):
            value = fspath(value)
        elif is_dataclass(value) and not isinstance(value, type):
            value = asdict(value)
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            named = ((name_under(key, str(name)), item) for name, item in value.items())
            return cls({name: cls.of(item, place, (*key, name)) for name, item in named}, place)
        if isinstance(value, list | tuple | range):
            return cls([cls.of(item, place, key) for item in value], place)
        return cls(value, place)

    def moved_to(self, key: KeyPath) -> "Node":
        """With its keys in the letter case that they have at `key`."""
        if isinstance(self.value, dict):
            named = ((name_under(key, name), item) for name, item in self.value.items())
            return Node({name: item.moved_to((*key, name)) for name, item in named}, self.place)
        return Node([item.moved_to(key) for item in self.value], self.place) if isinstance(self.value, list) else self

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value

    def at(self, key: KeyPath) -> "Node | None":
        if not key:
            return self
        return self.value[key[0]].at(key[1:]) if isinstance(self.value, dict) and key[0] in self.value else None

    def leaves(self) -> Iterator["Node"]:
        if isinstance(self.value, dict | list):
            for item in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from item.leaves()
        else:
            yield self

    def place_of(self, key: KeyPath) -> Place:
        """Where `key` was written, or else the nearest thing around it."""
        if key and isinstance(self.value, dict) and key[0] in self.value:
            return self.value[key[0]].place_of(key[1:])
        if key and isinstance(self.value, list) and isinstance(key[0], int) and key[0] < len(self.value):
            return self.value[key[0]].place_of(key[1:])
        return self.place


def name_under(parent: KeyPath, name: str) -> str:
    """Keys are read in lower case, except the user's params, and what is only kept for an alias to use."""
    above = [part for part in parent if isinstance(part, str) and part != "<<"]
    keeps_case = ".".join(above[:2]) in PARAMS or (above and above[0].startswith(ANCHOR_HOLDERS))
    return name.strip() if keeps_case else name.strip().lower()


def normal_key(key: str) -> str:
    """A dotted key, as the scenario holds it."""
    parts: KeyPath = ()
    for part in key.split("."):
        parts += (name_under(parts, part),)
    return ".".join(map(str, parts))


class TreeBuilder:
    """Mistakes that leave the rest readable go to `problems`. The others are raised."""

    def __init__(self, source: str, numbered: bool, problems: list[Problem]) -> None:
        self._source, self._numbered, self._problems = source, numbered, problems
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its number of values, and its depth
        self._values = self._deepest = 0
        self._text, self._key_end = "", 0
        self._events: Iterator[Any] = iter(())

    def build(self, text: str, key: KeyPath) -> Node:
        documents = []
        self._refuse_a_flood(text)
        try:
            self._text = self._tidy(text)
            self._events = iter(YAML(typ="safe", pure=True).parse(self._text))
            for event in self._events:
                if isinstance(event, events.DocumentStartEvent):
                    documents.append(self._node(next(self._events), key))
        except MarkedYAMLError as error:
            unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
            mark = error.context_mark if unclosed else error.problem_mark
            advice = "Check the indentation, brackets and quotes, and put a space after each colon."
            raise self._fatal(mark.line, (), f"this is not valid YAML ({error.problem}). {advice}") from None
        except (YAMLError, ValueError, AssertionError, OverflowError) as error:
            line = text.count("\n", 0, getattr(error, "position", 0))
            cause = str(error).partition("\n")[0]
            raise self._fatal(line, (), f"this is not valid YAML ({cause}). Retype or remove it.") from None
        documents = [document for document in documents if document.value is not None]
        if len(documents) > 1:
            message = "a second document starts here. Keep one scenario in a file, and remove the '---'."
            raise self._fatal(documents[1].place.line - 1, (), message)
        return documents[0] if documents else Node(None, self._place(0))

    def _tidy(self, text: str) -> str:
        unfenced = re.sub(r"(?s)\A(\s*)```\w*(\n.*\n)```\s*\Z", r"\1\2", text)  # as when pasted from Markdown
        lines = MATRIX_BLOCK.sub(flush_left, unfenced.translate(ODD_SPACES)).split("\n")
        for number, line in enumerate(lines):
            if re.match(r" *\t\s*[^\s#]", line):
                key = line.strip().partition(":")[0][:40] if ":" in line else ""
                self._note(number, (key,), "the line is indented with a tab, which YAML forbids. Use spaces.")
        # Any other tab outside quotes is only a wide space.
        return "\n".join(re.sub(r"(\"[^\"]*\"|'[^']*')|\t", lambda found: found[1] or "  ", line) for line in lines)

    def _refuse_a_flood(self, text: str) -> None:
        """Parsing up to the limit takes many seconds, and counting the punctuation takes none."""
        bare = NOT_VALUES.sub("", text)
        if beyond := next(islice(BEFORE_A_VALUE.finditer(bare), MAX_VALUES, None), None):
            raise self._fatal(bare.count("\n", 0, beyond.start()), (), TOO_MANY_VALUES)

    def _place(self, line: int) -> Place:
        return Place(self._source, line + 1 if self._numbered else 0)

    def _note(self, line: int, key: KeyPath, message: str, kind: str = "") -> None:
        self._problems.append(Problem(self._place(line), key, message, kind))

    def _fatal(self, line: int, key: KeyPath, message: str) -> ScenarioError:
        return ScenarioError(*self._problems, Problem(self._place(line), key, message))

    def _count(self, values: int, depth: int, line: int, key: KeyPath) -> None:
        self._values, self._deepest = self._values + values, max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._fatal(line, key[:1], f"nesting is deeper than the limit of {MAX_DEPTH}. Flatten it.")
        if self._values > MAX_VALUES:
            raise self._fatal(line, key[:1], "with aliases expanded " * bool(self._anchors) + TOO_MANY_VALUES)

    def _node(self, event: Any, key: KeyPath) -> Node:
        line = event.start_mark.line
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                message = f"the alias *{event.anchor} has no finished anchor above it. Define &{event.anchor} first."
                raise self._fatal(line, key, message)
            node, values, depth = self._anchors[event.anchor]
            self._count(values, len(key) + depth, line, key)
            return node.moved_to(key)
        if event.tag and str(event.tag) not in HARMLESS_TAGS:
            raise self._fatal(line, key, f"the tag {event.tag} is not allowed. Remove it, and write a plain value.")
        values_before, deepest_before, self._deepest = self._values, self._deepest, 0
        self._count(1, len(key), line, key)
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event)
        else:
            value = self._sequence(key) if isinstance(event, events.SequenceStartEvent) else self._mapping(key)
        node = Node(value, self._place(line), self._cut_by_comment(event, key))
        if event.anchor:
            self._anchors[event.anchor] = (node, self._values - values_before, self._deepest - len(key))
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _cut_by_comment(self, event: Any, key: KeyPath) -> tuple[Notice, ...]:
        """In Run #3 or #ff0000, the # was hardly meant to begin a comment. Only free text can lose a part unnoticed."""
        is_text = key == ("name",) or ".".join(map(str, key[:2])) in PARAMS
        if not (is_text and isinstance(event, events.ScalarEvent)) or event.style:
            return ()
        rest = CUT_TEXT.match(self._text, event.end_mark.index if event.value else self._key_end + 1)
        if not rest or (event.value and key != ("name",) and (re.match(NUMBER, event.value) or event.value in TRUTHS)):
            return ()
        whole, read = f"{event.value} {rest[0].strip()}".strip(), quoted(event.value or None)
        cause = f"{dotted(key)} is read as {read}, because # begins a comment."
        return (Notice(dotted(key), cause, f'To keep it all, put it in quotes: "{whole[:80]}".'),)

    @staticmethod
    def _scalar(event: Any) -> str | None:
        text: str = event.value
        if event.style:
            return text
        if text.lower() in ("", "~", "null"):
            return None
        return text[1:-1] if len(text) > 1 and text[0] + text[-1] in QUOTE_PAIRS else Bare(text)

    def _sequence(self, key: KeyPath) -> list[Node]:
        items: list[Node] = []
        starts = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            starts.append(event)
            items.append(self._node(event, (*key, len(items))))
        if all(isinstance(start, events.ScalarEvent) for start in starts) and not NO_DECIMAL_COMMAS & set(key):
            self._look_for_decimal_commas(starts, key)
        return items

    def _look_for_decimal_commas(self, scalars: list[Any], key: KeyPath) -> None:
        """YAML reads [0,2, 1] as three numbers. The missing space, or a zero as in [0,05], gives it away."""
        pairs = list(pairwise(scalars))
        tight = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        for whole, part in tight:
            looks_split = re.fullmatch(r"\D?\d+,\d+(\D.*)?", f"{whole.value},{part.value}") and "." not in part.value
            if looks_split and ((zero := re.match(r"0\d", part.value)) or len(tight) < len(pairs)):
                typed = f"{whole.value},{part.value}"
                message = (
                    f"{typed} looks like one number with a decimal comma or a comma for thousands. "
                    f"{without_comma(typed)} If they are two numbers, put a space after the comma."
                )
                self._note(whole.start_mark.line, key, message, "comma before a zero" if zero else "comma")
                return

    def _mapping(self, key: KeyPath) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            line = event.start_mark.line
            if not isinstance(event, events.ScalarEvent):
                raise self._fatal(line, key, "a key must be a plain word. Check the brackets and colons.")
            name, self._key_end = name_under(key, event.value), event.end_mark.index
            node = self._node(next(self._events), (*key, name))
            value = node.value
            if name == "<<":
                for other in [item.value for item in value] if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self._fatal(line, key, "<< merges groups of keys. Give it the alias of one.")
                    merged = other | merged
            elif name in own:
                first = f", first on line {own[name].place.line}" if self._numbered else ""
                self._note(line, (*key, name), f"duplicate key: it is given twice{first}. Keep one of them.")
            else:
                own[name] = Node(value, self._place(line), node.warnings)
        return merged | own
