"""Verdicts in real networks, on claims that are known to be true or false."""

import pytest

import bifur
import network_check

pytestmark = pytest.mark.slow

NOISY = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
RATES = bifur.QIFPopulation(J0=15, delta_eta=1, eta0=-8)

# Order 2 with the rate equation as the paper prints it: delta_J*r lacks its factor 1/pi.
MISPRINTED = """
r' = delta_J*r + p/pi + 2*r*v
v' = I0 + J0*r - pi^2*r^2 + v^2 + q
q' = 2*sigma^2 + 4*(q*v - pi*p*r)
p' = 4*(pi*q*r + p*v)
"""


def only(validation, subject, words=""):
    (found,) = (v for v in validation.verdicts if v.subject == subject and words in v.claim)
    return found


def test_noise_hysteresis_at_order_2():
    study = bifur.load_study("noise-hysteresis")
    validation = network_check.validate(study.diagram(), **study.network)
    up, down = validation.sweeps
    assert 0.0045 <= up.values[up.std_v > 0.3][0] <= 0.0062
    assert 0.0008 <= down.values[down.std_v < 0.3][0] <= 0.0016
    for sweep in (up, down):
        # The exact mean field, by Fourier modes in a fixed frame.
        assert sweep.mean_r[sweep.values == 0.006] == pytest.approx([0.07837], rel=0.005)
        assert sweep.std_v[sweep.values == 0.006] == pytest.approx([0.5063], rel=0.02)
    amplitude = only(validation, "state", "0.006, std v")
    assert (amplitude.verdict, amplitude.cause) == ("refuted", "truncation")
    assert abs(amplitude.exact - amplitude.measured) < amplitude.uncertainty < 0.03
    for subject in ("point", "criticality", "frequency", "loop"):
        assert {v.verdict for v in validation.verdicts if v.subject == subject} == {"confirmed"}
    # The exact points again. Half as much again as a 99% margin keeps chance out of this test.
    for point, exact, share in zip(
        validation.measured_points, (0.00094882, 0.00543523), (0.15, 0.05), strict=True
    ):
        margin = (point.high - point.low) / 2
        assert abs(point.value - exact) < 1.5 * margin and margin < share * exact
    unstable = [state.kind for state in validation.steered if not state.stable]
    assert unstable.count("cycle") >= 6 and unstable.count("equilibrium") >= 2
    for kind in ("cycles", "equilibria"):
        assert only(validation, "unstable branch", f"There are unstable {kind}").verdict == "confirmed"


def test_the_exact_amplitude_is_confirmed():
    diagram = bifur.diagram(bifur.fokker_planck(NOISY), {"sigma": (0, 0.01)}, at=[0.006])
    validation = network_check.validate(diagram, steer=False)
    assert only(validation, "state", "0.006, std v").verdict == "confirmed"
    assert validation.counts["refuted"] == 0


def test_the_misprinted_rate_equation_is_refuted():
    parameters = {"sigma": 0, "I0": 0.38, "J0": -6.3, "delta_J": 0.01}
    model = bifur.Model.from_equations(MISPRINTED, parameters, guess={"r": 0.055, "v": -0.005})
    diagram = bifur.diagram(model, {"sigma": (0, 0.012)})
    validation = network_check.validate(diagram, population=NOISY, steer=False)
    assert all(v.verdict == "refuted" for v in validation.verdicts if v.subject == "loop")
    hopf = only(validation, "point", "Hopf")
    assert hopf.predicted == pytest.approx(0.00971, abs=1e-5)
    assert (hopf.verdict, hopf.cause) == ("refuted", "model")


def test_a_wrong_coupling_is_refuted():
    diagram = bifur.diagram(bifur.pseudo_cumulants(NOISY.with_parameters(J0=-6), 2), {"sigma": (0, 0.003)})
    validation = network_check.validate(
        diagram, population=NOISY, neurons=16000, dwell=600, tolerance=0.02, steer=False
    )
    rate = only(validation, "branch", "Mean r follows the equilibrium")
    assert (rate.verdict, rate.cause) == ("refuted", "model")


def test_the_hopf_point_that_only_order_4_has_is_an_artefact():
    diagram = bifur.diagram(bifur.pseudo_cumulants(NOISY, 4), {"sigma": (0, 0.007)}, depth=0, search=False)
    validation = network_check.validate(diagram, neurons=8000, dwell=800, steer=False)
    artefact = only(validation, "point", "Hopf point at sigma = 0.0049")
    assert (artefact.verdict, artefact.cause) == ("refuted", "truncation")
    assert "artefact" in artefact.reason
    assert only(validation, "point", "Hopf point at sigma = 0.0054").verdict != "refuted"


def test_the_wired_network_starts_early_and_the_control_says_why():
    study = bifur.load_study("sparse-onset", {"diagram.vary": {"J0": (-4, -2)}})
    validation = network_check.validate(
        study.diagram(), **study.network, wirings=2, dwell=1000, tolerance=0.1
    )
    # A line through the squared amplitudes of free networks puts it between 2.80 and 2.87; see docs/paper.md.
    (hopf,) = validation.measured_points
    assert (
        hopf.low < -2.8
        and hopf.high > -2.87
        and hopf.exact < hopf.low
        and hopf.criticality == "supercritical"
    )
    assumption = only(validation, "assumption")
    assert (assumption.verdict, assumption.cause) == ("refuted", "Poisson assumption")


def test_a_plane_is_cut(tmp_path):
    diagram = bifur.diagram(bifur.pseudo_cumulants(RATES, 1), {"eta0": (-10, 0), "J0": (5, 20)})
    validation = network_check.validate(diagram, neurons=2000, dwell=40)
    assert len(validation.cuts) == 3
    assert validation.counts["refuted"] == 0
    for cut in validation.cuts:
        ((name, (low, high)),) = cut.diagram.vary.items()
        (held,) = diagram.vary.keys() - {name}
        crossed = [
            s for curve in diagram.branches for s in curve.states_at(cut.population.parameters[held], held)
        ]
        assert sorted(e.predicted for e in cut.edges) == pytest.approx(
            sorted(s.parameters[name] for s in crossed)
        )
        for edge in cut.edges:
            assert edge.brackets[0].low == pytest.approx(edge.predicted, abs=0.06 * (high - low))
    validation.save(tmp_path / "plane.nc")
    assert bifur.load(tmp_path / "plane.nc") == validation


def test_a_scan_validates_each_point():
    changes = {
        "scan.over": {"J0": [13, 15]},
        "scan.validate": True,
        "network.neurons": 1000,
        "network.dwell": 20,
    }
    scan = bifur.load_study("bistable-rates", changes).scan(workers=1)
    assert (scan["confirmed"] >= 5).all()
    assert (scan["refuted"] == 0).all()


def test_the_early_onset_of_order_2_in_a_noisy_circuit_is_truncation_error():
    study = bifur.load_study("ping", {"diagram.vary": {"I_e": (7.5, 9.5)}})
    hopf = only(network_check.validate(study.diagram(), neurons=8000, dwell=800), "point")
    assert (hopf.verdict, hopf.cause, hopf.basis) == ("refuted", "truncation", "network")
    assert hopf.reason.endswith("The network confirms that value.")
    assert (
        abs(hopf.limit - 8.490692) < 1.5 * hopf.margin
    )  # the exact mean field, by Fourier modes in a fixed frame
