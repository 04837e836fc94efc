"""A flag that is given twice, with two values, may be a slip. Scripts override flags that way, so it only warns."""

import sys
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

from typer.core import TyperCommand


def warn_of_repeats(arguments: Sequence[str], is_single: Callable[[str], bool]) -> None:
    words = list(takewhile(lambda word: word != "--", arguments))
    seen: dict[str, tuple[bool, str]] = {}
    for word, following in zip(words, [*words[1:], ""], strict=False):
        flag, has_value, value = word.partition("=")
        if not (flag.startswith("--") and is_single(flag)):
            continue
        name = flag.replace("--no-", "--", 1)
        said = flag == name, value if has_value else "" if following.startswith("--") else following
        if seen.setdefault(name, said) != said:
            # The values are left out, since one may be a secret.
            print(f"warning: {name} is given twice, with different values; only the last counts", file=sys.stderr)


class OnceEach(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [each for each in self.params if not each.multiple]
        # A switch with no opposite says the same however often it is given.
        takes_a_value = [each for each in single if each.secondary_opts or not getattr(each, "is_flag", False)]
        flags = {flag for each in takes_a_value for flag in (*each.opts, *each.secondary_opts)}
        warn_of_repeats(args, flags.__contains__)
        lists = [each for each in self.params if each.multiple and (each.metavar or "").endswith("...")]
        return super().parse_args(ctx, _spread(args, {flag for each in lists for flag in each.opts}))


def _spread(arguments: Sequence[str], flags: set[str]) -> list[str]:
    """``--failed A B`` stands for ``--failed A --failed B``."""
    words: list[str] = []
    flag = ""
    for word in arguments:
        if word.startswith("-"):
            flag = word.partition("=")[0]
        elif flag in flags and words[-1] != flag:
            words.append(flag)
        words.append(word)
    return words
