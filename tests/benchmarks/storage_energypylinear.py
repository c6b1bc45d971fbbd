"""Runs in the peer's own environment: plans each day of the work on stdin with energypylinear."""

import json
import sys
import time

import energypylinear as epl


def plan(battery, prices):
    """It takes all losses on charging, so its store is counted in MWh that can be delivered."""
    asset = epl.Battery(
        power_mw=battery["power_mw"],
        capacity_mwh=battery["energy_mwh"] * battery["efficiency"],
        efficiency_pct=battery["efficiency"] ** 2,
        initial_charge_mwh=0,
        final_charge_mwh=0,
        electricity_prices=prices,
        export_electricity_prices=[price - battery["wear_per_mwh"] for price in prices],
        freq_mins=30,
    )
    flows = asset.optimize(verbose=False).results
    return (flows["battery-electric_discharge_mwh"] - flows["battery-electric_charge_mwh"]).tolist()


if __name__ == "__main__":
    work = json.load(sys.stdin)
    plan(work["battery"], work["days"][0])
    began = time.perf_counter()
    outputs = [plan(work["battery"], prices) for prices in work["days"]]
    print(json.dumps({"seconds": time.perf_counter() - began, "outputs": outputs}))
