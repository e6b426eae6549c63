"""Whether what TimeDiff chooses on its validation part holds in the period after it."""

import numpy as np

from benchmarks.harness import markdown_table, publish
from benchmarks.long_horizon import LongSet, Ridge
from benchmarks.timediff import Trial
from tsplatform.models.timediff.configuration import Configuration
from tsplatform.preprocessing.gaps import bridge_gaps

SETS = {
    "ETTh1, 4 months earlier": LongSet("ETTh1", 168, (5_760, 8_640, 11_520), stride=5),
    "ETTh1, 4 months later": LongSet("ETTh1", 168, (11_520, 14_400, 17_280), stride=5),
    "ETTm1, 4 months earlier": LongSet("ETTm1", 192, (23_040, 34_560, 46_080), stride=19),
    "exchange_rate, earlier": LongSet("exchange_rate", 14, (3_794, 4_554, 6_071)),
    "traffic_20": LongSet("traffic_20", 168, (12_280, 14_035, 17_544), stride=13),
    "weather": LongSet("weather", 192, (36_887, 42_157, 52_696), stride=47),
}


def row(data: LongSet) -> list[str]:
    trial = Trial(data, data.read())
    # The ridge cannot skip the few gaps in weather's training part.
    matrix = bridge_gaps(trial.panel).to_matrix()
    ridge = np.mean(Ridge.tuned(matrix, data, (336,)).errors(matrix, data.test_origins) ** 2)
    ours = trial.test_mse(trial.train(Configuration()))
    return [str(data.horizon), f"{ridge:#.4g}", f"{ours:#.4g}", f"{ours / ridge - 1:+.1%}"]


def main() -> None:
    rows = []
    for title, data in SETS.items():
        rows.append([title, *row(data)])
        print(*rows[-1], flush=True)
    publish(
        "TimeDiff: other sets and splits",
        "python -m benchmarks.timediff_transfer",
        "Test MSE beside the ridge with a look-back of 336, as in the section on ablations, with "
        "one seed and over evenly spaced windows. These sets and splits are development data.",
        markdown_table(["Set", "Horizon", "Ridge", "TimeDiff", "Difference"], rows),
    )


if __name__ == "__main__":
    main()
