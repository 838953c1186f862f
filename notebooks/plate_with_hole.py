# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The stress around a hole
#
# In classical elasticity a round hole triples the stress in a wide plate, however small the hole is. With a material
# length $\iota$, a hole whose radius $R$ is not much larger than $\iota$ does less harm. Khakalo and Niiranen found
# the closed form.
#
# Gmsh meshes a quarter of an aluminium plate, 50 radii wide, with named sides. Units are mm and MPa.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import firedrake_sge as sge
from firedrake_sge.benchmarks.hole import PlateWithHole, write_quarter_plate

results = Path("results/plate_with_hole")
results.mkdir(parents=True, exist_ok=True)

E, nu, load, radius = 70e3, 0.33, 70.0, 1.0

write_quarter_plate(results / "plate.msh", radius=radius, width=50)
mesh = sge.read_mesh(results / "plate.msh")

# %% [markdown]
# The two cuts are mirror planes, and the right side is pulled. The hole and the top are named in no condition, so
# they are free. Only the first solve compiles anything: a change of $\iota$ reuses its kernels.

# %%
bcs = [sge.Symmetry("left"), sge.Symmetry("bottom"), sge.Traction("right", (load, 0.0))]
solutions = {}
for ratio in (0.5, 0.2, 0.1, 0.05):
    aluminium = sge.Material.from_young(E=E, nu=nu, iota=ratio * radius, plane="stress")
    solutions[ratio] = sge.solve(mesh, aluminium, bcs=bcs)

# %% [markdown]
# ## Stress concentration factors
#
# The factor is $\sigma_{xx}$ at the top of the hole, over the applied stress.

# %%
closed_forms = {ratio: PlateWithHole(ratio * radius, radius=radius, E=E, nu=nu, load=load) for ratio in solutions}

print("iota/R  computed  closed form  difference")
for ratio, solution in solutions.items():
    computed = solution.stress_at([(0.0, radius)])[0, 0, 0] / load
    exact = closed_forms[ratio].stress_concentration
    print(f"{ratio:6.2f}  {computed:8.4f}  {exact:11.4f}  {computed / exact - 1:+10.2%}")
    assert abs(computed / exact - 1) < 0.01

# %% [markdown]
# ## The field, and its profile above the hole

# %%
figure, (field, profile) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")

shown = solutions[0.2]
shown.plot(shown.stress[0, 0] / load, axes=field, label=r"$\sigma_{xx}$ / applied stress")
field.set(xlim=(0, 4 * radius), ylim=(0, 4 * radius), xlabel="$x$ (mm)", ylabel="$y$ (mm)", title=r"$\iota/R$ = 0.2")

heights = np.linspace(1, 2.5, 61)
points = np.column_stack([np.zeros_like(heights), radius * heights])
profile.plot(heights, 1 + 0.5 / heights**2 + 1.5 / heights**4, "--", color="black", label="classical (Kirsch)")
for ratio, solution in reversed(solutions.items()):
    (line,) = profile.plot(heights, closed_forms[ratio].hoop_stress(points) / load, label=rf"$\iota/R$ = {ratio}")
    profile.plot(heights[::3], solution.stress_at(points[::3])[:, 0, 0] / load, "o", color=line.get_color(), ms=4)
profile.set(xlabel="$y/R$", ylabel=r"$\sigma_{xx}$ / applied stress", title="Computed (dots) and closed form (lines)")
profile.legend()

figure.savefig(results / "plate.png", dpi=150)
shown.write(results / "plate.pvd")
print(f"The picture is {results / 'plate.png'}, and the file for ParaView {results / 'plate.pvd'}.")
