"""Small systems with known bifurcations, shared by the tests."""

import functools

import numpy as np
from scipy.integrate import solve_ivp

import bifur

_MORRIS_LECAR = """
v' = (I - 2*(v + 60) - 8*w*(v + 84) - 2*(1 + tanh((v + 1.2)/18))*(v - 120))/20
w' = phi*(0.5*(1 + tanh((v - 12)/17.4)) - w)*cosh((v - 12)/34.8)
"""
_HODGKIN_HUXLEY = """
v' = I - 120*m^3*h*(v - 50) - 36*n^4*(v + 77) - 0.3*(v + 54.4)
m' = 0.1*(v + 40)/(1 - exp(-(v + 40)/10))*(1 - m) - 4*exp(-(v + 65)/18)*m
h' = 0.07*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10))
n' = 0.01*(v + 55)/(1 - exp(-(v + 55)/10))*(1 - n) - 0.125*exp(-(v + 65)/80)*n
"""
SYSTEMS = {
    "reactor": ("x' = -x + D*(1-x)*exp(y); y' = -y + D*B*(1-x)*exp(y) - b*y", {"D": 0, "B": 17, "b": 3}, {}),
    "predator": ("x' = 3*x*(1-x) - x*y - h*(1 - exp(-5*x)); y' = -y + 3*x*y", {"h": 0}, {}),
    "lorenz": ("x' = 10*(y - x); y' = R*x - y - x*z; z' = x*y - 8/3*z", {"R": 0}, {}),
    "circuit": (
        "x' = (-(b+n)*x + b*y - A*x^3 + B*(y-x)^3)/0.6; y' = b*x - (b-0.6)*y - z - B*(y-x)^3; z' = y",
        {"n": -0.9, "b": 0.5, "A": 0.328578, "B": 0.933578},
        {},
    ),
    "fitzhugh": ("x' = c*(x - x^3/3 + y); y' = -(x - a + 0.8*y)/c", {"a": 0, "c": 3}, {}),
    "canard": ("x' = x - x^3/3 - y + I; y' = eps*(x - 0.8*y)", {"I": -2.1, "eps": 0.08}, {}),
    "brusselator": ("X' = A + X^2*Y - (B+1)*X; Y' = B*X - X^2*Y", {"A": 1, "B": 4}, {}),
    "coral": (
        "T = 1 - M - C; M' = 0.1*M*C - g*M/(M+T) + 0.8*M*T; C' = T*C - 0.44*C - 0.1*M*C",
        {"g": 0.1},
        {"C": 0.56},
    ),
    "morris-lecar": (_MORRIS_LECAR, {"I": 0, "phi": 1 / 15}, {"v": -60}),
    "hodgkin-huxley": (_HODGKIN_HUXLEY, {"I": 0}, {"v": -65, "m": 0.05, "h": 0.6, "n": 0.3}),
    # In polar form r' = r (a + b r² − r⁴), θ' = 1: the folds of cycles lie on a = −b²/4 with b > 0.
    "bautin": (
        "s = x^2 + y^2; x' = (a + b*s - s^2)*x - y; y' = x + (a + b*s - s^2)*y",
        {"a": -0.5, "b": 1},
        {},
    ),
}


def equations(text, guess=None, **parameters):
    return bifur.Model.from_equations(text.replace("; ", "\n"), parameters, guess=guess)


def system(name, **changes):
    text, parameters, guess = SYSTEMS[name]
    return equations(text, guess, **parameters | changes)


@functools.cache
def diagram_of(name, parameter, low, high, **changes):
    return bifur.diagram(system(name, **changes), {parameter: (low, high)})


def located(result, kind):
    """The sorted values of the first parameter at the points of one kind."""
    return sorted(next(iter(p.parameters.values())) for p in result.points if p.kind == kind)


def kinds(result):
    return sorted(point.kind for point in result.points)


def cycles_at(diagram, value):
    return [state for state in diagram.states_at(value) if state.kind == "cycle"]


def shoot(state, start, duration, **options):
    """An independent integration of a state's model."""
    model = state.model
    parameters = model._values(state.parameters)

    def rates(_, x):
        return model._field.rates(np.array([x]), parameters)[0]

    return solve_ivp(rates, (0, duration), start, method="DOP853", rtol=1e-12, atol=1e-13, **options)


def start_of(cycle):
    return np.array([cycle.orbit(0)[name][0] for name in cycle.model.states])
