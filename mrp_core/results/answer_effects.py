"""A categorical model's effects, as they can be read.

Adding one number to every category's effect changes no share. So the data say nothing of an effect by itself, and its
interval is mostly its prior's. What they do determine is its distance from the mean over the categories.
"""

import numpy as np
import pandas as pd

from mrp_core.estimates.summaries import summarise
from mrp_core.models.effects import Effect
from mrp_core.results.fit import Fit

CENTRED_NOTE = " Each answer's effect is shown less the mean over all answers, since only their differences matter."


def centred_values(fit: Fit, effect: Effect) -> np.ndarray:
    """Levels x draws. An effect of no category is as it was drawn."""
    values, categories = fit.posterior.values, fit.study.family.categories
    if effect.category is None:
        return values[effect.name]
    term = effect.name.removeprefix(f"{categories[effect.category]}: ")
    return values[effect.name] - np.mean([values[f"{category}: {term}"] for category in categories], axis=0)


def centred_parameters(fit: Fit) -> pd.DataFrame:
    """`fit.parameters`, with the fixed effects of categories centred."""
    fixed = [effect for effect in fit.posterior.effects if not effect.groups and effect.category is not None]
    if not fixed:
        return fit.parameters
    table = fit.parameters.set_index("parameter")
    centred = summarise(np.vstack([centred_values(fit, effect) for effect in fixed]).astype(float))
    table.update(centred.set_axis([effect.name for effect in fixed]))
    return table.reset_index()
