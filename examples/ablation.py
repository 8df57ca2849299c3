"""Which operator makes SKF-PSO work? Knock each one out, at an equal number of evaluations."""

import argparse

import numpy as np

import kalmanswarm as ks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a much smaller study")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes; -1 for one per core")
    parser.add_argument("--report", metavar="PAGE.html", help="also write a report there")
    options = parser.parse_args()
    dim, runs, max_evals = (5, 8, 3000) if options.quick else (30, 20, 60_000)

    # Shifted and rotated, so that neither the origin nor the axes give anything away.
    functions = (
        ks.problems.sphere,
        ks.problems.rosenbrock,
        ks.problems.rastrigin,
        ks.problems.ackley,
    )
    problems = {f.__name__: f(dim).shifted(seed=1).rotated(seed=1) for f in functions}

    hybrid = ks.catalogue.skf_pso()
    ablation = ks.ablate(hybrid, problems, runs=runs, max_evals=max_evals, n_jobs=options.jobs)
    print(ablation)
    if options.report:
        print(f"Wrote {ablation.report(options.report)}")

    # A second route to the measurement's effect: a plain study of the greedy PSO move on its own.
    move = hybrid.predictor.predictor.predictor
    greedy = ks.Algorithm(size=hybrid.size, predictor=move, acceptance=ks.acceptance.IfBetter())
    study = ks.Study({"hybrid": hybrid, "greedy": greedy}, problems, runs=runs, max_evals=max_evals)
    table = study.run(n_jobs=options.jobs).to_frame()
    means = np.log10(table["error"]).groupby(table["algorithm"]).mean()
    print(f"\nThe greedy move alone: {means['greedy'] - means['hybrid']:+.2f} in log10 error.")


if __name__ == "__main__":
    main()
