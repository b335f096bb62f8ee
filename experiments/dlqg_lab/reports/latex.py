"""A table for pdflatex that needs no package, and fits the width of a two-column page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from dlqg_lab.output.files import one_line

PAGE_POINTS = 516
# Points at 8 pt in Computer Modern, which is wider than the Times of most journals.
GAP, NARROW, LETTER, WIDE = 6, 2.9, 4.6, 8.8
WIDEST_LABELS, WIDEST_LABEL = 200, 90  # all the columns that name a row, and any one of them
# Brackets and stars too, because LaTeX takes one that follows a row's end for an option.
SIGNS = {each: f"\\{each}" for each in "#$%&_{}"} | {each: f"{{{each}}}" for each in "[]*`"}
SIGNS |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}"}
SIGNS |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "±": r"$\pm$", "…": r"\dots{}"}
SIGNS |= {"°": r"$^\circ$", "×": r"$\times$", "−": "$-$", "–": "{--}", "—": "{---}", "ς": r"$\varsigma$"}
SIGNS |= {"²": "$^2$", "³": "$^3$"}
SIGNS |= {
    letter: f"\\{name}{{}}" for letter, name in zip("ßøØæÆłŁ", ("ss", "o", "O", "ae", "AE", "l", "L"), strict=True)
}
SIGNS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # TeX has no other shape for these
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def spelled(letter: str) -> str:
    """A letter that pdflatex cannot set without a package is given by its number, as in U+4E2D."""
    parts = unicodedata.normalize("NFKD", letter)
    base, marks = parts[0], parts[1:]
    if letter in SIGNS or letter.isascii():
        return SIGNS.get(letter, letter)
    if parts != letter and all(mark in ACCENTS for mark in marks):
        return "".join(f"\\{ACCENTS[mark]}{{" for mark in marks) + spelled(base) + "}" * len(marks)
    if "Α" <= letter <= "Ω" or "α" <= letter <= "ω":
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if letter.isupper() else name}$"
    return f"(U+{ord(letter):04X})"


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is, and never runs."""
    letters = one_line(unicodedata.normalize("NFC", text), 200)
    return "".join(spelled(each) + "{}" * letters.startswith("--", at) for at, each in enumerate(letters))


def width_of(text: str) -> float:
    """Points, and never too few."""
    plain = re.sub(r"[^ -~]", lambda each: "(U+00000)" if "(U+" in spelled(each[0]) else "W", text)
    return sum(NARROW if each in " .,il[]" else WIDE if re.match("[A-Zmw%+=<>@&#]", each) else LETTER for each in plain)


def rows_of(text: str, points: float) -> list[str]:
    """Text in rows of at most this width, broken after a sign where there is one."""
    rows = [""]
    for word in re.findall(r"[^ ,./_]*[ ,./_]*", one_line(text, 200)):
        for part in [word] if width_of(word.rstrip()) <= points else word:
            rows += [""] * (width_of(rows[-1] + part.rstrip()) > points and bool(rows[-1]))
            rows[-1] += part
    return [row.strip() for row in rows]


def stacked(rows: Sequence[str], side: str, anchor: str) -> str:
    if len(rows) == 1:
        return escaped(rows[0])
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}" + r"\\".join(map(escaped, rows)) + r"\end{tabular}"


class TypesetColumn:
    """Its heading takes several rows, so as to be no wider than its cells need."""

    def __init__(self, heading: str, cells: Sequence[str], side: str, most: float) -> None:
        words = re.findall(r"[^ .]+\.?", heading)
        points = min(most, max(map(width_of, [*cells, *words])))
        title, *body = (rows_of(text, points) for text in (heading, *cells))
        self.side, self.points = side, GAP + max(width_of(row) for rows in (title, *body) for row in rows)
        self.cells = [stacked(title, side, "b"), *(stacked(rows, side, "t") for rows in body)]


def groups_of(labels: list[TypesetColumn], results: list[TypesetColumn]) -> Iterator[list[TypesetColumn]]:
    """As many results beside the labels as the page holds, and then the labels again for the rest."""
    group = list(labels)
    for column in results:
        if len(group) > len(labels) and sum(each.points for each in (*group, column)) > PAGE_POINTS:
            yield group
            group = list(labels)
        group.append(column)
    yield group


def tabular(columns: list[TypesetColumn]) -> str:
    header, *body = (" & ".join(row) + r" \\" for row in zip(*(each.cells for each in columns), strict=True))
    opening = rf"\begin{{tabular}}{{{''.join(each.side for each in columns)}}}"
    return "\n".join([opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"])


def fitted_table(rows: Sequence[Sequence[str]], labels: int) -> str:
    """The first row holds the headings, and the first `labels` columns say what each other row is of."""
    columns, most = list(zip(*rows, strict=True)), min(WIDEST_LABEL, WIDEST_LABELS / max(labels, 1))
    named = [TypesetColumn(heading, cells, "l", most) for heading, *cells in columns[:labels]]
    results = [TypesetColumn(heading, cells, "r", WIDEST_LABELS) for heading, *cells in columns[labels:]]
    table, *more = map(tabular, groups_of(named, results))
    if more:
        table = "\\begin{tabular}{@{}l@{}}\n" + "\\\\ \\noalign{\\medskip}\n".join([table, *more]) + "\n\\end{tabular}"
    return f"{{\\fontsize{{8}}{{10}}\\selectfont\\setlength{{\\tabcolsep}}{{{GAP // 2}pt}}%\n{table}}}%\n"
