"""Which loss a name stands for, given y."""

from ..._targets import Targets

LOSSES = ("auto", "squared_error", "log_loss", "poisson")
#: The `target_type` that a loss implies for whole numbers in y.
PRESUMED_TYPES = {"log_loss": "classes", "poisson": "continuous"}


def resolved_loss(name: str, y: Targets) -> str:
    """Resolve "auto", and refuse a y that the loss cannot take."""
    are_classes = [target.is_classes for target in y.targets]
    if name == "auto":
        return "log_loss" if any(are_classes) else "squared_error"
    if name == "log_loss" and not all(are_classes):
        raise ValueError(
            "loss='log_loss' needs classes, but y is read as a quantity. Use loss='squared_error' "
            "or 'poisson', or pass target_type='classes'."
        )
    columns = [target.column for target in y.targets]
    if name == "poisson" and (
        any(are_classes)
        or any(c.kind == "date" or (c.values[~c.missing] < 0).any() for c in columns)
    ):
        raise ValueError(
            "loss='poisson' needs counts or rates in y, none of them negative. Use "
            "loss='squared_error', or 'log_loss' for classes."
        )
    return name
