"""Tables 3 and 4 of the SKF-PSO paper, at equal iterations and then at equal evaluations.

Muhammad et al., "A new hybrid simulated Kalman filter and particle swarm optimization for
continuous numerical optimization problems", 2015. Needs the cec extra.
"""

from collections.abc import Sequence

import common
import pandas as pd
from common import SignedRank

import kalmanswarm as ks

ITERATIONS = 2000
ALGORITHMS = {
    "SKF": ks.catalogue.skf(),
    "SKF-PSO": ks.catalogue.skf_pso(),
    "PSO": ks.catalogue.pso(),
}
TABLE_3 = {  # mean best values, as printed
    1: (17369876.77, 14888456.82, 44394120.17),
    2: (18365308.17, 9308.25, 25530051.35),
    3: (16118.04, 15192.94, 28696.06),
    4: (626.23, 620.70, 836.66),
    5: (520.01, 520.06, 521.10),
    6: (631.96, 631.19, 633.50),
    7: (701.26, 700.09, 700.01),
    8: (822.54, 819.01, 894.84),
    9: (1059.57, 1060.54, 1076.70),
    10: (1426.18, 1386.46, 2372.90),
    11: (6203.75, 6075.93, 12218.77),
    12: (1200.25, 1200.54, 1202.94),
    13: (1300.56, 1300.53, 1300.57),
    14: (1400.3, 1400.30, 1400.38),
    15: (1556.67, 1534.90, 1531.00),
    16: (1619.43, 1619.51, 1622.04),
    17: (2816604.65, 1833022.97, 3477529.11),
    18: (8997221.49, 14744.00, 277318.63),
    19: (1958.34, 1946.80, 1960.50),
    20: (35668.02, 13214.16, 18579.12),
    21: (3111583.02, 516879.54, 859993.75),
    22: (3473.36, 3352.37, 3264.90),
    23: (2649.31, 2647.11, 2654.93),
    24: (2666.49, 2664.14, 2676.79),
    25: (2731.71, 2720.80, 2729.80),
    26: (2792.91, 2735.52, 2700.54),
    27: (3905.2, 4352.18, 3940.92),
    28: (6934.64, 8847.23, 6938.08),
    29: (19573.46, 379376.23, 4760.56),
    30: (25820.54, 233143.69, 116075.51),
}
PUBLISHED = common.cec_errors(TABLE_3, ALGORITHMS)


def main(arguments: Sequence[str] | None = None) -> pd.DataFrame:
    options = common.Options.parse(__doc__, arguments)
    problems = common.cec_problems(options.quick)
    runs = options.run("skf-pso", ALGORITHMS, problems, max_iter=ITERATIONS)
    common.print_beside_published(runs, PUBLISHED, factor=1.5)

    # SKF and PSO spend the same in every run, so only the hybrid has to run again.
    (budget,) = runs.loc[runs["algorithm"] != "SKF-PSO", "nfev"].unique()
    spent = runs.loc[runs["algorithm"] == "SKF-PSO", "nfev"].mean()
    print(f"SKF-PSO spent {spent:,.0f} evaluations a run, and the others {budget:,}.\n")
    hybrid = {"SKF-PSO": ALGORITHMS["SKF-PSO"]}
    limited = options.run("skf-pso-equal-evaluations", hybrid, problems, max_evals=budget)
    title = f"Mean error ± standard deviation after {budget:,} evaluations"
    common.print_table(title, "function", common.mean_and_spread(limited))

    means = common.errors(runs, "mean")
    tables = {
        "the paper's Table 3": PUBLISHED,
        "ours, equal iterations": means,
        "ours, equal evaluations": means.assign(**common.errors(limited, "mean")),
    }
    tests = {
        f"against {rival}: {source}": SignedRank.of(table["SKF-PSO"], table[rival])
        for rival in ("PSO", "SKF")
        for source, table in tables.items()
    }
    common.print_signed_ranks("SKF-PSO's mean errors, by Wilcoxon's test over functions", tests)
    return runs


if __name__ == "__main__":
    main()
