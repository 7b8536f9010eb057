"""A study's tables."""

from dataclasses import replace

from gainsmith.plants.digits import significant
from gainsmith.reports.study_controllers import best_loop_tables, controller_tables, terms_table
from gainsmith.reports.tables import Table
from gainsmith.tuning.studies.study import Row, Study

_NAMES = {"problem": "problem", "optimizer": "optimizer"}
_COSTS = {name: name for name in ("best", "mean", "median", "worst", "std")}


def _over_all(rows: list[Row]) -> list[Row]:
    return [{**row, "problem": row["problem"] or "all, by rank"} for row in rows]


def summary_table(study: Study) -> Table:
    columns = {
        "success_rate": "success",
        "evaluations_to_threshold": "evals to succeed",
        "seconds": "seconds",
        "rank": "rank",
    }
    failed = {"failed": "failed"} if any(row["failed"] for row in study.summary) else {}
    rows = [
        {
            **row,
            "seconds": significant(row["seconds"], 2),
            "success_rate": round(row["success_rate"], 2),
        }
        for row in study.summary
    ]
    return Table.of("Final costs", rows, _NAMES | _COSTS | columns | failed)


def study_tables(study: Study, with_pairs: bool = True, with_loops: bool = True) -> list[Table]:
    """Those that have rows."""
    if not study.controllers:
        costs, *statistics = _optimizer_tables(study, with_pairs)
        has_loops = with_loops and study.best_loops
        loops = [*best_loop_tables(study), terms_table(study)] if has_loops else []
        return [costs, *loops, *statistics]
    if len(study.optimizers) == 1:
        return controller_tables(study)
    # Each controller is a problem of its own to these, so none of them ranks the controllers.
    return controller_tables(study) + [
        replace(table, title=f"{table.title} (of the optimizers, not the controllers)")
        for table in _optimizer_tables(study, with_pairs)
    ]


def _optimizer_tables(study: Study, with_pairs: bool) -> list[Table]:
    overall = {
        "optimizer": "optimizer",
        "mean_rank": "mean rank",
        "success_rate": "success",
        "mean_absolute_error": "mean absolute error",
        "seconds": "seconds a run",
    }
    groups = {"problem": "problem", "anova_p": "ANOVA p", "friedman_p": "Friedman p"}
    bias = {
        "centred_error": "median error",
        "shifted_error": "when shifted",
        "p": "p",
        "flagged": "owed to the centre",
    }
    pairs = {
        "problem": "problem",
        "first": "first",
        "second": "second",
        "wilcoxon_p": "Wilcoxon p",
        "holm_p": "Holm p",
        "t_test_p": "t-test p",
        "better": "better",
    }
    verdicts = [{**row, "better": "tie"} if row["tie"] else row for row in study.tests["pairs"]]
    tables = [
        summary_table(study),
        Table.of("Overall", study.overall, overall, 3),
        Table.of("Centre test", study.centre_bias, _NAMES | bias, 3),
    ]
    if len(study.optimizers) > 1:
        differences = _over_all(study.tests["groups"])
        tables.append(Table.of("Do the optimizers differ?", differences, groups, 3))
    if with_pairs:
        tables.append(Table.of("Pair by pair", _over_all(verdicts), pairs, 3))
    return [table for table in tables if table.rows]
