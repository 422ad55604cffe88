"""The `cslearn` command. Each subcommand's module is imported only when it runs."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from cslearn.cli import process
from cslearn.cli.terminal import printable, printing_anything
from cslearn.runtime import __version__
from cslearn.runtime.errors import CslearnError, CslearnWarning, suggest

COMMANDS = {
    "train": "train a model, with Hydra overrides",
    "evaluate": "score a codec through real bytes, with Hydra overrides",
    "identify": "identify people before and after a codec, with Hydra overrides",
    "compress": "shrink a recording or a folder to .csl",
    "decompress": "turn .csl back into WFDB, EDF, BDF, CSV or .npy",
    "verify": "prove that a .csl file or a folder gives its originals back",
    "compare": "measure a .csl file against its original",
    "export": "write a model as ONNX, torch.export or C",
    "info": "describe a recording, a .csl file or a model",
    "models": "list every method and shipped model",
}
_CONVERTING = ("compress", "decompress", "verify")
_INTERRUPTED = "error: interrupted\n"
_CONF = "CSLEARN_CONF"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CslearnError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. `CSLEARN_DEBUG=1` shows the traceback of an error."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        process.take_over()
        if arguments and arguments[0] in _CONVERTING:
            process.leave_kernels_at_a_signal(_INTERRUPTED.encode())
    with warnings.catch_warnings(), printing_anything():
        _print_notes_plainly()
        try:
            with _own_config_folders(arguments) as others:
                return _dispatch(others) or 0
        except KeyboardInterrupt:
            sys.stderr.write(_INTERRUPTED)
            return process.INTERRUPTED
        except BrokenPipeError:  # the reader, such as `head`, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except (CslearnError, OSError, MemoryError) as error:
            if os.environ.get("CSLEARN_DEBUG"):
                raise
            print(f"error: {printable(_explain(error))}", file=sys.stderr)
            return 1


@contextmanager
def _own_config_folders(arguments: list[str]) -> Iterator[list[str]]:
    """Yield the arguments but `--config-dir`, whose folder the registry, Hydra and workers then search."""
    parser = _Parser(prog="cslearn", add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", action="append", default=[])
    if not any(argument.startswith(("--config-dir", "-cd")) for argument in arguments):
        yield arguments
        return
    found, others = parser.parse_known_args(arguments)
    folders, before = (
        [os.path.abspath(os.path.expanduser(one)) for one in found.config_dir],
        os.environ.get(_CONF),
    )
    for folder in folders:
        if not os.path.isdir(folder):
            raise CslearnError(
                f"--config-dir names {folder}, which is no folder. Give the one that holds model/."
            )
    os.environ[_CONF] = os.pathsep.join([*([before] if before else []), *folders])
    try:
        yield others
    finally:
        del os.environ[_CONF]
        os.environ.update({} if before is None else {_CONF: before})


def _dispatch(arguments: list[str]) -> int | None:
    command = arguments[0] if arguments else "--help"
    if command in ("-h", "--help"):
        listing = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
        print(f"usage: cslearn COMMAND ...\n\n{listing}\n")
        print("`cslearn COMMAND --help` says more. --config-dir FOLDER adds your own methods to any command.")
        print("cslearn is not a medical device.")
        return 0
    if command == "--version":
        print(f"cslearn {__version__}")
        return 0
    if command not in COMMANDS:
        raise CslearnError(f"There is no command {command}. {suggest(command, COMMANDS)}")
    module = importlib.import_module(f"cslearn.cli.{command}")
    if hasattr(module, "main"):  # Hydra parses these itself
        return module.main(arguments[1:])
    return module.run(parser_of(command).parse_args(arguments[1:]))


def parser_of(command: str) -> argparse.ArgumentParser:
    """Return the parser of a command that takes flags."""
    module = importlib.import_module(f"cslearn.cli.{command}")
    parser = _Parser(
        prog=f"cslearn {command}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    module.add_arguments(parser)
    return parser


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Work on fewer channels or a shorter stretch."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def _print_notes_plainly() -> None:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, CslearnWarning):
            print(f"note: {printable(str(message))}", file=sys.stderr)
        else:
            usual(message, category, *where, **more)

    warnings.showwarning = show
    warnings.simplefilter("default", CslearnWarning)
