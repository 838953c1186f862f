# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A first solve
#
# Strain gradient elasticity adds one length, $\iota$, to Hooke's law. The material resists changes of strain over
# distances shorter than $\iota$. This notebook shows the simplest effect of that, the boundary layer at a clamp,
# and checks it against a closed form.
#
# A bar lies between two frictionless walls. It is clamped on the left, and pulled on the right.

# %%
from pathlib import Path

import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np

import firedrake_sge as sge

results = Path("results/first_solve")
results.mkdir(parents=True, exist_ok=True)

length, load = 1.0, 0.01
mu, lmbda, iota = 1.0, 1.5, 0.1

mesh = fd.RectangleMesh(40, 8, length, 0.25)
left, right, bottom, top = 1, 2, 3, 4  # Firedrake's ids for a rectangle's sides

bcs = [sge.Clamped(left), sge.Symmetry((bottom, top)), sge.Traction(right, (load, 0.0))]
solution = sge.solve(mesh, sge.Material(mu, lmbda, iota), bcs=bcs)
solution  # noqa: B018

# %% [markdown]
# `Clamped` holds the displacement and its normal derivative, so the strain has to start from zero. The Cauchy stress
# takes a few lengths $\iota$ to reach the applied load; near the clamp, the double stress carries the rest.

# %%
figure, (upper, lower) = plt.subplots(2, figsize=(7, 6), layout="constrained")
solution.plot(solution.stress[0, 0], axes=upper, label=r"$\sigma_{xx}$")
solution.plot("double_stress_norm", axes=lower, label="double stress")
figure.savefig(results / "fields.png", dpi=150)

# %% [markdown]
# ## Against the closed form
#
# With the load $t$ and the length $L$, the stress is
#
# $$\sigma_{xx} = t \left(1 - \frac{\cosh((L - x)/\iota)}{\cosh(L/\iota)}\right).$$
#
# Setting $\iota = 0$ gives classical elasticity, in which it is $t$ everywhere.

# %%
x = np.linspace(0, length, 41)
points = np.column_stack([x, np.full_like(x, 0.1)])
computed = solution.stress_at(points)[:, 0, 0] / load
exact = 1 - np.cosh((length - x) / iota) / np.cosh(length / iota)
classical = sge.solve(mesh, sge.Material(mu, lmbda, 0.0), bcs=bcs).stress_at(points)[:, 0, 0] / load

figure, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
axes.plot(x, exact, color="black", label="closed form")
axes.plot(x, computed, "o", markersize=4, label=rf"computed, $\iota$ = {iota}")
axes.plot(x, classical, "--", label=r"computed, $\iota$ = 0")
axes.set(xlabel="$x$", ylabel=r"$\sigma_{xx} / t$")
axes.legend()
figure.savefig(results / "boundary_layer.png", dpi=150)

print(f"Largest error of the stress: {abs(computed - exact).max():.2%} of the load")
assert abs(computed - exact).max() < 0.005
assert np.allclose(classical, 1)

# %% [markdown]
# ## Forces and files
#
# The clamp's reaction balances the load. `write` makes a file for ParaView, and `save` one that `sge.load` reads back.

# %%
print(f"Reaction at the clamp, along x: {solution.reaction(left)[0]:.6f}")
assert np.isclose(solution.reaction(left)[0], -0.25 * load)

solution.write(results / "bar.pvd")
solution.save(results / "bar.h5")
assert np.allclose(sge.load(results / "bar.h5").at(points), solution.at(points))
