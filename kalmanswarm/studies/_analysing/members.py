"""What the members of hybrids spent and found."""

import pandas as pd

from kalmanswarm.studies._storing.records import Contents

_TYPES = {"run": int, "nfev": int, "found_best": bool}


def member_names(contents: Contents) -> dict[str, list[str]]:
    """By hybrid, one name for each member, though runs of different ages may name it otherwise."""
    return {
        run.algorithm: [member.name for member in run.members]
        for run in contents.records
        if run.members
    }


def members_by_run(contents: Contents) -> pd.DataFrame:
    names = member_names(contents)
    rows = [
        (*run.key, name, member.nfev, member.found_best)
        for run in contents.in_order()
        if run.members
        for name, member in zip(names[run.algorithm], run.members, strict=True)
        if member.was_chosen
    ]
    columns = ["algorithm", "problem", "run", "member", "nfev", "found_best"]
    return pd.DataFrame(rows, columns=columns).astype(_TYPES)


def members_summary(by_run: pd.DataFrame) -> pd.DataFrame:
    groups = by_run.groupby(["algorithm", "problem", "member"], sort=False, as_index=False)
    table = groups[["nfev", "found_best"]].mean()
    totals = table.groupby(["algorithm", "problem"])["nfev"].transform("sum")
    table.insert(4, "nfev_share", table["nfev"] / totals)
    return table


def unused_members(contents: Contents) -> dict[str, list[str]]:
    """By hybrid, the members that spent nothing in any run."""
    if not any(run.members for run in contents.records):
        return {}
    spent = members_by_run(contents).groupby(["algorithm", "member"], sort=False)["nfev"].sum()
    found: dict[str, list[str]] = {}
    # A member that cannot move spends nothing either, though it has its turn.
    stalled = {run.algorithm for run in contents.records if run.repeats and run.repeats.forfeited}
    for algorithm, member in (it for it in spent.index[spent == 0] if it[0] not in stalled):
        found.setdefault(algorithm, []).append(member)
    return found
