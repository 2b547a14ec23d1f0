"""The manual's equations for finite-fleet, in plain Python, against the kernels; and the fit of its constants."""

import itertools
import math
import re
from collections import defaultdict
from types import SimpleNamespace

import pytest

from sustainsim.solvers.sparing.evaluate import Formula
from sustainsim.solvers.sparing.feedback import FittedConstants
from sustainsim.studies.spares.setup import prepare
from tests.builders import ROOT, model
from validation import fit_finite_fleet
from validation.sparing_networks import stocked_network

OTHER_CONSTANTS = FittedConstants(1.1, 0.5, 1.7, 0.4, 0.3, 0.6, 1.2)
LONGEST = 24  # pipeline

# Two bases and a depot. LRU A holds SRU S, and half of the As are repaired at the bases. Times are in days.
UNITS, RESUPPLY = {"North": 3, "South": 2}, {"North": 8, "South": 15}
LIFE, AT_BASE, SRU_SHARE = {"A": 50, "B": 80}, 0.5, 0.6
REPAIR_AT_BASE, REPAIR_AT_DEPOT = 6, {"A": 20, "B": 12, "S": 25}  # exponential, but for B
STOCK = {("Depot", "S"): 1, ("Depot", "A"): 1, ("Depot", "B"): 1}  # each after the shelves that it waits for
STOCK |= {("North", "S"): 1, ("North", "A"): 2, ("North", "B"): 0, ("South", "S"): 0, ("South", "A"): 1}
STOCK |= {("South", "B"): 1}


def as_a_model():
    return model(
        {"time_unit": "d"},
        bom="parent,item,life,share / U,A,exponential(mean=50), / U,B,exponential(mean=80), / A,S,,0.6",
        fleet="site,item,quantity / North,U,3 / South,U,2",
        sites="site,supplier,resupply_time / Depot,, / North,Depot,8 / South,Depot,15",
        repair="site,item,fraction,time / Depot,A,1,exponential(mean=20) / Depot,B,1,12"
        " / Depot,S,1,exponential(mean=25) / North,A,0.5,exponential(mean=6) / South,A,0.5,exponential(mean=6)",
        stock=[{"site": site, "item": item, "quantity": quantity} for (site, item), quantity in STOCK.items()],
    )


def as_shelves():
    """The manual's inputs. ``waits`` has a delay, an SCV and the rates by base, for each source."""
    shelves = {key: SimpleNamespace(s=s, waits={}, rho={}, scv_load=0.0) for key, s in STOCK.items()}
    for j in shelves.values():
        j.lam, j.m = defaultdict(float), defaultdict(float)

    def stage(site, item, base, rate, time, scv, source=None, share=1.0):
        j = shelves[site, item]
        j.lam[base] += rate
        j.m[base] += rate * time
        j.scv_load += rate * time * scv
        if source:
            j.waits.setdefault(source, (time, scv, {}))[2][base] = rate * share

    for base, units in UNITS.items():
        shelves[base, "A"].rho[base], shelves[base, "B"].rho[base] = units / LIFE["A"], units / LIFE["B"]
        local, sent, bs = units / LIFE["A"] * AT_BASE, units / LIFE["A"] * (1 - AT_BASE), units / LIFE["B"]
        stage(base, "A", base, local, REPAIR_AT_BASE, 1, (base, "S"), SRU_SHARE)
        for item, rate in (("A", sent), ("B", bs), ("S", local * SRU_SHARE)):
            stage(base, item, base, rate, RESUPPLY[base], 0, ("Depot", item))
        stage("Depot", "A", base, sent, REPAIR_AT_DEPOT["A"], 1, ("Depot", "S"), SRU_SHARE)
        stage("Depot", "B", base, bs, REPAIR_AT_DEPOT["B"], 0)
        stage("Depot", "S", base, (local + sent) * SRU_SHARE, REPAIR_AT_DEPOT["S"], 1)
    return shelves


def normalised(weights):
    total = sum(weights)
    return [weight / total for weight in weights]


def mean(p, of=lambda x: x):
    return sum(chance * of(x) for x, chance in enumerate(p))


