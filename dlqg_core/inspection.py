"""What can be told of a user's file from its text, before a run or from a record alone. Nothing here runs it.

A text that is not Python holds nothing, as far as these functions go. Running it will say what is wrong.
"""

import ast
import symtable
from functools import lru_cache

UNREADABLE = (SyntaxError, ValueError, RecursionError, MemoryError)  # what Python's parser raises
BYTE_ORDER_MARK = "\ufeff"


@lru_cache(maxsize=32)
def top_level_statements(source: str | None) -> tuple[ast.stmt, ...] | None:
    """None if the text is not Python."""
    try:
        return tuple(ast.parse((source or "").removeprefix(BYTE_ORDER_MARK)).body)
    except UNREADABLE:
        return None


@lru_cache(maxsize=32)
def top_level_names(source: str | None) -> frozenset[str]:
    """Those that the file defines, assigns or imports, outside its functions and classes."""
    try:
        table = symtable.symtable((source or "").removeprefix(BYTE_ORDER_MARK), "<own file>", "exec")
    except UNREADABLE:
        return frozenset()
    return frozenset(each.get_name() for each in table.get_symbols() if each.is_assigned() or each.is_imported())


@lru_cache(maxsize=32)
def is_own_helper(source: str | None, name: str, arguments: tuple[str, ...]) -> bool:
    """Whether the file itself uses this name, and not for a function that takes what dlqg would give it."""
    statements = top_level_statements(source) or ()
    for each in statements:
        taken = each.args.args if isinstance(each, ast.FunctionDef) and each.name == name else []
        if len(taken) == len(arguments) and taken[0].arg == arguments[0]:
            return False
    names = (node for each in statements for node in ast.walk(each) if isinstance(node, ast.Name))
    return any(node.id == name and isinstance(node.ctx, ast.Load) for node in names)


def says_batched(source: str | None) -> bool:
    """Whether it has a line `BATCHED = True`. This only sizes batches: how it is called is settled by running it."""
    spellings = {"BATCHED = True", "BATCHED: bool = True", "BATCHED = 1"}
    assignments = (each for each in top_level_statements(source) or () if isinstance(each, ast.Assign | ast.AnnAssign))
    return any(ast.unparse(each) in spellings for each in assignments)


def computes_on_loading(source: str | None) -> bool:
    """Whether the top of the file calls anything, as to build a grid. Each load has its own copy of the result."""
    statements = (each for each in top_level_statements(source) or () if not isinstance(each, ast.FunctionDef))
    return any(isinstance(node, ast.Call) for each in statements for node in ast.walk(each))
