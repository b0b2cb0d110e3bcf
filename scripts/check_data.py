"""Checks that public recordings load unedited, and what designs trained on them achieve."""

import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import ddq

SEEDS = range(5)
MAT_FILES = {
    "mat_matjl/v7/array.mat": "a1x2",
    "mat_matjl/v7.3/array.mat": "a1x2",
    "mat_scipy/testdouble_6.1_SOL2.mat": "testdouble",
    "mat_scipy/testdouble_6.5.1_GLNX86.mat": "testdouble",
    "mat_scipy/testdouble_7.4_GLNX86.mat": "testdouble",
    "mat_scipy/testmatrix_6.1_SOL2.mat": "testmatrix",
    "mat_scipy/testmulti_7.4_GLNX86.mat": "theta",
    "mat_scipy/big_endian.mat": "floats",
    "mat_scipy/little_endian.mat": "floats",
}
# The most that each array may err, by its number of levels.
ARRAYS = {
    ("wifi", 2): 0.060,
    ("wifi", 4): 0.026,
    ("arem", 2): 0.325,
    ("arem", 4): 0.310,
    ("room_sound", 2): 0.055,
    ("room_sound", 4): 0.048,
}
# The most that each array may miss under this limit. One plain cut misses 96%, 90% and 32%.
LIMIT = 0.01
MISSES_UNDER_LIMIT = {"wifi": 0.40, "arem": 0.92, "room_sound": 0.30}
REFUSED = ["mat_scipy/testhdf5_7.4_GLNX86.mat", "mat_scipy/testdouble_4.2c_SOL2.mat"]


