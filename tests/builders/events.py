"""An added event type, and a fleet to try event types on."""

from sustainsim.events import EventType
from tests.builders import model

FLEET = model(
    {"end": 50, "time_unit": "y", "costs.discount_rate": 0.1},
    bom="parent,item,life / Card,Chip,1",
    fleet="item,quantity / Card,1",
    stock="site,item,quantity / Store,Chip,5",
)


class Broker(EventType):
    def process(self, history, rng):
        history.add_source(lambda need: history.date < 8.5 and 0.5)
