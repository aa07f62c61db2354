"""Heat a rod to a wanted temperature profile. JAX differentiates the simulation, in its default float32.

Needs `pip install jax`. The temperatures are linear in the heaters' powers, so the cost is convex.
"""

import jax
import jax.numpy as jnp

import scp

CELLS, STEPS = 40, 300
DIFFUSION, COOLING, PRICE = 0.2, 0.01, 0.05
PLACES = jnp.linspace(0, 1, CELLS)
#: Each row is the heat that one heater, at full power, gives each cell in a step.
HEATERS = jnp.exp(-(((PLACES - jnp.linspace(0.1, 0.9, 6)[:, None]) / 0.05) ** 2))
WANTED = 20 + 10 * jnp.sin(5 * PLACES)


def simulate(powers):
    """The cells' temperatures above the room's at the end. The rod's ends are insulated."""

    def step(temperature, _):
        padded = jnp.pad(temperature, 1, mode="edge")
        flow = DIFFUSION * (padded[:-2] - 2 * temperature + padded[2:])
        return temperature + flow - COOLING * temperature + powers @ HEATERS, None

    return jax.lax.scan(step, jnp.zeros(CELLS), length=STEPS)[0]


def cost(powers):
    return jnp.abs(simulate(powers) - WANTED).max() + PRICE * powers.sum()


def main():
    oracle = jax.jit(jax.value_and_grad(cost))
    result = scp.minimize(oracle, jnp.zeros(len(HEATERS)), bounds=[(0, 2)] * len(HEATERS))
    print(f"{result.status} after {result.nfev} calls. {result.message}")
    print(f"cost {result.fun:.4f} at the powers {result.x.round(3)}")
    return result


if __name__ == "__main__":
    main()