class Recordings(ddq.Checks):
    """The checks, on one folder and device."""

    def __init__(self, folder: Path, device: str, design: Path) -> None:
        super().__init__()
        self.folder, self.device, self.design = folder, device, design

    def train(self, *flags: object) -> ddq.Row:
        """Returns the tuned row, and leaves the design in its file."""
        return ddq.rows("train", *flags, "--device", self.device, "--out", self.design)[1]

    def median(self, name: str, most: float, score: Callable[[int], ddq.Row]) -> None:
        """Checks the median log10 Pe over the seeds."""
        figures = sorted(score(seed)["log10_pe"] for seed in SEEDS)
        median = statistics.median(figures)
        spread = f"{figures[0]:.2f} to {figures[-1]:.2f}"
        self.expect(median <= most, f"{name}: median log10 Pe {median:.2f} ({spread})")

    def alternate(self, name: str, most: float, *source: object) -> None:
        """Trains on rows 1, 3, 5 and so on, and scores the others."""
        self.median(name, most, lambda s: self.train(*source, "--split", "alternate", "--seed", s))

    def spectrum(self, name: str, busy: str, most: float) -> None:
        """Checks one detector statistic of the radio recordings."""
        stem = self.folder / f"spectrum/sim_usrp_micsoft_fs1mhz_Ns25ks_{name}"
        h0, h1 = f"{stem}_off.dat", f"{stem}_{busy}.dat"
        self.alternate(f"spectrum {name}", most, "--h0", h0, "--h1", h1)
        ones = [sum(row["bit"] for row in ddq.rows("apply", self.design, h)) for h in (h0, h1)]
        self.expect(ones[0] < 500 < ones[1], f"spectrum {name}: apply gives {ones} ones in 1000")

    def occupancy(self, seed: int) -> ddq.Row:
        """Trains on Light in one week and scores a later one."""
        folder, flags = self.folder / "occupancy_detection", ["--label", "Occupancy"]
        self.train(folder / "datatraining.txt", *flags, "--features", "Light", "--seed", seed)
        return ddq.rows("evaluate", self.design, folder / "datatest2.txt", *flags)[0]

    def room(self) -> None:
        """Checks the four microphones in one room, which are not independent."""
        source = [self.folder / "room_occupancy/Occupancy_Estimation.csv", "--positive", "1,2,3"]
        source += ["--label", "Room_Occupancy_Count"]
        source += ["--sensors", "S1_Sound,S2_Sound,S3_Sound,S4_Sound"]
        self.train(*source)
        rows, said = ddq.report("evaluate", self.design, *source, "--device", self.device)
        measured, predicted = rows[0]["measured_pe"], 10 ** rows[0]["log10_pe"]
        holds = 0.06 < measured < 0.08 and 0.01 < predicted < 0.03 and "are correlated" in said
        self.expect(holds, f"room: measured {measured:.3f}, predicted {predicted:.3f}")

    def tested_arrays(self, name: str, *training: object) -> list[ddq.Row]:
        """Trains `--fusion auto` with each seed, and returns its row on the array's test file."""
        train, test = (self.folder / f"arrays/{name}_{part}.csv" for part in ("train", "test"))
        sensors = train.read_text().partition(",label")[0]
        flags = ["--label", "label", "--sensors", sensors]
        rows = []
        for seed in SEEDS:
            self.train(train, *flags, "--fusion", "auto", *training, "--seed", seed)
            rows += ddq.rows("evaluate", self.design, test, *flags, "--device", self.device)
        return rows

    def array(self, name: str, levels: int, most: float) -> None:
        """Checks an array's median balanced error."""
        rows = self.tested_arrays(name, "--levels", levels)
        median = statistics.median(row["measured_pe"] for row in rows)
        each = ", ".join(f"{row['fusion']} {row['measured_pe']:.1%}" for row in rows)
        self.expect(median <= most, f"{name}, {levels} levels: median {median:.1%} ({each})")

    def array_under_limit(self, name: str, most: float) -> None:
        """Checks an array's median miss rate under the limit."""
        rows = self.tested_arrays(name, "--pfa", LIMIT)
        false_alarm, miss = (
            statistics.median(0.0 if row[column] is None else 10 ** row[column] for row in rows)
            for column in ("log10_pfa", "log10_pmiss")
        )
        self.expect(miss <= most, f"{name}, limit: misses {miss:.1%} at {false_alarm:.1%}")

    def loading(self) -> None:
        """Checks the files that are here for their format."""
        files = sorted((self.folder / "banknote").glob("*banknote*.txt"))
        first, second = (self.train(file, "--label", 5) for file in files)
        self.expect(first == second, f"banknote: both files give log10 Pe {first['log10_pe']:.2f}")
        mote = self.folder / "wsn/singlehop_indoor_moteid1_data.txt"
        row = self.train(mote, "--label", "Label", "--features", "Humidity,Temperature")
        self.expect(row["log10_pe"] < -3, f"wsn: log10 Pe {row['log10_pe']:.2f}")
        self.train()
        for name, variable in MAT_FILES.items():
            flags = ["--variable", variable, "--features", "1"]
            count = len(ddq.rows("apply", self.design, self.folder / "formats" / name, *flags))
            self.expect(count > 1, f"{name}: {count} observations")
        for name in REFUSED:
            refusal = ddq.run("apply", self.design, self.folder / "formats" / name)
            self.expect(refusal.returncode == 2 and "-v7" in refusal.stderr, f"{name}: refused")


def main() -> None:
    """Takes the folder and the device as arguments."""
    with TemporaryDirectory() as scratch:
        checks = Recordings(Path(sys.argv[1]), sys.argv[2], Path(scratch, "design.json"))
        magic = checks.folder / "magic/magic04.data"
        checks.alternate("MAGIC", -4.1, magic, "--label", 11, "--positive", "g")
        checks.spectrum("ed", "m90_0dbm", -1.45)
        checks.spectrum("cav_l10", "m82_0dbm", -4.1)
        checks.median("occupancy, Light", -13, checks.occupancy)
        checks.room()
        for (name, levels), most in ARRAYS.items():
            checks.array(name, levels, most)
        for name, most in MISSES_UNDER_LIMIT.items():
            checks.array_under_limit(name, most)
        checks.loading()
    checks.finish()


if __name__ == "__main__":
    main()
