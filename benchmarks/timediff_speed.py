"""TimeDiff's default sampler against ancestral sampling."""

from functools import partial

from benchmarks.harness import markdown_table, measure, publish
from benchmarks.long_horizon import SETS
from benchmarks.timediff import Trial
from tsplatform.models.timediff.configuration import Configuration
from tsplatform.models.timediff.diffusion import ancestral, few_steps

PATHS = 200


def main() -> None:
    data = SETS[0]
    trial = Trial(data, data.read())
    # The cost of sampling does not depend on the weights.
    fitted = trial.train(Configuration(most_updates=0))
    draw = partial(fitted.sample, trial.panel, data.horizon, PATHS, 0)
    quick, slow = (measure(partial(draw, one), repeats=2) for one in (few_steps, ancestral))
    timings = {
        f"{PATHS} paths, default sampler": quick,
        f"{PATHS} paths, 100 ancestral steps": slow,
    }
    rows = [[name, f"{t.seconds:.2f} s", f"{t.cpu_seconds:.2f} s"] for name, t in timings.items()]
    publish(
        "TimeDiff: speed of sampling",
        "python -m benchmarks.timediff_speed",
        markdown_table([f"{data.name}, horizon {data.horizon}", "Wall", "CPU"], rows),
        f"The default sampler is {slow.seconds / quick.seconds:.1f} times as fast by the clock, "
        f"and {slow.cpu_seconds / quick.cpu_seconds:.1f} times by CPU.",
    )


if __name__ == "__main__":
    main()
