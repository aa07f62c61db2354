"""The columns of the table of evaluations, which `export` writes and `tell` reads."""

from collections.abc import Collection

from scp.cli.tables import folded
from scp.problem.options import Options

#: These columns are written only where a run has use for them.
OCCASIONAL = {"part": "sum_part", "payload": "payload_json", "retracted": "retracted"}


class Layout:
    """The table's columns for one run. A vector's roles are like "x 0" and "subgradient 3"."""

    def __init__(self, options: Options) -> None:
        names, self.values_only = options.labels, options.values_only
        self.x, self.subgradient, self.separator = (
            [f"{vector} {index}" for index in range(len(names))]
            for vector in ("x", "subgradient", "separator")
        )
        #: With named outputs, `output_columns` has the columns of values and slopes.
        self.value_roles = [] if options.objective else ["value", *self.subgradient]
        others = {} if options.objective else self._value_headers(names)
        for number, (role, name) in enumerate(zip(self.separator, names, strict=True), 1):
            others[role] = [f"separator_{name}", f"separator_{number}"]
        others |= {"depth": ["depth(separator)" if options.objective else "depth"], "failure": ["failure"]}
        # A variable may be called "depth" or "value". All the variables' headers then get a prefix.
        taken = {"call", "id", *(folded(headers[0]) for headers in others.values())}
        folded_names = set(map(folded, names))
        clash = not taken.isdisjoint(folded_names)
        self.roles = {"call": ["call"]}
        for role, name in zip(self.x, names, strict=True):
            self.roles[role] = [f"x_{name}", name] if clash else [name, f"x_{name}"]
        self.roles |= others | {"id": ["id"]}
        for role, header in OCCASIONAL.items():
            while folded(header) in folded_names:  # the variable keeps the header that it has in older tables
                header = f"call_{header}"
            self.roles[role] = [header]

    def _value_headers(self, names: list[str]) -> dict[str, list[str]]:
        headers = {"value": ["value", "f", "fun", "objective"]}
        for number, (role, name) in enumerate(zip(self.subgradient, names, strict=True), 1):
            prefixes = ("subgradient_", "supergradient_", "gradient_", "grad_", "g_", "d_")
            headers[role] = [f"{prefix}{suffix}" for suffix in (name, number) for prefix in prefixes]
        return headers | {"error": ["error"]}

    def lacks(self, found: Collection[str]) -> list[str]:
        def touched(roles: list[str]) -> bool:
            return any(role in found for role in roles)

        needed = [] if "id" in found and not touched(self.x) else list(self.x)
        if touched(self.separator):
            needed += self.separator
        if self.value_roles and (touched(self.value_roles) or not touched([*self.separator, "failure"])):
            needed += ["value"] if self.values_only and not touched(self.subgradient) else self.value_roles
        return [self.roles[role][0] for role in needed if role not in found]
