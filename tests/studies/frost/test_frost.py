import math

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.solvers.frost.costing import Mitigation, Offer, Prices
from sustainsim.solvers.frost.futures import Futures, Months, drawn_inputs
from sustainsim.solvers.frost.optimiser import Optimiser
from sustainsim.solvers.frost.problem import prepare
from tests.builders import MODELS, NO_DRIFT, assert_met, assert_within_error, error_of, model
from validation import frost_cases

PUBLISHED = {"policy.rules": "published"}
CERTAIN = {"frost.production_ratio": 1, "frost.repair_ratio": 1, "frost.mtbf_ratio": 1}


def fleet(settings=None, item=None, units=10, stock=0, options="* ,redesign,1000,,,", **tables):
    return model(
        {"end": 4, "time_unit": "y"} | (settings or {}),
        items=[{"item": "Part", "price": 1} | (item or {})],
        bom=tables.pop("bom", "parent,item / Unit,Part"),
        fleet=f"item,quantity / Unit,{units}",
        stock=f"item,quantity / Part,{stock}",
        options=f"item,option,setup_cost,unit_cost,yield,extends / {options}",
        **tables,
    )


def inputs_of(network, count=40_000):
    return drawn_inputs(prepare(network).parts[0], network.settings, 1, 0, count)


def counts_of(network, count=4000):
    problem = prepare(network)
    part = problem.parts[0]
    months = Months(part, part.usage[None], network.settings, problem.edges)
    return np.concatenate([chunk.counts.copy() for chunk in months.futures(inputs_of(network, count), 1, 0)])


def assert_share(flags, expected):
    assert_within_error({"mean": np.mean(flags), "stderr": math.sqrt(expected * (1 - expected) / len(flags))}, expected)


def test_the_worked_example():
    assert_met(frost_cases.figures())


@pytest.mark.parametrize(
    ("rules", "failures", "shape"),
    [("published", 6, 6), ("published", 2, 2), ("published", 0, 0.5), ("calibrated", 6, 6.5), ("calibrated", 0, 0.5)],
)
def test_a_failure_history_gives_negative_binomial_demand(rules, failures, shape):
    counted = fleet(NO_DRIFT | {"policy.rules": rules}, {"failures": failures, "observed_time": 30}, stock=5)
    row = ss.frost(counted).parts.iloc[0]
    shortage = {"mean": row["shortage_probability"], "stderr": row["shortage_probability_stderr"]}
    assert_within_error(shortage, stats.nbinom.sf(5, shape, 30 / (30 + 40)))


@pytest.mark.parametrize("monthly", [0.3, 9, 60, 5000])
@pytest.mark.parametrize("end", [0.25, 2])
def test_each_way_of_drawing_a_month_is_poisson(monthly, end):
    drawn = counts_of(fleet({"end": end}, {"life": f"exponential(mean={10 / 12 / monthly})"}))[:, 0].ravel()
    for share in (0.02, 0.3, 0.7, 0.98):
        value = stats.poisson.ppf(share, monthly)
        assert_share(drawn <= value, stats.poisson.cdf(value, monthly))


def test_each_input_has_its_published_quantiles():
    drawn = inputs_of(fleet(PUBLISHED, {"claimed_mtbf": "1 h", "obsolete_on": 1 / 12, "repair_until": 1 / 12}))
    claim = stats.burr12(0.85988, 2.4483, scale=7.6449)
    assert (1 / drawn.rate).min() == pytest.approx(claim.ppf(0.01))
    for share in (0.05, 0.25, 0.5, 0.75, 0.95):
        assert_share(1 / drawn.rate <= claim.ppf(share), share)
    for x in (0, 0.5, 0.999, 1.001, 3):
        burr, gev = (
            stats.burr12.cdf(x, 1.7704, 1.3081, scale=1.6636),
            stats.genextreme.cdf(x, -0.53333, 0.34143, 0.32944),
        )
        assert_share(drawn.production_end <= x, (6 + 218 * (x > 1) + 171 * burr) / 395)
        assert_share(drawn.repair_end <= x, (6 + 64 * (x > 1) + 63 * gev) / 133)
    for x in (0.5, 0.9, 0.999):
        assert_share(drawn.repair_yield <= x, 1 - (1 - x**2.2636) ** 0.14035)
    assert drawn.repair_yield.mean() == pytest.approx(0.93, abs=0.005)


