"""Results as plain records: the JSON, the exported table, and the rows of `simci.analyze`.

Version 1 of the JSON keeps its keys; new ones may join them.
"""

import math
from dataclasses import replace
from typing import Any

from simci.data import wording
from simci.data.answer import Analysis, Answer, Found
from simci.data.commands import Command
from simci.data.designs import Choice, Comparison
from simci.results import Interval, RunPlan

Record = dict[str, Any]


def of_analysis(analysis: Analysis, command: Command) -> Record:
    regions = [
        {
            "group": group,
            "volume": _number(region.volume),
            "shape": None if region.shape is None else region.shape.tolist(),
        }
        for group, region in analysis.regions.items()
    ]
    results = []
    for answer in analysis.answers:
        entry = _record(answer, answer.interval, analysis.found, command)
        if answer.question.phases:
            start, end = (None, None) if answer.phase is None else wording.phase_limits(answer)
            entry |= {"phase": answer.phase, "phase_start": start, "phase_end": end}
        results.append(entry | _planned(answer.plan, answer))
    return {"results": results, "notes": analysis.found.notes, "regions": regions}


def of_comparison(comparison: Comparison, command: Command) -> Record:
    results, found = [], comparison.found
    for difference in comparison.differences:
        first, second = difference.sides
        entry = _record(first, difference.interval, found, command)
        if first.series.group != second.series.group:
            entry["group"] = None
        elif first.series.column in difference.keys:
            entry["column"] = " − ".join(difference.keys)
        entry["warnings"] = list(dict.fromkeys([*entry["warnings"], *second.series.dropped]))
        entry |= {"a": difference.keys[0], "b": difference.keys[1], "paired": difference.paired}
        entry["designs"] = [_record(one, one.interval, found, command) for one in difference.sides]
        results.append(entry | _planned(difference.plan, first))
    return {"results": results, "notes": found.notes}


def of_choice(choice: Choice, command: Command) -> Record:
    ranking, results = None if choice.refusal else choice.ranking, []
    for name, design in choice.designs.items():
        own = gap = design.interval
        if choice.refusal:
            gap = replace(own.withdrawn(""), mean=math.nan, refusal=choice.refusal)
        elif ranking and name not in choice.set_aside:
            gap = replace(ranking.intervals[name], warnings=ranking.warnings, notes=ranking.notes)
        entry = _record(design, replace(gap, n=own.n, warmup=own.warmup), choice.found, command)
        entry |= {"design": name, "contender": not ranking or name in ranking.contenders}
        entry |= {f"own_{key}": _number(getattr(own, key)) for key in ("mean", "low", "high")}
        results.append(entry | _planned(choice.plan, design))
    return {
        "leader": ranking.leader if ranking else None,
        "contenders": list(ranking.contenders if ranking else choice.designs),
        "set_aside": choice.set_aside,
        "shortfall": _number(ranking.shortfall) if ranking else None,
        "largest": choice.question.largest,
        "paired": choice.ranking.paired if choice.ranking else choice.question.paired,
        "results": results,
        "notes": choice.found.notes,
    }


def _record(answer: Answer, result: Interval, found: Found, command: Command) -> Record:
    series, question = answer.series, answer.question
    readings = [" ".join(pair) for pair in command.readings(result.refusal)]
    finding = result.refusal.finding if result.refusal else result.reason
    return {
        "column": series.column,
        "group": series.group,
        "n": int(result.n),
        "warmup": int(result.warmup),
        "mean": _number(result.mean),
        "low": _number(result.low),
        "high": _number(result.high),
        "level": result.level,
        "method": result.method,
        "ok": bool(result.ok),
        "reason": "\n".join([finding, *readings]),
        "warnings": [*found.dropped, *series.dropped, *result.warnings],
        "runs": len(series.runs),
        **{name: getattr(question, name) for name in ("quantile", "above", "per", "terminating")},
        "dropped": result.dropped,
        "period": result.period,
        "notes": list(result.notes),
    }


def _planned(plan: RunPlan | None, answer: Answer) -> Record:
    keys = ("target_half_width", "rows_needed", "runs_needed", "run_length", "warmup_time")
    if answer.question.precision is None:
        return {}
    if not (plan and plan.ok):
        return dict.fromkeys(keys)
    on_clock = (plan.duration, plan.warmup_time) if plan.duration else (plan.length, plan.warmup)
    values = (plan.half_width, int(plan.n), max(int(plan.runs), 1), *on_clock)
    return dict(zip(keys, values, strict=True))


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
