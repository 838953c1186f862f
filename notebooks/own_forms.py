# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The element in your own UFL
#
# Importing `firedrake_sge` registers the element `"HT"` with Firedrake. Its normal component is continuous, its
# tangential component is continuous in its moments against linear functions, and its divergence is piecewise linear.
# It goes into any form.

# %%
from pathlib import Path

import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
from firedrake import div, dot, dx, grad, inner, pi, sin
from firedrake.pyplot import quiver

import firedrake_sge as sge

results = Path("results/own_forms")
results.mkdir(parents=True, exist_ok=True)

# %% [markdown]
# ## A form of your own: Brinkman flow
#
# $$u - \varepsilon^2 \Delta u + \nabla p = f, \qquad \operatorname{div} u = 0$$
#
# is Stokes flow for $\varepsilon = 1$, and Darcy flow as $\varepsilon \to 0$. With `"HT"` velocities and discontinuous
# linear pressures it needs no facet term, and the velocity is free of divergence at every point. `DirichletBC` sets
# the facet moments. Give the quadrature degree: the element's polynomials have degree 5 in 2D.


# %%
def brinkman(n, epsilon):
    """The computed velocity, and its relative error in L², for a known vortex."""
    mesh = fd.UnitSquareMesh(n, n)
    x, y = fd.SpatialCoordinate(mesh)
    exact = fd.curl((sin(pi * x) * sin(pi * y)) ** 2)
    viscosity = fd.Constant(epsilon**2)
    f = exact - viscosity * div(grad(exact)) + grad(x**2 * y)

    Z = fd.FunctionSpace(mesh, "HT", 2) * fd.FunctionSpace(mesh, "DG", 1)
    (u, p), (v, q) = fd.TrialFunctions(Z), fd.TestFunctions(Z)
    # The last term fixes the pressure's free constant.
    a = (dot(u, v) + viscosity * inner(grad(u), grad(v)) - p * div(v) - q * div(u) - 1e-10 * p * q) * dx(degree=10)
    z = fd.Function(Z)
    fd.solve(a == dot(f, v) * dx(degree=10), z, bcs=fd.DirichletBC(Z.sub(0), 0, "on_boundary"))

    def size(w):
        return np.sqrt(fd.assemble(inner(w, w) * dx(degree=10)))

    velocity = z.subfunctions[0]
    assert size(div(velocity)) < 1e-7
    return velocity, size(velocity - exact) / size(exact)


figure, (flow, convergence) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
cells_a_side = np.array([4, 8, 16, 32])
for epsilon in (1.0, 1e-4):
    velocities, errors = zip(*(brinkman(n, epsilon) for n in cells_a_side), strict=True)
    rate = np.log2(errors[-2] / errors[-1])
    print(f"epsilon = {epsilon:g}: error {errors[-1]:.1e}, rate {rate:.2f}")
    assert rate > 2.8
    convergence.loglog(1 / cells_a_side, errors, "o-", label=rf"$\varepsilon$ = {epsilon:g}, rate {rate:.2f}")
convergence.set(xlabel="$h$", ylabel="relative error of the velocity")
convergence.set_xticks(1 / cells_a_side, [f"1/{n}" for n in cells_a_side])
convergence.set_xticks([], minor=True)
convergence.legend()

# Firedrake's plotting takes Lagrange fields.
velocity = velocities[2]
arrows = fd.Function(fd.VectorFunctionSpace(velocity.function_space().mesh(), "CG", 1)).project(velocity)
figure.colorbar(quiver(arrows, axes=flow), label="speed")
flow.set_aspect("equal")
figure.savefig(results / "brinkman.png", dpi=150)

# %% [markdown]
# ## The strain gradient forms, with a term added
#
# `bilinear_form`, `linear_form` and `essential_bcs` return plain UFL and plain `DirichletBC`s. Here a cantilever gets
# an elastic bed under it, which `sge.solve` does not offer.

# %%
mesh = fd.RectangleMesh(32, 8, 4.0, 1.0)
left, right, bottom = 1, 2, 3
material = sge.Material(mu=1.0, lmbda=1.5, iota=0.05)
bcs = [sge.Clamped(left), sge.Traction(right, (0.0, -0.002))]

V = fd.FunctionSpace(mesh, "HT", 2)
u, v = fd.TrialFunction(V), fd.TestFunction(V)
a = sge.bilinear_form(u, v, material, bcs=bcs)
L = sge.linear_form(v, material, bcs=bcs)

bed = fd.Constant(0.0)
problem = a + bed * u[1] * v[1] * fd.ds(bottom, degree=10) == L

x = np.linspace(0, 4, 41)
centre_line = np.column_stack([x, np.full_like(x, 0.5)])
figure, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
fields, tips = {}, {}
for stiffness in (0.0, 0.01, 0.1):
    bed.assign(stiffness)
    uh = fields[stiffness] = fd.Function(V)
    fd.solve(problem, uh, bcs=sge.essential_bcs(V, bcs))
    deflection = fd.PointEvaluator(mesh, centre_line).evaluate(uh)[:, 1]
    tips[stiffness] = deflection[-1]
    axes.plot(x, deflection, label=f"bed stiffness {stiffness:g}")
axes.set(xlabel="$x$", ylabel="deflection")
axes.legend()
figure.savefig(results / "elastic_bed.png", dpi=150)

direct = sge.solve(mesh, material, bcs=bcs, solver="direct")
assert tips[0.0] < tips[0.01] < tips[0.1] < 0


def from_direct(w):
    """The relative distance in L² from the direct solver's field."""
    return fd.norm(w - direct.u) / fd.norm(direct.u)


assert from_direct(fields[0.0]) < 1e-7

# %% [markdown]
# ## The hybrid solver's options
#
# The hybrid solver breaks the displacement between cells, and joins it again with multipliers on the facets. A
# flexible GMRES iteration solves that saddle point, preconditioned by PETSc's Schur-complement `fieldsplit`.
# `solver_parameters` are PETSc options laid over this preset: those with no prefix go to the outer iteration, and those
# under `fieldsplit_u` to the inner one for the displacement. Add `"ksp_monitor": None` to watch it, or
# `"ksp_view": None` to see every setting.

# %%
choices = {
    "the preset": {},
    "looser outer tolerance": {"ksp_rtol": 1e-6},
    "tighter inner tolerance": {"fieldsplit_u": {"ksp_rtol": 1e-6}},
    "inner Cholesky": {"fieldsplit_u": {"ksp_type": "preonly", "pc_type": "cholesky"}},
}
for name, options in choices.items():
    hybrid = sge.solve(mesh, material, bcs=bcs, solver="hybrid", solver_parameters=options)
    difference = from_direct(hybrid.u)
    print(f"{name}: {hybrid.iterations} outer iterations, {difference:.0e} from the direct solver")
    assert difference < 1e-5

# %% [markdown]
# The saddle point itself is public too, for preconditioners of your own. Its multipliers impose the supports, so it
# takes no `DirichletBC`. Here MUMPS factorises it whole.

# %%
Z = sge.hybrid_space(mesh)
a, L = sge.hybrid_forms(Z, material, bcs=bcs)
z = fd.Function(Z)
mumps = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}
fd.solve(a == L, z, solver_parameters=mumps)

broken_displacement, normal_multiplier, tangential_multiplier = z.subfunctions
print(f"{Z.dim():,} unknowns; {from_direct(broken_displacement):.0e} from the direct solver")
assert from_direct(broken_displacement) < 1e-6
