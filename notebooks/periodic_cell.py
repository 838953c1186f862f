# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A periodic cell
#
# A composite of stiff fibres in a soft matrix is stiffer when the fibres are thin, as the strain cannot change
# abruptly around them. One cell stands for the whole. Lengths are in units of the cell's width.

# %%
from pathlib import Path

import gmsh
import matplotlib.pyplot as plt
import numpy as np

import firedrake_sge as sge

results = Path("results/periodic_cell")
results.mkdir(parents=True, exist_ok=True)
radius = 0.3

# %% [markdown]
# ## The mesh
#
# Gmsh meshes opposite sides alike once they are declared periodic, and `periodic=True` joins them.

# %%
gmsh.initialize(interruptible=False)
gmsh.option.setNumber("General.Terminal", 0)
shapes = gmsh.model.occ
square, disk = (2, shapes.addRectangle(0, 0, 0, 1, 1)), (2, shapes.addDisk(0.5, 0.5, 0, radius, radius))
_, (pieces, fibre) = shapes.fragment([square], [disk])
shapes.synchronize()
gmsh.model.addPhysicalGroup(2, [tag for _, tag in fibre], name="fibre")
gmsh.model.addPhysicalGroup(2, [tag for _, tag in set(pieces) - set(fibre)], name="matrix")

centres = {tag: shapes.getCenterOfMass(1, tag) for _, tag in gmsh.model.getEntities(1)}
for axis in range(2):
    near, far = ([tag for tag, centre in centres.items() if np.isclose(centre[axis], side)] for side in (0, 1))
    shift = np.eye(4)
    shift[axis, 3] = 1
    gmsh.model.mesh.setPeriodic(1, far, near, shift.ravel())
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.04)
gmsh.model.mesh.generate(2)
gmsh.write(str(results / "cell.msh"))
gmsh.finalize()

mesh = sge.read_mesh(results / "cell.msh", periodic=True)

# %% [markdown]
# ## The mean stiffness
#
# `unit_cell` gives the cell each unit mean strain in turn: 11, 22, and the engineering shear 12. The mean stresses are
# the columns of the stiffness.

# %%
lame = {"fibre": (30.0, 20.0), "matrix": (1.0, 1.5)}  # μ and λ


def homogenise(iota):
    return sge.unit_cell(mesh, {name: sge.Material(mu, lmbda, iota) for name, (mu, lmbda) in lame.items()})


cells = {iota: homogenise(iota) for iota in (0.0, 0.1)}
cells[0.1]  # noqa: B018

# %% [markdown]
# Each of the three is a `Solution`, with the mean strain in its fields. Classically the soft matrix takes nearly all of
# a stretch. The material length spreads it into the fibre.

# %%
figure, panels = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
for (upper, lower), (iota, (stretched, _, sheared)) in zip(panels.T, cells.items(), strict=True):
    stretched.plot(stretched.strain[0, 0], axes=upper, label=r"$\varepsilon_{xx}$", vmin=0, vmax=2.5)
    sheared.plot(2 * sheared.strain[0, 1], deformed=0.3, axes=lower, label=r"$2\varepsilon_{xy}$", vmin=0, vmax=2.5)
    upper.set_title(rf"$\iota$ = {iota:g}")
figure.savefig(results / "strain.png", dpi=150)

# %% [markdown]
# ## Stiffness against size
#
# A large cell has the classical modulus. In a very small cell the strain is uniform, which gives Voigt's mean of the
# two moduli.

# %%
sizes = np.logspace(-1, 2, 7)
moduli = np.array([homogenise(1 / size).stiffness[0, 0] for size in sizes])
classical = cells[0.0].stiffness[0, 0]
shares, own_moduli = (
    np.array([np.pi * radius**2, 1 - np.pi * radius**2]),
    np.array([2 * mu + lmbda for mu, lmbda in lame.values()]),
)
voigt, reuss = shares @ own_moduli, 1 / (shares @ (1 / own_moduli))
assert reuss < classical < moduli[-1] and (np.diff(moduli) < 0).all()
assert abs(moduli[0] / voigt - 1) < 0.01

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.semilogx(sizes, moduli, "o-", label="computed")
axes.axhline(voigt, color="grey", linestyle="--", label="uniform strain")
axes.axhline(classical, color="grey", linestyle=":", label="classical")
axes.set(xlabel=r"cell width over $\iota$", ylabel="modulus in uniaxial strain", ylim=(0, None))
axes.legend()
figure.savefig(results / "modulus.png", dpi=150)
