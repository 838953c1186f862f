# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Size effects in a micro-beam
#
# Classically, cantilevers of one shape and one width have one stiffness, whatever their size. Thin ones are measured to
# be stiffer than that. This notebook fits the material length $\iota$ to such a series.
#
# **The data here are synthetic.** They come from beam theory with a known $\iota$, plus 2 % of seeded noise. In pure
# bending the model multiplies the stiffness of a beam of thickness $h$ by $1 + 12\,\iota^2/h^2$. Put your own
# measurements in their place. Units are µm, µN and MPa, and stiffness is per µm of width.

# %%
import logging
from pathlib import Path

import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit

import firedrake_sge as sge

results = Path("results/micro_beam")
results.mkdir(parents=True, exist_ok=True)

E, nu, slenderness = 1440.0, 0.38, 20  # an epoxy; the length is 20 thicknesses
true_iota, noise = 8.0, 0.02

thicknesses = np.array([15.0, 20.0, 30.0, 50.0, 75.0, 115.0])
classical_stiffness = E / (4 * slenderness**3)
measured = classical_stiffness * (1 + 12 * (true_iota / thicknesses) ** 2)
measured *= 1 + noise * np.random.default_rng(0).standard_normal(len(measured))

# %% [markdown]
# ## The model
#
# Each beam is held at its root and loaded by a shear force at its tip. `Pinned` holds the root's displacement and
# leaves its strain free, as beam theory does. The stored energy of a force $F$ is $F^2 / 2k$, which gives the
# stiffness $k$.

# %%
root, tip = 1, 2
force = 0.1
meshes = {h: fd.RectangleMesh(40, 3, slenderness * h, h) for h in thicknesses}


def bend(thickness, iota):
    epoxy = sge.Material.from_young(E=E, nu=nu, iota=iota, plane="stress")
    return sge.solve(meshes[thickness], epoxy, bcs=[sge.Pinned(root), sge.Traction(tip, (0.0, -force / thickness))])


def stiffnesses(thicknesses, iota):
    return np.array([force**2 / (2 * bend(h, iota).energy()) for h in thicknesses])


# %% [markdown]
# The thinnest beam under the same force, with and without the material length, at the same scales:

# %%
thinnest = thicknesses[0]
figure, panels = plt.subplots(2, figsize=(8, 6.5), layout="constrained", sharex=True, sharey=True)
for axes, iota in zip(panels, (0.0, true_iota), strict=True):
    beam = bend(thinnest, iota)
    beam.plot(
        beam.stress[0, 0], deformed=20, axes=axes, label=r"$\sigma_{xx}$ (MPa)", cmap="coolwarm", vmin=-0.8, vmax=0.8
    )
    axes.set(title=rf"$\iota$ = {iota:g} µm, deflection × 20", ylim=(-55, 25))
figure.savefig(results / "beams.png", dpi=150)

# %% [markdown]
# ## The fit
#
# Every evaluation solves all six beams. None compiles anything, since only numbers change.

# %%
logging.getLogger("firedrake_sge").setLevel(logging.WARNING)  # no progress messages from the many small solves

(iota,), covariance = curve_fit(
    stiffnesses, thicknesses, measured, p0=[5.0], sigma=noise * measured, absolute_sigma=True, epsfcn=1e-6, xtol=1e-3
)
uncertainty = np.sqrt(covariance[0, 0])
print(f"Fitted iota = {iota:.2f} ± {uncertainty:.2f} µm; the data were made with {true_iota} µm.")
assert abs(iota - true_iota) < 3 * uncertainty < 0.05 * true_iota

# %%
fitted, without_length = stiffnesses(thicknesses, iota), stiffnesses(thicknesses, 0.0)
assert np.allclose(without_length, classical_stiffness, rtol=0.01)

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.errorbar(thicknesses, measured, noise * measured, fmt="o", color="black", ms=4, label="synthetic data")
axes.plot(thicknesses, fitted, label=rf"computed, fitted $\iota$ = {iota:.2f} µm")
axes.plot(thicknesses, without_length, "--", label=r"computed, $\iota$ = 0")
axes.set(xlabel="thickness (µm)", ylabel="stiffness per width (µN/µm²)", ylim=(0, None))
axes.legend()
figure.savefig(results / "fit.png", dpi=150)
