"""A comparison's answer, in three plain sentences."""

from collections import Counter

from privflow.study.comparison.results import Results
from privflow.study.comparison.summary import is_fair_to_selfish, medians, share
from privflow.study.comparison.trial import Row, above


def best_lines(results: Results) -> list[Row]:
    """For each ε, from the smallest, the best method on the largest game. Keeping a policy goes before cost."""
    lines = [line for line in medians(results.rows) if line["players"] == results.yardsticks.players]
    private = [line for line in lines if line["epsilon"] is not None]

    def rank(line: Row) -> tuple[bool, float]:
        breaks_policy = line.get("policy_held", line["trials"]) < 0.8 * line["trials"]
        # The first method is the default. Chance alone must not unseat it, so another has to clear its interval.
        return breaks_policy, line["cost_low" if line["method"] == results.study.methods[0] else "cost_high"]

    budgets = sorted({line["epsilon"] for line in private})
    return [min((line for line in private if line["epsilon"] == epsilon), key=rank) for epsilon in budgets]


def answer(results: Results) -> list[str]:
    best, exact = best_lines(results), results.yardsticks
    if not best:
        return ["No private trial has finished yet."]
    top = best[-1]
    lines = [line for line in medians(results.rows) if line["players"] == exact.players]
    others = [f"{share(line['gap_relaxed'])} without privacy" for line in lines if line["epsilon"] is None]
    if is_fair_to_selfish(exact):
        others.append(f"{share(above(exact.selfish, exact.opt_relaxed))} for selfish routing")
    cost = f"At ε = {top['epsilon']:g}, private routes cost {share(top['gap_relaxed'])} more than the optimum"
    cost += f", against {' and '.join(others)}" * bool(others)
    if top["gap_tolls_only"] is not None:
        cost += f"; the tolls alone give {share(top['gap_tolls_only'])}"
    return [f"{cost}.", _against_selfish(best, results), _advice(best, lines)]


def _against_selfish(best: list[Row], results: Results) -> str:
    exact, top = results.yardsticks, best[-1]
    if not is_fair_to_selfish(exact):
        broken = ", ".join(name for name, excess in (exact.selfish_excess or {}).items() if excess)
        held = f"{top['policy_held']} of {top['trials']} trials"
        return f"Selfish routing breaks the policy ({broken}), and those routes kept all of it in {held}."
    winners = [line for line in best if line["cost"] < exact.selfish]
    if not winners:
        return "No ε that was tried beats selfish routing."
    least = winners[0]
    return f"The smallest ε tried that beats selfish routing is {least['epsilon']:g}, at {share(least['gap_relaxed'])}."


def _advice(best: list[Row], lines: list[Row]) -> str:
    if len({line["method"] for line in lines if line["epsilon"] is not None}) == 1:
        return f"Only {best[0]['method']} was tried."
    method, count = Counter(line["method"] for line in reversed(best)).most_common(1)[0]
    where = "any budget" if count == len(best) else f"{count} of the {len(best)} budgets"
    return f"Use {method}: no other planner did clearly better at {where}."
