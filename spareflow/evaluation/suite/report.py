"""The suite's scores as the terminal and the HTML report show them."""

from collections.abc import Sequence

import plotly.graph_objects as go

from spareflow.baselines.rules import BASELINE
from spareflow.envs.core.statistics import CONFIDENCE
from spareflow.evaluation.compare.report import p_value_text
from spareflow.evaluation.figures import against_nora
from spareflow.evaluation.suite.results import OVERALL, Group, Scores
from spareflow.io.reports import Section, colour, new_figure, plain, render_page
from spareflow.io.reports.grids import Grid, GridColumn, print_grid, records_grid, short_name
from spareflow.policies.stand_ins import stand_in_notes
from spareflow.tasks.suite_networks import SKUS

_LEGEND = (
    "vs NORA is the mean over the networks of a policy's cost divided by NORA's. "
    f"± is a {CONFIDENCE:.0%} interval over networks and training seeds; with one seed, it leaves out the "
    "luck of training. The worst network has the highest ratio, as a mean over the seeds."
)
_PAIRS_LEGEND = (
    "The difference is in shares of NORA's cost; below 0, the policy costs less than the one it is set "
    "against. p is a two-sided test, paired by network, and not corrected for the number of tests."
)
_GROUP: tuple[GridColumn, ...] = (
    ("kind", "kind", lambda kind: kind or "all"),
    ("locations", "locations", lambda size: str(size or "all")),
)


def print_scores(scores: Scores) -> None:
    print(*_answer(scores), *_describe(scores), sep="\n")
    print_grid(_scores_grid(scores))
    if (pairs := _pairs_grid(scores, [OVERALL])).rows:
        print_grid(pairs)
    print(_LEGEND, *[_PAIRS_LEGEND] * bool(pairs.rows), sep="\n")


def render_report(scores: Scores) -> str:
    sections, notes = [Section("Against NORA", [], [_chart(scores)], [_scores_grid(scores)])], [_LEGEND]
    if (pairs := _pairs_grid(scores, scores.groups)).rows:
        sections.append(Section("Every pair", grids=[pairs]))
        notes.append(_PAIRS_LEGEND)
    title = "Policies on the benchmark suite"
    return render_page(title, _describe(scores), sections, answer=_answer(scores), notes=notes)


def _answer(scores: Scores) -> list[str]:
    """On the cheapest policy but NORA."""
    overall = {name: scores.figures(name, OVERALL) for name in scores.policies}
    name = min(overall, key=lambda name: (name == BASELINE, overall[name]["ratio_to_nora"]))
    own, is_one_of_several = overall[name], len(overall.keys() - {BASELINE}) > 1
    cost, worst = against_nora(own["ratio_to_nora"], own["half_width"]), own["worst_network"]
    return [
        f"Over all networks, {short_name(name)} costs {cost}."
        + " It has the lowest cost of the policies tried against NORA." * is_one_of_several,
        f"On its worst network, {worst}, it costs {own['worst_ratio']:.4f} times what NORA does.",
    ]


def _describe(scores: Scores) -> list[str]:
    design = scores.design
    return [
        f"The suite's synthetic {'test' if design.split == 'test' else 'training'} networks: "
        f"{design.networks:,} of each kind and size, with {SKUS} SKUs each; effort {design.effort:g}; "
        f"seed {design.seed}. Every policy meets the same demands.",
        *["The bound is the ratio to NORA below which no policy gets in the long run."] * design.bound,
        *stand_in_notes(scores.stand_ins),
    ]


def _scores_grid(scores: Scores) -> Grid:
    return records_grid(
        scores.tables()["scores"].to_dict("records"),
        ("policy", "policy", str),
        *_GROUP,
        ("seeds", "seeds", "d"),
        ("vs NORA", "ratio_to_nora", ".4f"),
        ("±", "half_width", ".4f"),
        *[("bound", "bound_to_nora", ".4f")] * scores.design.bound,
        ("worst", "worst_ratio", ".4f"),
        ("on network", "worst_network", str),
        labels=2,
    )


def _pairs_grid(scores: Scores, groups: Sequence[Group]) -> Grid:
    return records_grid(
        scores.paired_tests(groups),
        ("policy", "policy", str),
        ("against", "against", str),
        *_GROUP,
        ("difference", "difference", "+.4f"),
        ("±", "half_width", ".4f"),
        ("p", "p_value_two_sided", p_value_text),
        labels=3,
    )


def _chart(scores: Scores) -> go.Figure:
    groups = [group for group in scores.groups if None not in group or group == OVERALL]
    labels = ["all" if kind is None else f"{kind}, {size} locations" for kind, size in groups]
    height = 170 + len(groups) * (18 + 10 * len(scores.policies))
    figure = new_figure("Cost relative to NORA", "ratio of costs", height=height)
    ends = [1.0]
    for index, policy in enumerate(scores.policies):
        found = [scores.figures(policy, group) for group in groups]
        ends += [
            each["ratio_to_nora"] + side * (each["half_width"] or 0) for each in found for side in (-1, 1)
        ]
        figure.add_scatter(
            y=labels,
            x=[each["ratio_to_nora"] for each in found],
            error_x={"array": [each["half_width"] for each in found]},
            name=plain(policy),
            mode="markers",
            orientation="h",
            marker={"size": 8, "color": colour(index)},
        )
    figure.add_vline(1.0, line={"dash": "dash", "color": "#555", "width": 1})
    figure.update_xaxes(range=[min(ends) - 0.01, max(ends) + 0.01])  # grouped markers would start it at 0
    figure.update_yaxes(type="category", autorange="reversed", ticksuffix=" ")
    return figure.update_layout(scattermode="group", showlegend=True)