def test_a_distribution_can_be_replaced():
    drawn = inputs_of(
        fleet(
            PUBLISHED | {"frost.mtbf_ratio": "uniform(low=1, high=3)", "frost.mtbf_floor": 0}, {"claimed_mtbf": "1 h"}
        )
    )
    assert stats.kstest(1 / drawn.rate, stats.uniform(1, 2).cdf).pvalue > 1e-4


def test_repairs_return_after_their_delay_until_they_end():
    item = {"life": "exponential(mean=1)", "repair_until": 2, "repair_yield": 0.75, "repair_delay": "3 mo"}
    returned = counts_of(fleet(CERTAIN, item, 12))[:, 1]
    assert np.flatnonzero(returned.any(axis=0)).tolist() == list(range(3, 27))
    assert_within_error({"mean": returned.sum(axis=1).mean(), "stderr": stats.sem(returned.sum(axis=1))}, 24 * 0.75)


def test_wear_out_follows_the_renewal_function():
    # For lives uniform on (0, 1), the mean number of renewals by t <= 1 is exp(t) - 1.
    failed = counts_of(fleet({"end": 1}, {"life": "uniform(low=0, high=1)"}))[:, 0].sum(axis=1)
    assert_within_error({"mean": failed.mean(), "stderr": stats.sem(failed)}, 10 * (math.e - 1))


def yearly(options, item=None, **tables):
    """Ten parts fail at the end of each of four years, and production ends after the first."""
    network = fleet(CERTAIN, {"life": 1, "obsolete_on": 1.5, "price": 10} | (item or {}), options=options, **tables)
    row = ss.frost(network, histories=3).to_dict()["parts"][0]
    return row["plan"], pytest.approx(row["cost_mean"]), row["fallback"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("*,redesign,1000,,,", ("redesign", 1000, None)),
        ("*,redesign,1000,,, / *,buy,5,,,", ("buy 40", 405, None)),
        ("*,redesign,1000,,, / *,aftermarket,50,12,,", ("aftermarket", 100 + 50 + 360, None)),
        ("*,redesign,1000,,, / *,substitute,70,,,1.5", ("no action", 400 + 2 * 70, "substitute")),
        ("*,redesign,1000,,, / Part,repair-depot,20,3,1,", ("repair-depot", 20 + 120, None)),
        ("*,redesign,1000,,, / *,repair-depot,20,3,1,", ("redesign", 1000, None)),
        ("*,redesign,1000,,, / *,buy,0,,, / Part,aftermarket,10,2,,", ("aftermarket", 100 + 10 + 60, None)),
    ],
)
def test_the_cheapest_actions_on_paper(options, expected):
    assert yearly(options) == expected


@pytest.mark.parametrize(
    ("allowed", "expected"), [("yes", ("buy 20 + harvest", 200 + 1 + 10, None)), ("no", ("buy 25", 250, None))]
)
def test_harvests_come_from_the_schedule(allowed, expected):
    schedule = f"date,action,item,quantity,harvestable / 1.25,retire,Unit,5,{allowed}"
    assert yearly("*,redesign,1000,,, / *,buy,0,,, / *,harvest,1,2,,", schedule=schedule) == expected


def test_a_modification_kit_takes_parts_out():
    tables = {
        "bom": "parent,item,quantity / Unit,Part,1 / Kit,Part,-1",
        "schedule": "date,action,item,quantity / 2.5,field,Kit,6",
    }
    assert yearly("*,redesign,1000,,, / *,buy,0,,,", **tables) == ("buy 28", 280, None)
    assert "only frost" in error_of(ss.eom, fleet(**tables))


def test_a_kit_inside_a_unit_retires_with_it():
    bom, schedule = (
        "parent,item,quantity / Unit,Part,2 / Unit,Kit,1 / Kit,Part,-1",
        "date,action,item,quantity / 2.5,retire,Unit,6",
    )
    assert yearly("*,redesign,1000,,, / *,buy,0,,,", bom=bom, schedule=schedule) == ("buy 28", 280, None)


