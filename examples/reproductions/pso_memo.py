"""The three results of the PSO memo: damping, Schaffer's F6 and the calibration of a sensor.

Reynolds, "Particle swarm optimization", technical memo, 2022. Each of its figures is one run, so
each is set against the spread of ours.
"""

from collections.abc import Sequence

import common
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import kalmanswarm as ks

DAMPED = ks.catalogue.damped_pso()
VARIANTS = {
    "damped": DAMPED,
    "undamped": ks.catalogue.damped_pso(damping=1),
    "damped, synchronous": DAMPED.replace(asynchronous=False),
    "undamped, synchronous": ks.catalogue.damped_pso(damping=1).replace(asynchronous=False),
}
PUBLISHED = {
    ("norm", "damped"): 2.81e-32,
    ("norm", "undamped"): 3.35e-6,
    ("Schaffer F6", "damped"): 0.0,
    ("calibration", "damped"): 6.55e-12,
}
# The memo computes F6 as ½ + (… − ½), which rounds anything smaller than this to 0.
SCHAFFER_ZERO = 2.0**-55

POSE = (2.0, 0.5, 20.0)


def calibration(elevations: ArrayLike, ranges: ArrayLike) -> ks.problems.Problem:
    """Find the sensor's pose (x, y, degrees) from points that a pointer saw at `elevations`."""
    rays = np.exp(1j * np.radians(elevations))  # points of the plane are complex numbers
    sensed = (np.asarray(ranges) * rays - complex(*POSE[:2])) * np.exp(-1j * np.radians(POSE[2]))

    def distance_to_rays(poses: np.ndarray) -> np.ndarray:
        x, y, degrees = poses.T[:, :, None]
        along_ray = (sensed * np.exp(1j * np.radians(degrees)) + x + 1j * y) / rays
        # A ray and not a whole line, which the pose turned by 180° would fit as well.
        return np.hypot(np.minimum(along_ray.real, 0), along_ray.imag).mean(axis=1)

    box = [(-5, 5), (-5, 5), (-180, 180)]
    return ks.problems.Problem("calibration", distance_to_rays, box, optimum=POSE)


# The memo's text gives the pose and the first elevation; the rest is ours.
CALIBRATION = calibration([45, 15, -20], [5, 6, 4])


def errors_on_random_layouts(count: int) -> pd.Series:
    """One run on each of `count` choices of the points that the memo leaves open."""
    rng = np.random.default_rng(0)
    layouts = (
        calibration([45, *rng.uniform(-90, 90, 2)], rng.uniform(2, 8, 3)) for _ in range(count)
    )
    return pd.Series(
        ks.minimize(layout, algorithm=DAMPED, max_iter=100, seed=seed).fun
        for seed, layout in enumerate(layouts)
    )


def summary(problem: str, algorithm: str, errors: pd.Series) -> dict[str, str]:
    published = PUBLISHED.get((problem, algorithm))
    quantiles = errors.quantile([0.1, 0.5, 0.9], interpolation="nearest").map(common.figure)
    row = {"memo": "", **dict(zip(("10%", "median", "90%"), quantiles, strict=True))}
    if published is not None:
        matched = (errors <= (published or SCHAFFER_ZERO)).sum()
        row |= {
            "memo": common.figure(published) if published else "0",
            "runs as good as the memo's": f"{matched} of {len(errors)}",
        }
    return row


def main(arguments: Sequence[str] | None = None) -> pd.DataFrame:
    options = common.Options.parse(__doc__, arguments)
    damping = options.run("memo-damping", VARIANTS, {"norm": ks.problems.norm(10)}, max_iter=200)
    problems = {"Schaffer F6": ks.problems.schaffer_f6(), "calibration": CALIBRATION}
    examples = options.run("memo-examples", {"damped": DAMPED}, problems, max_iter=100)
    runs = pd.concat([damping, examples], ignore_index=True)

    cases = runs.groupby(["problem", "algorithm"], sort=False)["error"]
    rows = {
        f"{problem}, {name}": summary(problem, name, errors) for (problem, name), errors in cases
    }
    layouts = errors_on_random_layouts(options.runs)
    rows["calibration, damped, random layouts"] = summary("calibration", "damped", layouts)
    common.print_table("Best value", "case", pd.DataFrame(rows).T.fillna(""))
    orders = np.log10(common.errors(damping, "median").loc["norm"])
    for mode in ("", ", synchronous"):
        gain = orders[f"undamped{mode}"] - orders[f"damped{mode}"]
        print(f"Orders of magnitude that damping gains in the median{mode}: {gain:.1f}")

    pose = ks.minimize(CALIBRATION, algorithm=DAMPED, max_iter=100, seed=0).x
    print("The pose found with seed 0: x = {:.6f}, y = {:.6f}, {:.6f}°".format(*pose))
    return runs


if __name__ == "__main__":
    main()
