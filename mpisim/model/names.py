"""Which names a model may give to its compartments, strata, flows, definitions and parameters."""

from mpisim.errors import InputError

_MAX_LENGTH = 64
_STORE = "time sample replicate compartment status peak peak_time final snapshots newton_iterations _run"
# Any other function is one only before a bracket, so a job may use its name.
_TAKEN_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "min", "max", "abs")
_RESERVED = (
    dict.fromkeys(_STORE.split(), "the store has a variable of that name")
    | dict.fromkeys(("method", "dt", "precision", "newton_stop"), "it is a solver setting that can be swept")
    | dict.fromkeys(
        ("t", "pi", *_TAKEN_FUNCTIONS),
        "expressions already give it a meaning",
    )
)


def check_name(name: str, place: str) -> None:
    if not name.isidentifier() or name.startswith("__") or len(name) > _MAX_LENGTH:
        raise InputError(
            f"{place}: {name[:80]!r} cannot be a name. "
            f"Use up to {_MAX_LENGTH} letters, digits and _, and start with neither a digit nor __."
        )
    if name in _RESERVED:
        raise InputError(f"{place}: the name '{name}' is taken: {_RESERVED[name]}. Choose another.")


class Namespace:
    """The names of one model, each of which means one thing."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}

    def add(self, name: str, kind: str, place: str) -> None:
        check_name(name, place)
        if name in self.kinds:
            raise InputError(f"{place}: '{name}' is already a {self.kinds[name]}. Choose another name.")
        self.kinds[name] = kind
