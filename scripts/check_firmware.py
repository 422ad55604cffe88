"""Run exported encoders on an emulated Cortex-M4 and M0, check their bytes against Python's, and size them.

    python scripts/check_firmware.py [NAME|FILE ...] [the options of `cslearn export --format c`]

Needs gcc-arm-none-eabi and qemu-system-arm. Exits with 1 if bytes differ or a shipped model is over budget.
"""

import argparse
import re
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn import CslearnError, load_model
from cslearn.cli.export import add_c_arguments, c_options
from cslearn.cli.options import parse_settings
from cslearn.data.sets import Record
from cslearn.export.c.frame_reference import FrameFirmware
from cslearn.export.c.project import export_c, frame_vectors, vector_counts
from cslearn.export.c.reference import Firmware
from cslearn.sensor.source import training_signal

BOARD = Path(__file__).resolve().parent / "cortex"
KB = 1024
MACHINES = {"cortex-m4": ("mps2-an386", 1024 * KB), "cortex-m0": ("microbit", 16 * KB)}  # with their RAM
# Without the C library, so that the link fails if the encoder needs any of it.
COMPILE = (
    "arm-none-eabi-gcc -mthumb -mfloat-abi=soft -std=c99 -Wall -Wextra -Werror "
    "-ffreestanding -nostdlib -ffunction-sections -fdata-sections -Wl,--gc-sections"
)
EMULATE = "qemu-system-arm -display none -serial none -monitor none -semihosting -icount shift=0"
SOURCES = ("cslearn.c", "cslearn_values.c", "cslearn_model.c")
API = ("cslearn_init", "cslearn_push", "cslearn_take", "cslearn_flush")
FLOATING_POINT = re.compile(r"__aeabi_(?:[fd]|u?[il]2[fd])\w*")  # libgcc's routines
SIGNAL_SAMPLES = 2**15  # two periods of a window model's description
SPARE_RAM = 3 * KB  # for the stack and the board's input
TIMEOUT = 300
BUDGETED = ("cortex-m4", "s", 256)
# For the shipped models: flash, RAM and instructions a sample.
BUDGETS = {
    "neural-sensor": (20 * KB, 16 * KB, 600),
    "binarized": (8 * KB, 2 * KB, 250),
    "sdae": (128 * KB, 8 * KB, None),
    "elm": (128 * KB, 8 * KB, None),
}


class Usage(NamedTuple):
    """Flash holds the code, the tables and libgcc's share; RAM the encoder, one packet and the stack."""

    flash: int
    ram: int
    instructions: int  # a sample, on ECG
    longest_call: int  # in instructions, on ECG and the test vectors


def command(folder: Path, words: str, *more: object) -> str:
    arguments = [*words.split(), *map(str, more)]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, timeout=TIMEOUT)
    if done.returncode:
        raise CslearnError(f"{arguments[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def emulate(
    folder: Path, firmware: Firmware | FrameFirmware, cpu: str, counts: NDArray
) -> tuple[float, float, int]:
    """Check the bytes; return the instructions in all and in the longest call, and the stack's depth."""
    (folder / "counts").write_bytes(counts.tobytes())
    command(folder, EMULATE, "-machine", MACHINES[cpu][0], "-kernel", "board.elf")
    if (folder / "packets").read_bytes() != b"".join(firmware.packets(counts)):
        raise CslearnError(f"The packets of the {cpu} differ from the Python reference's.")
    instructions, ticks, total, longest, stack = struct.unpack("<5I", (folder / "usage").read_bytes())
    return total * instructions / ticks, longest * instructions / ticks, stack


def check(folder: Path, firmware: Firmware | FrameFirmware, cpu: str, level: str, block: int) -> Usage | None:
    """Build and run the encoder that was exported to `folder`."""
    build = f"{COMPILE} -O{level} -DBLOCK={block} -mcpu={cpu} {' '.join(SOURCES)}"
    command(folder, build, *(f"-u{name}" for name in API), f"-e{API[0]}", "-lgcc", "-o", "encoder.elf")
    code, data, zeroed = map(
        int, command(folder, "arm-none-eabi-size encoder.elf").splitlines()[1].split()[:3]
    )
    if found := FLOATING_POINT.findall(command(folder, "arm-none-eabi-nm encoder.elf")):
        raise CslearnError(f"The encoder uses floating point: {', '.join(found)}.")
    board = BOARD / "board.c", "-I.", "-T", BOARD / "board.ld", f"-Wl,--defsym=RAM_BYTES={MACHINES[cpu][1]}"
    command(folder, build, *board, "-lgcc", "-o", "board.elf")
    symbols = [line.split() for line in command(folder, "arm-none-eabi-nm -S board.elf").splitlines()]
    state = sum(int(fields[1], 16) for fields in symbols if fields[-1] in ("encoder", "packet"))

    if state + SPARE_RAM > MACHINES[cpu][1]:
        return None
    vectors = (
        frame_vectors(firmware) if isinstance(firmware, FrameFirmware) else vector_counts(firmware.window)
    )
    demo = Record("demo", None).read().channels[0].samples.astype(vectors.dtype)
    ecg = np.resize(demo, (vectors[0].size, SIGNAL_SAMPLES)).T.copy().reshape(-1, *vectors.shape[1:])
    runs = np.array([emulate(folder, firmware, cpu, counts) for counts in (ecg, vectors)])
    _, longest, stack = runs.max(0)
    return Usage(
        code + data, data + zeroed + state + int(stack), round(runs[0, 0] / ecg.size), round(longest)
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="*", metavar="NAME|FILE", help="default: the shipped models")
    add_c_arguments(parser)
    parser.add_argument("-O", dest="level", default="s", choices=list("123s"), help="gcc's (default: s)")
    parser.add_argument("--block", type=int, default=256, metavar="N", help="samples a push (default: 256)")
    args = parser.parse_args()
    if args.block < 1:
        parser.error("--block is 1 or more")
    shipped = [f"{method}-{signal}" for method in BUDGETS for signal in ("ecg", "ppg")]
    row, status = "{:<19}{:<11}{:>8}{:>7}{:>21}{:>14}  {}", 0
    print(row.format("model", "cpu", "flash", "RAM", "instructions/sample", "longest call", "bytes"))
    for model in args.models or [*shipped, "binarized32-ecg"]:
        codec = load_model(model, **parse_settings(args.set or ()))
        with tempfile.TemporaryDirectory() as scratch:
            options = c_options(args)
            usual = model in shipped and options == {"signal": {}} and not args.set
            options["signal"] = ({} if training_signal(codec) else {"rate": 360}) | options["signal"]
            firmware = export_c(codec, Path(scratch), **options)
            for cpu in MACHINES:
                usage, verdict = check(Path(scratch), firmware, cpu, args.level, args.block), "as Python's"
                if usage is None:
                    print(row.format(Path(model).stem, cpu, *"----", "the board has too little RAM"))
                    continue
                budget = BUDGETS[codec.method] if usual and (cpu, args.level, args.block) == BUDGETED else ()
                if any(most and used > most for used, most in zip(usage, budget, strict=False)):
                    verdict, status = f"{verdict}; OVER THE BUDGET of {budget}", 1
                print(
                    row.format(Path(model).stem, cpu, *(f"{used:,}" for used in usage), verdict), flush=True
                )
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (CslearnError, FileNotFoundError) as error:
        sys.exit(f"error: {error}")
