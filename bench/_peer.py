"""The same work done by `transformer-thermal-model`, Alliander's implementation of IEC 60076-7.

`python -m bench._peer PROFILE SERIES OUT` is its equal of `replay`: pandas reads `time`, `load` and `ambient` from a
CSV file, and writes the temperatures to another.
"""

import sys

import numpy as np
import pandas as pd
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import PowerTransformer

import gateway

YEAR_OF_MINUTES = 525_600
NAME = "transformer-thermal-model 0.6.0"


def history(rows=YEAR_OF_MINUTES, step_s=60.0):
    """Seconds, load and ambient: daily and yearly cycles, with noise. It is the same at every call."""
    random, seconds = np.random.default_rng(0), np.arange(rows) * step_s
    day, year = (np.sin(2 * np.pi * seconds / period) for period in (86_400, 365 * 86_400))
    load = 0.75 + 0.25 * day + 0.1 * year + random.uniform(-0.1, 0.1, rows)
    return seconds, load, 12 + 5 * day + 10 * year + random.uniform(-0.3, 0.3, rows)


def simulate(transformer, seconds, load, ambient):
    """Top oil and hot spot from a steady start. The peer takes whole seconds, and whole k21 and k22."""
    stage, rated = transformer.stages[-1], transformer.rated_current_a
    specifications = UserTransformerSpecifications(
        load_loss=stage.losses.load_w,
        no_load_loss=stage.losses.no_load_w,
        nom_load_sec_side=rated,
        amb_temp_surcharge=0,
        end_temp_reduction=0,
        top_oil_temp_rise=stage.top_oil_rise_k,
        winding_oil_gradient=stage.hot_spot_gradient_k,
        hot_spot_fac=1,
        time_const_oil=stage.oil_time_constant_s / 60,
        time_const_windings=stage.winding_time_constant_s / 60,
        oil_exp_x=stage.iec.x,
        winding_exp_y=stage.iec.y,
        oil_const_k11=stage.iec.k11,
        winding_const_k21=stage.iec.k21,
        winding_const_k22=stage.iec.k22,
    )
    profile = InputProfile.create(
        datetime_index=pd.to_datetime(seconds, unit="s"), load_profile=load * rated, ambient_temperature_profile=ambient
    )
    unit = PowerTransformer(user_specs=specifications, cooling_type=CoolerType.ONAF)
    result = Model(profile, unit, InitialLoad(initial_load=load[0] * rated)).run()
    return result.top_oil_temp_profile.to_numpy(), result.hot_spot_temp_profile.to_numpy()


def replay(profile, series, out):
    table = pd.read_csv(series, parse_dates=["time"])
    seconds = (table["time"] - table["time"][0]).dt.total_seconds().to_numpy()
    transformer = gateway.load_transformer(profile, "iec-60076-7")
    top_oil, hot_spot = simulate(transformer, seconds, table["load"].to_numpy(), table["ambient"].to_numpy())
    pd.DataFrame({"time": table["time"], "hot_spot": hot_spot, "top_oil": top_oil}).to_csv(out, index=False)


if __name__ == "__main__":
    replay(*sys.argv[1:])
