"""Compares exported C, built for an ATmega328P and run in simavr, with `ddq-gpu apply`."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import ddq

READINGS = 1000
MOST_RAM = 512
COMPILERS = {"C": ["avr-gcc", "-std=c99"], "C++": ["avr-g++", "-x", "c++", "-std=c++11"]}
FLAGS = ["-mmcu=atmega328p", "-Os", "-Wall", "-Wextra", "-Werror"]

# It prints a digit for each row, and then the cycles that they took, in units of 64.
PROGRAM = r"""
#include <avr/interrupt.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#include <math.h>
#include "design.h"
#include "rows.h"

static void put(char c) { while (!(UCSR0A & 1 << UDRE0)) {} UDR0 = c; }
static void put_number(uint32_t n) { if (n > 9) put_number(n / 10); put('0' + n % 10); }
static __attribute__((noinline)) int outcome(const float *x) { BODY }

int main(void) {
    uint32_t ticks = 0;
    unsigned row;
    UCSR0B = 1 << TXEN0;
    TCCR1B = 1 << CS11 | 1 << CS10;
    for (row = 0; row < sizeof rows / sizeof rows[0]; row++) {
        float x[sizeof rows[0] / sizeof(float)];
        int digit;
        memcpy_P(x, rows[row], sizeof x);
        TCNT1 = 0;
        digit = outcome(x);
        ticks += TCNT1;
        put('<'); put('0' + digit); put('>');
        if (row % 20 == 19) put('\n');
    }
    put('\n'); put('='); put_number(ticks); put('\n');
    cli();
    sleep_mode();
    return 0;
}
"""
QUANTIZE = "return ddq_quantize(x);"
FUSE = """unsigned char symbols[DDQ_SENSORS]; int sensor;
for (sensor = 0; sensor < DDQ_SENSORS; sensor++) symbols[sensor] = ddq_quantize(sensor, x[sensor]);
return ddq_fuse(symbols);"""
WEIGH = "int symbol = ddq_quantize(x); return symbol + 9 * (symbol > 0 && ddq_weight(symbol) == 0);"


@dataclass
class Case:
    """A design, and what to compute from the first `width` columns of its recording."""

    name: str
    recording: str
    width: int
    flags: str
    body: str = QUANTIZE
    column: str = "symbol"


PUMP = "examples/pump.csv"
CASES = [
    Case("two features", PUMP, 2, "--label fault"),
    Case("two features, 8-8", PUMP, 2, "--label fault --hidden 8,8"),
    Case("one feature", PUMP, 1, "--label fault --features 1"),
    Case("one feature, 4 levels", PUMP, 1, "--label fault --features 1 --levels 4", WEIGH),
    Case(
        "array of 5, neural",
        "examples/room.csv",
        5,
        "--label occupied --sensors 1:5 --fusion neural --levels 4",
        FUSE,
        "decision",
    ),
]


def tool(folder: Path, *command: str) -> subprocess.CompletedProcess[str]:
    """Runs a program in the folder, whatever its exit code."""
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=False, timeout=300
    )


def build(folder: Path, language: str, rows: list[list[str]], body: str) -> str:
    """Builds the program for these rows, and returns the compiler's complaints."""
    cells = ",\n".join("{" + ", ".join(cell or "NAN" for cell in row) + "}" for row in rows)
    table = f"static const float rows[][{len(rows[0])}] PROGMEM = {{\n{cells}}};\n"
    Path(folder, "rows.h").write_text(table)
    Path(folder, "main.c").write_text(PROGRAM.replace("BODY", body))
    return tool(folder, *COMPILERS[language], *FLAGS, "main.c", "-o", "main.elf").stderr


def memory(folder: Path) -> tuple[int, int]:
    """Returns the program's flash and static RAM, in bytes."""
    text, data, bss = map(int, tool(folder, "avr-size", "main.elf").stdout.split()[6:9])
    return text + data, data + bss


def check(checks: ddq.Checks, folder: Path, case: Case) -> None:
    """Checks one design, as C and as C++."""
    design = folder / "design.json"
    ddq.rows("train", case.recording, *case.flags.split(), "--device", "cpu", "--out", design)
    ddq.rows("export", design, "--to", "c", "--out", folder / "design.h")
    lines = Path(case.recording).read_text().splitlines()[1 : READINGS + 1]
    rows = [line.split(",")[: case.width] for line in lines]
    expected = [str(row[case.column]) for row in ddq.rows("apply", design, case.recording)]
    for language in COMPILERS:
        build(folder, language, rows, "return x[0] != x[0] && 0;")
        bare, _ = memory(folder)
        if complaints := build(folder, language, rows, case.body):
            checks.expect(False, f"{case.name}, {language}: {complaints}")
            continue
        flash, ram = memory(folder)
        run = tool(folder, "simavr", "-m", "atmega328p", "-f", "16000000", "main.elf")
        printed = run.stdout + run.stderr
        same = re.findall(r"<(\d)>", printed) == expected[:READINGS]
        cycles = 64 * sum(map(int, re.findall(r"=(\d+)", printed))) // READINGS
        figures = f"{flash - bare} bytes of flash, {ram} of static RAM, {cycles} cycles"
        checks.expect(same and ram < MOST_RAM, f"{case.name}, {language}: {figures}")


def main() -> None:
    """Checks each design, and that one which needs doubles does not build."""
    checks = ddq.Checks()
    with TemporaryDirectory() as name:
        folder = Path(name)
        for case in CASES:
            check(checks, folder, case)
        design = folder / "design.json"
        source = ["tests/inputs/big_offset.csv", "--label", "y", "--device", "cpu"]
        ddq.rows("train", *source, "--out", design)
        ddq.rows("export", design, "--to", "c", "--double", "--out", folder / "design.h")
        complaints = build(folder, "C", [["1"]], "double y = x[0]; return ddq_quantize(&y);")
        checks.expect("only 32 bits" in complaints, "--double stops the compiler, with the reason")
    checks.finish()


if __name__ == "__main__":
    main()
