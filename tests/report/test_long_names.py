"""Names that users give can be long, and can end in a number."""

import sustainsim as ss
from sustainsim.report.charts import Histogram
from sustainsim.report.drawing import draw
from tests.builders import model


def test_a_title_with_a_long_name_stays_on_the_figure():
    name = "Amplifier, operational, low noise, radiation hardened, ceramic flat pack, screened B"
    figure = draw(Histogram(name="demand", title=f"Expected cost by quantity: {name}", values=[1, 2, 2, 3]))
    figure.draw_without_rendering()
    assert figure.axes[0].get_title("left").endswith("screened B")
    assert figure.get_tightbbox().x1 <= figure.get_figwidth()


def test_a_quantity_is_not_run_together_with_its_sites_name():
    ships = model(
        items="item,mtbf,status,price / Pump,1 y,available,10",
        fleet="site,item,quantity / Ship 1,Pump,2 / Ship 2,Pump,2",
        sites="site / Ship 1 / Ship 2",
        repair="site,item,time / *,*,30 d",
    )
    assert ss.spares(ships, budget=20, correct="never").stock_by_item["where"].tolist() == ["1 at Ship 1; 1 at Ship 2"]