def moments(p, s):
    """E[X], Var[X], E[B], Var[B] and Cov(B, X)."""
    ex, eb = mean(p), mean(p, lambda x: max(x - s, 0))
    vx, vb = mean(p, lambda x: (x - ex) ** 2), mean(p, lambda x: (max(x - s, 0) - eb) ** 2)
    return ex, vx, eb, vb, mean(p, lambda x: (x - ex) * max(x - s, 0))


def slowed(n, sigma, mu):
    return math.prod(max(0, 1 - sigma * (k - mu)) for k in range(n))


def thin(k, f, theta, kappa):
    sigma = max(0, k.sigma - f * f * theta) / (1 - f) ** 2 if f < 1 - 1e-9 else 0
    mu = (1 - f) * k.mu
    kappa = f * kappa + (1 - f) * (1 + sigma * mu)
    others = [slowed(n, sigma, mu) for n in range(LONGEST)]
    w = [sum(k.p[x] * kappa ** (x - k.s) for x in range(k.s + 1))] + [0.0] * (LONGEST - 1)
    for n in range(1, LONGEST - k.s):
        for i in range(n + 1):
            w[i] += k.p[k.s + n] * math.comb(n, i) * f**i * (1 - f) ** (n - i) * others[n - i]
    return normalised(w)


def step_down(j, shelves, a):
    j.D, j.M = sum(a[b] * j.lam[b] for b in j.lam), sum(a[b] * j.m[b] for b in j.m)
    p = [j.M**x / math.factorial(x) for x in range(LONGEST)]
    j.L, j.f, delta = j.M, {}, 0.0
    for source, (d, c, rates) in j.waits.items():
        k, rate = shelves[source], sum(a[b] * rates[b] for b in rates)
        f = j.f[source] = rate / k.D
        theta = sum(a[b] * rates[b] * j.iota[b] for b in rates) / rate
        share = thin(k, f, theta, 1 + theta * f * k.mu)
        p = [sum(p[x - i] * share[i] for i in range(x + 1)) for x in range(LONGEST)]
        j.L += f * k.ebo
        e, t = d * math.sqrt(c), k.L / k.D
        delta += f * f * (k.K * e / (e + t) - k.R * e / (e + t / 2))
    p = normalised(p)
    ex, v, _, vb, covariance = moments(p, j.s)
    j.K, j.R = covariance * (ex - covariance) / v, vb - covariance**2 / v
    limit, issued = 0.3 / max(v, 1), mean(p, lambda x: min(x, j.s))
    omega = min(limit, delta / (v * max(v + delta, v / 2)))
    rates = [max(0.02, 1 - max(j.nu, -limit) * (min(y, j.s) - issued) + omega * (y - ex)) for y in range(LONGEST)]
    j.p = normalised([p[x] * math.prod(rates[:x]) for x in range(LONGEST)])
    tilts = [(1 + j.sigma * j.mu) ** min(x - j.s, 0) * slowed(x - j.s, j.sigma, j.mu) for x in range(LONGEST)]
    q = normalised([chance * tilt for chance, tilt in zip(j.p, tilts, strict=True)])
    _, v, j.ebo, j.vbo, covariance = moments(q, j.s)
    j.pi = min(1, max(0, covariance) / v)
    j.P = sum(q[j.s + n] * max(0, 1 - j.sigma * (n - j.mu)) for n in range(LONGEST - j.s))
    j.mu = max(0, j.mu + (j.ebo - j.mu) / max(0.5, 1 - j.sigma * j.vbo))


def step_at_base(b, lrus, a):
    gamma = UNITS[b]
    h = [thin(j, a * j.rho[b] / j.D, j.theta, j.u / a) for j in lrus]
    states = [n for n in itertools.product(range(gamma + 1), repeat=len(lrus)) if sum(n) <= gamma]
    paces = [math.prod((gamma - k) / (gamma * a) for k in range(sum(n))) for n in states]
    weights = [pace * math.prod(h[i][k] for i, k in enumerate(n)) for pace, n in zip(paces, states, strict=True)]
    joint = list(zip(states, normalised(weights), strict=True))
    down = sum(chance * sum(n) for n, chance in joint)
    variance = sum(chance * (sum(n) - down) ** 2 for n, chance in joint)
    for i, j in enumerate(lrus):
        j.H = sum(chance * n[i] for n, chance in joint)
        free = [(n, chance) for n, chance in joint if n[i] == 0]
        j.u = sum(chance * (1 - sum(n) / gamma) for n, chance in free) / sum(chance for _, chance in free)
    tau = variance / sum(a * j.rho[b] * j.P for j in lrus)
    return SimpleNamespace(a=1 - down / gamma, down=down, S=variance / (gamma - down) ** 2, tau=tau)


