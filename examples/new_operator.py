"""Write two operators, compile them into the loop, and use them like the built-in ones.

An operator subclasses its role and fills in one method. Without the decorator `compiled`, it
runs in Python.
"""

import attrs
import numpy as np

import kalmanswarm as ks


@ks.compiled
@attrs.frozen
class CauchyJump(ks.Predictor):
    """A heavy-tailed jump in one random coordinate."""

    scale: float = 0.02  # as a share of the box's width

    def predict(self, swarm: ks.Swarm, memory: ks.Memory, rng: ks.Random) -> np.ndarray:
        size, dim = swarm.shape
        chosen = rng.integers(dim, size=(size, 1)) == np.arange(dim)
        jumps = self.scale * (swarm.upper - swarm.lower) * rng.standard_cauchy((size, 1))
        return swarm.x + chosen * jumps


@ks.compiled
@attrs.frozen
class Momentum(ks.Estimator):
    """Step towards the observation, and repeat a share of the last step."""

    share: float = 0.3

    def start(self, swarm: ks.Swarm, memory: ks.Memory, rng: ks.Random) -> None:
        # The engine keeps each row with its particle, and saves it in checkpoints.
        memory.per_particle(step=np.zeros(swarm.shape))

    def estimate(
        self,
        swarm: ks.Swarm,
        prediction: np.ndarray,
        observation: np.ndarray,
        memory: ks.Memory,
        rng: ks.Random,
    ) -> np.ndarray:
        memory.step = self.share * memory.step + (1 - self.share) * (observation - prediction)
        return prediction + memory.step


def main() -> None:
    skf = ks.catalogue.skf(size=40)
    jumping = skf.replace(predictor=ks.predictors.Greedy(CauchyJump()))
    algorithms = {
        "skf": skf,
        "with Greedy(CauchyJump())": jumping,
        "with Momentum()": skf.replace(estimator=Momentum()),
        "with both": jumping.replace(estimator=Momentum()),
    }
    problem = ks.problems.rastrigin(10).shifted(seed=0)
    print("Median error of 9 runs of 20,000 evaluations, on Rastrigin's function in 10 dimensions")
    for name, algorithm in algorithms.items():
        runs = [ks.minimize(problem, None, algorithm, max_evals=20_000, seed=s) for s in range(9)]
        print(f"{name:26}{np.median([result.fun for result in runs]):9.2g}")


if __name__ == "__main__":
    main()
