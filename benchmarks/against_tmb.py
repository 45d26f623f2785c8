"""The conventional Canadian model in TMB: its log density beside ours, and its timings."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from bayes_predation.age_structured import build
from bayes_predation.common.guide import Guide
from bayes_predation.sampler.density import Density

FOLDER = Path(__file__).parent / "tmb"


def has_tmb():
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode
    )


def r_list(values):
    def written(value):
        value = np.asarray(value)
        numbers = f"c({', '.join(map(repr, value.ravel().tolist()))})"
        return f"matrix({numbers}, {len(value)}, byrow = TRUE)" if value.ndim == 2 else numbers

    return "list(" + ",\n".join(f"{name} = {written(value)}" for name, value in values.items()) + ")"


def measure(data):
    """TMB's figures by name, with our own log density at the same point as ``our_logp``."""
    builder, (fleet,), (eggs,) = build(data), data.fleets, data.surveys
    density = Density(builder.model, Guide(builder.start), own_transforms=True)  # PyMC's own variables
    # TMB's pnorm underflows at the rough start, so it is given a head start: the mode with the sds held.
    held = np.zeros(density.start.size, bool)
    for name in builder.scales:
        held[density.slices[name]] = True

    def cost(x):
        value, gradient = density.tape.with_gradient(x)
        return -value, -gradient * ~held

    start = minimize(cost, density.start, jac=True, method="L-BFGS-B").x
    x = start + np.random.default_rng(1).normal(0, 0.05, start.size)
    middle, width = fleet.total.values.to_numpy(), np.exp(fleet.total.half_width)
    group = {age: number for number, one in enumerate(fleet.at_age.groups) for age in one.ages}
    inputs = {
        "weight": data.biology.weight,
        "catch_weight": fleet.weight,
        "maturity": data.biology.maturity,
        "eggs_per_fish": eggs.weight / data.biology.maturity,
        "proportions": fleet.at_age.values,
        "lower": middle / width,
        "upper": middle * width,
        "egg_index": eggs.total.values.fillna(0),
        "sd_group": [group[age] for age in data.ages],
        "m": data.biology.mortality[0, 0],
        "spawning_time": data.biology.m_before_spawning[0, 0],
        "blur": fleet.total.known_sd,
        "prior_initial": builder.priors["initial_numbers"].median,
        "prior_level": builder.priors["recruitment_level"].median,
        "prior_q": builder.priors["eggs_catchability"].median,
    }
    points = {
        label: {name: vector[part].reshape(density.shapes[name]) for name, part in density.slices.items()}
        for label, vector in {"point": x, "start": start}.items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(FOLDER, scratch, dirs_exist_ok=True)
        script = "\n".join(
            f"{name} <- {r_list(values)}" for name, values in {"data": inputs, **points}.items()
        )
        Path(scratch, "inputs.R").write_text(script)
        printed = subprocess.run(
            ["Rscript", "run.R"], cwd=scratch, stdout=subprocess.PIPE, text=True, check=True
        ).stdout
    found = {
        line.split()[1]: float(line.split()[2]) for line in printed.splitlines() if line.startswith("result ")
    }
    return found | {"our_logp": float(density.tape(x)[0])}
