"""The plain data in a pickle, found by listing its opcodes. Nothing is imported or called."""

import pickletools
from typing import Any, NamedTuple

_CONSTANTS = ("UNICODE", "STRING", "INT", "LONG", "FLOAT")


class Call(NamedTuple):
    """Stands where unpickling would have called something."""

    name: str
    arguments: tuple[Any, ...]


def plain_data(pickled: bytes) -> Any:
    """For protocol 0, in which PyTables stores attributes. None for anything else."""
    stack: list[Any] = []
    marks: list[int] = []
    memo: dict[Any, Any] = {}
    try:
        for opcode, argument, _ in pickletools.genops(pickled):
            name = opcode.name
            if name in (*_CONSTANTS, "NONE", "GLOBAL", "GET"):
                stack.append(memo[argument] if name == "GET" else argument)
            elif name == "PUT":
                memo[argument] = stack[-1]
            elif name == "MARK":
                marks.append(len(stack))
            elif name in ("TUPLE", "LIST", "DICT"):  # the last two are filled afterwards
                start = marks.pop()
                stack[start:] = [{"TUPLE": tuple(stack[start:]), "LIST": [], "DICT": {}}[name]]
            elif name == "APPEND":
                stack[-2].append(stack.pop())
            elif name == "SETITEM":
                value, key = stack.pop(), stack.pop()
                stack[-1][key if isinstance(key, str) else None] = value
            elif name == "REDUCE":
                arguments, called = stack.pop(), stack.pop()
                stack.append(Call(called if isinstance(called, str) else "", tuple(arguments)))
            elif name == "BUILD":
                stack.pop()
            elif name != "STOP":
                return None
        return stack.pop()
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
