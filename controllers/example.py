"""A controller of your own. Try it with: cosim compare office-chicago --controllers mpc,THIS_FILE.py"""

from cosim import Action, Observation


def control(observation: Observation) -> Action:
    """Called at the start of every step. Power is positive when charging, and the plant clips it."""
    prices = observation.forecast(24).price_usd_per_kwh
    if observation.price_usd_per_kwh <= prices.min():
        # The grid limit keeps charging from setting a new peak.
        return Action(battery_kw=200, ice_kw=300, grid_limit_kw=1400)
    if observation.price_usd_per_kwh >= prices.max():
        # The export limit keeps the battery from giving energy away.
        return Action(battery_kw=-90, ice_kw=-600, export_limit_kw=0)
    return Action()
