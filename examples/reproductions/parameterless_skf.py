"""Tables 1 and 2 of the parameter-less SKF paper.

Abdul Aziz, Ibrahim, Ab. Aziz and Razali, "Parameter-less simulated Kalman filter". Needs the cec
extra. The paper's "10,000 function evaluations" are read as iterations; the literal budget is
run as well, to show why.
"""

from collections.abc import Sequence

import common
import pandas as pd
from common import SignedRank

import kalmanswarm as ks

BUDGET = 10_000
ALGORITHMS = {"SKF": ks.catalogue.skf(), "parameter-less": ks.catalogue.parameterless_skf()}
TABLE_1 = {  # mean best values, as printed
    1: (4.70e6, 4.54e6),
    2: (2.45e7, 7.00e7),
    3: (18148, 17492),
    4: (532.77, 544.25),
    5: (520.01, 520.01),
    6: (633.44, 632.76),
    7: (700.25, 700.35),
    8: (807.98, 809.13),
    9: (1059.1, 1058.7),
    10: (1335.2, 1360.2),
    11: (6249.4, 6209.8),
    12: (1200.2, 1200.2),
    13: (1300.6, 1300.6),
    14: (1400.3, 1400.3),
    15: (1551.7, 1551.6),
    16: (1619.1, 1619),
    17: (9.08e5, 8.55e5),
    18: (6.94e6, 1.36e7),
    19: (1950.2, 1944.8),
    20: (34799, 33544),
    21: (1.19e6, 1.04e6),
    22: (3429.1, 3320.8),
    23: (2645.7, 2645.8),
    24: (2667.2, 2664.2),
    25: (2730.4, 2731.8),
    26: (2766.4, 2782.4),
    27: (3883.3, 3869.4),
    28: (7223.4, 6846.6),
    29: (5997.8, 8030.4),
    30: (19753, 20513),
}
PUBLISHED = common.cec_errors(TABLE_1, ALGORITHMS)


def main(arguments: Sequence[str] | None = None) -> pd.DataFrame:
    options = common.Options.parse(__doc__, arguments)
    problems = common.cec_problems(options.quick)
    if options.quick:
        problems = {"F4": problems["F4"]}
    runs = options.run("parameterless-skf", ALGORITHMS, problems, max_iter=BUDGET)
    common.print_beside_published(runs, PUBLISHED, factor=1.5)

    tables = {"the paper's Table 1": PUBLISHED, "ours": common.errors(runs, "mean")}
    tests = {name: SignedRank.of(t["parameter-less"], t["SKF"]) for name, t in tables.items()}
    common.print_signed_ranks("Parameter-less against SKF, by Wilcoxon's test", tests)

    literal = options.run("parameterless-skf-literal", ALGORITHMS, problems, max_evals=BUDGET)
    ratios = (common.errors(literal, "mean") / PUBLISHED).dropna()
    summary = {
        "within a factor 1.5": ratios.apply(lambda ratio: ratio.between(1 / 1.5, 1.5).sum()),
        "median of ours ÷ paper": ratios.median().map(common.figure),
        "largest": ratios.max().map(common.figure),
    }
    common.print_table(f"After {BUDGET:,} evaluations", "algorithm", pd.DataFrame(summary))
    return runs


if __name__ == "__main__":
    main()
