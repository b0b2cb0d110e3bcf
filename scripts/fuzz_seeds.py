"""Writes the first inputs of each parser that scripts/fuzz.sh runs, from the test files."""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np

INPUTS = Path("tests/inputs")
# An input's first byte chooses the options.
FLAGS = (0, 1, 2, 3, 4, 5, 0x60)


def top(path: Path) -> bytes:
    """Returns a text file's first lines."""
    return b"".join(path.read_bytes().splitlines(keepends=True)[:30])


def numpy_files() -> list[bytes]:
    """Returns a .npy file, and a .npz file both stored and compressed."""
    x = np.array([[1.5, 0], [2.5, 1], [-1, 1]])
    files = [io.BytesIO() for _ in range(3)]
    np.save(files[0], x)
    np.savez(files[1], x=x.astype("f2"), y=x[:, 1] > 0)
    np.savez_compressed(files[2], x=x.T)
    return [file.getvalue() for file in files]


def main() -> None:
    """Takes the folder as its argument."""
    sheet = zipfile.ZipFile(INPUTS / "book.xlsx").read("xl/worksheets/sheet1.xml")
    texts = [path for path in INPUTS.iterdir() if path.suffix in (".csv", ".txt", ".lvm")]
    seeds = {
        "text": [top(path) for path in texts]
        + [b'sep=;\n"a";"y"\n"1";1.234,5;"x\n"\n# z\n', b"x:1,y:2.5\n" * 20],
        "arff": [top(INPUTS / "weka.arff"), b"@attribute 'a b' real\n@data\n'x\\'',? {2} % z\n"],
        "numpy": numpy_files(),
        "matlab": [path.read_bytes() for path in INPUTS.glob("*.mat")],
        "workbook": [sheet.partition(b'<row r="12"')[0] + b"</sheetData></worksheet>"],
        "lists": [b"-1,0:0.1:0.3", b"1e-4:x10:0.1", b"1:2:9", b"1e-900", b"tone:5", b"rician:2"],
    }
    for parser, inputs in seeds.items():
        folder = Path(sys.argv[1], parser)
        folder.mkdir(exist_ok=True)
        for index, content in enumerate(inputs):
            for flags in FLAGS:
                Path(folder, f"seed-{index}-{flags}").write_bytes(bytes([flags]) + content)


if __name__ == "__main__":
    main()
