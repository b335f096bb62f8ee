"""What later Pythons have that the testbed's 3.10 does not."""

import ast
import io
import tokenize
from collections.abc import Iterator

NEWER_NAMES = frozenset(
    f"{module}.{name}".lstrip(".")
    for module, names in {
        "": "annotationlib compression tomllib",
        "asyncio": "Barrier Runner TaskGroup timeout timeout_at",
        "builtins": "BaseExceptionGroup ExceptionGroup PythonFinalizationError",
        "collections.abc": "Buffer",
        "concurrent": "interpreters",
        "contextlib": "chdir",
        "copy": "replace",
        "datetime": "UTC",
        "dbm": "sqlite3",
        "enum": "EnumCheck EnumType FlagBoundary ReprEnum StrEnum global_enum member nonmember verify",
        "functools": "Placeholder",
        "hashlib": "file_digest",
        "heapq": "heapify_max heappop_max heappush_max heappushpop_max heapreplace_max",
        "itertools": "batched",
        "math": "cbrt exp2 fma sumprod",
        "operator": "call is_none is_not_none",
        "os": "process_cpu_count",
        "random": "binomialvariate",
        "statistics": "kde kde_random",
        "string": "templatelib",
        "sys": "exception monitoring",
        "typing": "LiteralString Never NoDefault NotRequired ReadOnly Required Self TypeAliasType TypeIs TypeVarTuple "
        "Unpack assert_never assert_type dataclass_transform get_overloads override reveal_type",
        "warnings": "deprecated",
        "wsgiref": "types",
    }.items()
    for name in names.split()
)


def bare_stars(tree: ast.AST, source: str) -> Iterator[int]:
    """Lines with x[*a] or `*args: *Ts`, which `ast.parse` lets through whatever version it is asked for."""
    for node in ast.walk(tree):
        if isinstance(node, ast.arg) and isinstance(node.annotation, ast.Starred):
            yield node.lineno
        elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Tuple):
            # The tree forgets brackets. Behind one more item, an index that has its own stays one item.
            longer = f"x[0, {ast.get_source_segment(source, node.slice)}]"
            items = next(each for each in ast.walk(ast.parse(longer)) if isinstance(each, ast.Tuple)).elts
            if any(isinstance(each, ast.Starred) for each in items):
                yield node.lineno


def free_f_strings(source: str) -> Iterator[int]:
    """Lines where the braces of an f-string hold its own quotes, a backslash, a comment or a line break.

    Only Python 3.12 and later parse these, and only they split an f-string into tokens.
    """
    quotes: list[str] = []
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        kind = tokenize.tok_name[token.type]
        if kind == "FSTRING_END":
            quotes.pop()
        around = quotes[:-1] if kind == "FSTRING_MIDDLE" else quotes
        broken = kind == "COMMENT" or (kind == "NL" and any(len(each) == 1 for each in around))
        if around and (broken or any(each in token.string for each in ("\\", *around))):
            yield token.start[0]
        if kind == "FSTRING_START":
            quotes.append(token.string.lstrip("fFrR"))


def newer_syntax(source: str) -> Iterator[tuple[int, str]]:
    """Each line that this Python parses and 3.10 does not, and what it uses."""
    try:
        tree = ast.parse(source, feature_version=(3, 10))
    except SyntaxError as error:
        yield error.lineno or 1, error.msg
        return
    for line in bare_stars(tree, source):
        yield line, "a bare * in an index or an annotation"
    for line in free_f_strings(source):
        yield line, "an f-string with its own quotes, a backslash, a comment or a line break between braces"
