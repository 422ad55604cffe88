"""Write docs/cli.md from the commands' own parsers. A test checks that it is current."""

import argparse
import importlib
from pathlib import Path

from cslearn.cli.main import COMMANDS, parser_of

PAGE = Path(__file__).resolve().parents[1] / "docs" / "cli.md"
HEAD = """# Command line

Made by `python scripts/write_cli_reference.py`. `cslearn COMMAND --help` adds examples. Every command takes
`--config-dir FOLDER` for [your own methods](adding-a-method.md). A flag is explained where it first appears.
"""


def described(action: argparse.Action) -> tuple[str, str]:
    choices = "|".join(map(str, action.choices or ()))
    value = "" if action.nargs == 0 else action.metavar or choices or action.dest.upper()
    return " ".join([*action.option_strings, str(value)]).strip(), (action.help or "") % vars(action)


def page() -> str:
    parts, seen = [HEAD], set()
    for command, summary in COMMANDS.items():
        module = importlib.import_module(f"cslearn.cli.{command}")
        parts.append(f"## {command}\n\n{summary[0].upper()}{summary[1:]}.\n")
        if hasattr(module, "main"):
            parts.append(f"`{module.__doc__.splitlines()[0].removeprefix('usage: ')}`\n")
            continue
        flags = [described(action) for action in parser_of(command)._actions if action.dest != "help"]
        lines = [f"- `{flag}`: {text}".removesuffix(": ") for flag, text in flags if (flag, text) not in seen]
        if again := [f"`{flag.split()[0]}`" for flag, text in flags if (flag, text) in seen]:
            lines.append(f"- {', '.join(again)}")
        seen |= set(flags)
        parts += ["\n".join(lines) + "\n"] * bool(lines)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
