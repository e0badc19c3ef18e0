"""Two changes to how Typer shows and reads the flags."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperGroup

from bkp_models.cli.output import complain


def _without_types(parameters: list[Any]) -> list[Any]:
    """A switch takes no value, so its help shows none."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = " "
    return parameters


class Overview(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of a flag that takes one value and is repeated, the last counts. That must not pass in silence."""
        given = Counter(word.partition("=")[0] for word in args)
        for parameter in self.params:
            single = not (parameter.multiple or getattr(parameter, "is_flag", True))
            if single and (count := sum(given[name] for name in parameter.opts)) > 1:
                complain(f"note: {parameter.opts[0]} is given {count} times, and only the last counts")
        return super().parse_args(ctx, args)