def step_up(key, shelves, bases, constants):
    c1, c2, c3, c4, c5, c6, c7 = constants
    j = shelves[key]
    T, C = sum(j.m.values()) / sum(j.lam.values()), j.scv_load / sum(j.m.values())
    W = (j.L - j.M) / j.D
    j.sigma = j.nu = 0.0
    for b, lam in j.lam.items():
        base = bases[b]
        beta = F = delays = r = 0.0
        if b in j.rho:
            f = base.a * j.rho[b] / j.D
            j.theta = max(0, j.u / base.a - 1) / j.H
            j.mu = max(0, j.ebo + j.H - f * j.ebo)
            beta, r = f * j.theta, j.rho[b] * j.H / base.down
        for i in shelves.values():
            if key in i.waits and b in i.waits[key][2]:
                (d, _, rates), f = i.waits[key], i.f[key]
                phi = f * i.iota[b] * d / (1 + (1 - i.pi) * f * f * j.vbo / i.M)
                beta += f * i.iota[b]
                F += phi
                delays += phi * d
                r += rates[b] ** 2 * i.r[b] / i.lam[b]
        g = base.a * lam / j.D
        j.iota[b], j.r[b] = j.pi * beta, r / lam
        j.sigma += g * beta
        if F:
            y = c1 * g * F / ((T + c2 * W) * (1 + c3 * C) / 2 + c4 * delays / F)
            j.nu += base.a * y / (1 + y * (j.ebo + c5 * (j.L - j.M)))
        j.nu -= c6 * g * g * (1 - j.r[b]) * base.S * base.tau / (base.tau + (T + c7 * W) * (1 + C) / 4)


def by_the_manual(constants):
    """Each base's availability."""
    shelves, a = as_shelves(), dict.fromkeys(UNITS, 1.0)
    for j in shelves.values():
        vars(j).update(sigma=0.0, nu=0.0, mu=0.0, theta=0.0, u=1.0, iota=defaultdict(float), r={})
    for _ in range(40):
        for j in shelves.values():
            step_down(j, shelves, a)
        bases = {b: step_at_base(b, [j for j in shelves.values() if b in j.rho], a[b]) for b in UNITS}
        a = {b: base.a for b, base in bases.items()}
        for key in reversed(shelves):
            step_up(key, shelves, bases, constants)
    return list(a.values())


def by_the_kernels(constants):
    network, _ = prepare(as_a_model())
    return Formula(network.pipelines, "finite-fleet", constants).evaluate(network.stock).availability_by_base.tolist()


@pytest.mark.parametrize("constants", [FittedConstants(), OTHER_CONSTANTS])
def test_the_manuals_equations_give_what_the_kernels_do(constants):
    # The kernels add 1e-7 to one divisor, which the manual leaves out.
    assert by_the_kernels(constants) == pytest.approx(by_the_manual(constants), abs=1e-7)


@pytest.mark.parametrize("name", FittedConstants._fields)
def test_that_case_would_show_a_misplaced_constant(name):
    changed = FittedConstants()._replace(**{name: getattr(OTHER_CONSTANTS, name)})
    assert by_the_kernels(changed) != pytest.approx(by_the_kernels(FittedConstants()), abs=1e-6)


def test_the_manual_gives_the_shipped_constants():
    rows = re.findall(r"^\| c\d \| `(\w+)` \| ([\d.]+) \|", (ROOT / "docs" / "sparing.md").read_text("utf-8"), re.M)
    assert [(name, float(value)) for name, value in rows] == list(FittedConstants()._asdict().items())


def test_the_fit_recovers_the_constants_that_made_its_data():
    networks = [prepare(stocked_network(seed)[0])[0] for seed in range(20)]
    cases = [fit_finite_fleet.Case(net, fit_finite_fleet.formula_ebo(net, OTHER_CONSTANTS)) for net in networks]
    found, _ = fit_finite_fleet.fit([case for case in cases if case.ebo > 0.01], fit_finite_fleet.STARTS["neutral"])
    assert found == pytest.approx(OTHER_CONSTANTS, rel=0.01)