def plain_cost(optimiser, now, counts, made_until):
    """One future month by month, trying both fallbacks at each shortage."""
    prices, factors = optimiser.prices, optimiser.discount_factors

    def onward(month, stock, substitute_until):
        if month == len(factors):
            return 0.0
        failed, returned, fixed, harvested = counts[:, month] * [1, 1, now.depot, now.harvest]
        stock += returned + fixed + harvested - failed
        spent = (fixed * prices.depot.unit + harvested * prices.harvest.unit) * factors[month]
        if stock >= 0:
            return spent + onward(month + 1, stock, substitute_until)
        contract = now.aftermarket and made_until > 0 and month + 1 <= made_until + prices.aftermarket.months
        if month + 1 <= made_until or contract or month < substitute_until:
            later = prices.aftermarket if contract else prices.substitute
            unit = prices.in_production if month + 1 <= made_until else later.unit
            return spent - stock * unit * factors[month] + onward(month + 1, 0, substitute_until)
        substitute = (prices.substitute.setup - stock * prices.substitute.unit) * factors[month]
        substitute += onward(month + 1, 0, month + prices.substitute.months)
        return spent + min(prices.redesign * factors[month], substitute)

    bought = now.quantity * (made_until > 0)
    setups = now.harvest * prices.harvest.setup + now.depot * prices.depot.setup
    setups += now.aftermarket * (made_until > 0) * prices.aftermarket.setup
    return setups + (bought and prices.buy.setup + bought * prices.buy.unit) + onward(0, optimiser.stock + bought, 0)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimiser_equals_a_plain_search_of_every_combination(seed):
    rng, months = np.random.default_rng(seed), np.arange(1.0, 13)
    prices = Prices(
        in_production=5.0,
        buy=Offer(rng.uniform(2, 25), 5.0),
        harvest=Offer(rng.uniform(2, 25), 1.0),
        depot=Offer(rng.uniform(2, 25), 2.0),
        aftermarket=Offer(rng.uniform(2, 25), 6.0, months=4.0),
        substitute=Offer(rng.uniform(20, 80), 7.0, months=3.0),
        redesign=rng.uniform(90, 250),
        without=math.inf,
    )
    optimiser = Optimiser(fleet().item("Part"), 2, prices, True, months, 0.99**months)
    counts = rng.poisson(np.array([1.8, 0.3, 0.4, 0.2])[:, None], (12, 4, 12)).astype(np.int32)
    ends, weights = rng.choice([0.0, 1, 2.5, 6], 12), rng.dirichlet(np.ones(12))
    chunks = [
        Futures(counts[part], np.zeros(12, np.int64), ends[part], weights[part]) for part in (slice(4), slice(4, 12))
    ]
    tried = [Mitigation(*(bool(n >> bit & 1) for bit in range(3)), quantity=q) for n in range(8) for q in range(35)]
    plain = {now: weights @ [plain_cost(optimiser, now, *f) for f in zip(counts, ends, strict=True)] for now in tried}
    ranked = optimiser.ranked(chunks)
    assert ranked[0][0] == pytest.approx(min(*plain.values(), prices.redesign))
    assert all(cost == pytest.approx(plain[now]) for cost, now in ranked if not now.redesign)
    assert sum(optimiser.outcomes(tried, c)["cost"] @ c.weight for c in chunks) == pytest.approx(list(plain.values()))


def test_rules_of_thumb_buy_a_poisson_quantile_at_face_value():
    network = fleet(item={"claimed_mtbf": 1, "obsolete_on": 0.1}, stock=7, options="*,redesign,1000,,, / *,buy,0,,,")
    plans = ss.frost(network, histories=50).plans.set_index("rule")["plan"]
    for rule, share in (("Buy @ 50%", 0.5), ("Buy @ 5%", 0.95), ("Best @ 50%", 0.5)):
        assert plans[rule] == f"buy {stats.poisson.ppf(share, 40) - 7:.0f}"


def test_the_example_compares_schedules_and_two_seeds_agree():
    one, two = (ss.frost(ss.load(MODELS / "radar-upgrade"), histories=1500, seed=seed) for seed in (1, 2))
    first, second = one.to_dict()["cost"], two.to_dict()["cost"]
    assert abs(first["mean"] - second["mean"]) < 4 * math.hypot(first["stderr"], second["stderr"])
    assert one.scenarios["scenario"].tolist() == ["early", "late"] and one.scenarios["low"][1] > 0
    assert (one.rules["difference"] >= 0).all()
    assert {f"stock of {item}" for item in one.parts["item"]} <= set(one.plots)


def test_a_part_without_a_fallback_is_named():
    assert "no fallback" in error_of(ss.frost, fleet(item={"claimed_mtbf": 1}, options="*,buy,0,,,"))
