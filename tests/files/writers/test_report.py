import base64
from dataclasses import replace
from html.parser import HTMLParser

import pytest
import scipy.sparse as sp
from scipy.io import savemat

import engine
from engine.results import number
from tests.files.project.samples import HOSTILE, answered_project, full_model, worked_project

SVG = b'<svg xmlns="http://www.w3.org/2000/svg"><text>y</text></svg>'
PNG = b"\x89PNG\r\n\x1a\n..."


class Page(HTMLParser):
    def __init__(self, tmp_path, project, figures=()):
        super().__init__()
        self.tags, self.texts = [], []
        engine.save_report(project, tmp_path / "report.html", figures)
        self.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
        self.text = "|".join(text for text in self.texts if text.strip())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def with_first(project, **changes):
    entry = project.reduced[0]
    return replace(
        project, reduced=(replace(entry, reduction=replace(entry.reduction, **changes)),)
    )


def test_the_size_is_that_of_the_part_and_not_of_the_modes_that_stand_for_it(tmp_path):
    n = 2100
    K = 1e6 * sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n), "csc")
    savemat(tmp_path / "chain.mat", {"M": sp.eye(n, format="csc"), "K": K})
    model = engine.load_model(
        tmp_path / "chain.mat", loads=1, sensors=n, modal_damping=0.02, max_frequency=2
    )
    assert model.dofs < n
    assert "from 2,100 degrees of freedom" in Page(tmp_path, engine.Project(model)).text


def test_the_report_gives_model_method_error_bound_and_optimality(tmp_path):
    project = worked_project()
    result, comparison = project.reduced[0].reduction, project.studies[1].study.comparisons[0]
    text = Page(tmp_path, project).text
    for expected in (
        "d|x| = (|A|x| + |B|1|u|) d|t| + |B|2| d|M|",
        "States|20",
        f"Norm|{project.analysis.norm:.4g}",
        f"Small|Optimal|4|{result.error:.4g}|16 %",
        "Order 3|Balanced truncation|3",
        "never exceeds",
        "(relative error 16 % of the model",
        f"E2, additive noise|{result.noise_error:.4g}",
        "Optimality check|passed",
        f"Residual (d) inputs|{number(result.residuals[3], 2)}",
        f"Small|4|{comparison.worst_mean_error:.4g}",
        f"|{comparison.bound:.4g}",
        "Limits|position from −∞ to 0.1",
        "The chance that any output leaves the limits",
    ):
        assert expected in text


def test_every_doubt_is_stated(tmp_path):
    project = with_first(worked_project(), converged=False, accuracy=0.01, warnings=("Take care.",))
    project = replace(project, reduced=(replace(project.reduced[0], stale=True),))
    text = Page(tmp_path, project).text
    for expected in ("not passed", "compressed model", "Take care.", "has changed since"):
        assert expected in text
    assert "Error|< " in Page(tmp_path, with_first(project, below_floor=True)).text
    assert "W⁻¹u" not in text
    assert "W⁻¹u" in Page(tmp_path, with_first(project, weighted=True)).text
    failed = Page(tmp_path, with_first(project, stable=False, error=float("inf"))).text
    assert "nothing is guaranteed" in failed
    assert "|inf|" not in failed


def test_the_plots_are_inside_the_one_file(tmp_path):
    figures = [engine.Figure("Error", SVG), engine.Figure("Poles", PNG)]
    page = Page(tmp_path, engine.Project(full_model()), figures)
    sources = [a["src"].split(",") for _, a in page.tags if a.keys() & {"src", "href"}]
    assert [(kind, base64.b64decode(data)) for kind, data in sources] == [
        ("data:image/svg+xml;base64", SVG),
        ("data:image/png;base64", PNG),
    ]


def test_what_a_user_typed_stays_text(tmp_path):
    def page(text):
        project = worked_project()
        project = replace(
            project,
            model=replace(project.model, name=text, output_names=[text, text]),
            recipe=(engine.Step(text, (text,), {text: text}),),
            notes=text,
            reduced=(replace(project.reduced[0], name=text),),
            studies=(replace(project.studies[1], reduced=(text, text), options={"input": text}),),
        )
        return Page(tmp_path, project, [engine.Figure(text, SVG)])

    plain, hostile = page("plain"), page(HOSTILE)
    assert hostile.text == plain.text.replace("plain", HOSTILE)
    assert [(tag, list(a)) for tag, a in hostile.tags] == [(tag, list(a)) for tag, a in plain.tags]


def test_the_first_page_has_the_model_the_load_the_answers_and_their_accuracy(tmp_path):
    project = answered_project()
    first = Page(tmp_path, project).text.partition("|Details|")[0]
    # The variance under white noise of unit intensity is 1 / (2 c k).
    for expected in (
        "Lowest modes|3.183 Hz",
        "White noise of intensity 1, additive.",
        "tip (m)|0.025|0.025|",
        f"{number(project.risks[0].result.probability, 3)} (95 % interval",
        "Upper limit|tip (m)|none|0.1|",
        "Whole|No smaller than the model, at 2 states; the output within",
    ):
        assert expected in first


def test_the_first_page_has_the_warnings_and_no_stale_answer(tmp_path):
    project = answered_project().with_entries(lambda entry: replace(entry, stale=True))
    step = engine.Step("given", notices=(engine.Notice("Check the supports.", "doubt"),))
    first, _, rest = Page(tmp_path, replace(project, recipe=(step,))).text.partition("|Details|")
    assert ("0.025" in first, "0.025" in rest) == (False, True)
    assert "Check the supports.|Results for an earlier version" in first


def test_a_probability_that_is_too_low_never_stands_alone(tmp_path):
    entry = worked_project().studies[0]
    chance = replace(entry.study.outputs.exceedance, resolved=False, rice_estimate=0.21)
    study = replace(entry.study, outputs=replace(entry.study.outputs, exceedance=chance))
    text = Page(tmp_path, replace(worked_project(), studies=(replace(entry, study=study),))).text
    assert text.count("The chance that") == text.count("Rice's estimate is 21 %") == 2


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({}, "every output within 0.71 % of its norm"),
        ({"filter_misfit_by_output": (0.0, 0.004)}, "every output within 0.9 % of its norm"),
        ({"horizon": 2.0}, "every output within 0.71 % of its norm up to t = 2"),
        (
            {"initial_error": 0.03, "error": 0.03, "norm": 1.0},
            "every output within 0.71 % of its norm from rest; "
            "overall error 3 % of the model's norm",
        ),
        ({"stable": False}, "unstable, so nothing is guaranteed"),
    ],
)
def test_the_headline_promises_no_more_than_was_measured(changes, claim):
    project = worked_project()
    errors = {"control_error_by_output": (0.00701, None), "noise_error_by_output": (0.001, 0.005)}
    reduction = replace(project.reduced[0].reduction, **errors, **changes)
    assert engine.headline(project.model, reduction) == f"4 states in place of 20; {claim}"
