# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The Stokes complexes
#
# The displacement space $V_h$ (`"HT"`) sits in an exact sequence with a potential space $W_h$ (`"HTW"`):
#
# $$W_h \xrightarrow{\text{curl}} V_h \xrightarrow{\text{div}} P_1^\text{disc} \quad \text{in 2D}, \qquad
# P_3 \xrightarrow{\text{grad}} W_h \xrightarrow{\text{curl}} V_h \xrightarrow{\text{div}} P_1^\text{disc}
# \quad \text{in 3D}.$$
#
# The gradient of a field in $V_h$ needs no penalty. So the pair $V_h$, $P_1^\text{disc}$ solves Stokes flow, and
# $W_h$ solves plates and quad-curl problems, with cell integrals alone.

# %%
from pathlib import Path

import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
from firedrake import cos, curl, div, dx, grad, inner, norm, sin
from firedrake.pyplot import quiver, tripcolor

import firedrake_sge as sge

results = Path("results/complexes")
results.mkdir(parents=True, exist_ok=True)

# %% [markdown]
# ## The interpolants commute with curl and div

# %%
mesh = fd.UnitSquareMesh(12, 12)
W, V, Q = fd.FunctionSpace(mesh, "HTW", 3), fd.FunctionSpace(mesh, "HT", 2), fd.FunctionSpace(mesh, "DG", 1)
x, y = fd.SpatialCoordinate(mesh)
w, v = x**3 * y**2, fd.as_vector([x**5, x * y**4])
misfits = (
    norm(curl(sge.interpolate(w, W)) - sge.interpolate(curl(w), V)),
    norm(div(sge.interpolate(v, V)) - fd.project(div(v), Q)),
)
print("curl: {:.1e}, div: {:.1e}".format(*misfits))
assert max(misfits) < 1e-9

# %% [markdown]
# ## Stokes flow
#
# The velocity is exactly divergence-free, so a gradient in the force changes the pressure alone. The top is left
# open, where the added gradient's potential vanishes.

# %%
Z = V * Q
(u, p), (v, q) = fd.TrialFunctions(Z), fd.TestFunctions(Z)
strength = fd.Constant(0)
force = 100 * fd.as_vector([0.5 - y, x - 0.5]) + strength * grad(x**3 * (1 - y) ** 2)
a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
velocities = []
for value in (0, 1e6):
    strength.assign(value)
    flow = fd.Function(Z)
    fd.solve(a == inner(force, v) * dx, flow, bcs=fd.DirichletBC(Z.sub(0), 0, (1, 2, 3)))
    velocities.append(flow.subfunctions[0])
divergence, change = (norm(f) / norm(velocities[0]) for f in (div(velocities[0]), velocities[1] - velocities[0]))
print(f"divergence: {divergence:.1e}, change under a gradient of size 1e6: {change:.1e}")
assert divergence < 1e-10 and change < 1e-7

# %% [markdown]
# ## A clamped plate
#
# `DirichletBC` on `"HTW"` fixes the moments of the deflection and of its normal derivative, here from the exact
# solution of $\Delta^2 w = f$. The curvature converges with $h^2$.


# %%
def plate(n):
    W = fd.FunctionSpace(fd.UnitSquareMesh(n, n), "HTW", 3)
    x, y = fd.SpatialCoordinate(W.mesh())
    exact = sin(4 * x) * cos(3 * y)
    w, z, deflection = fd.TrialFunction(W), fd.TestFunction(W), fd.Function(W)
    a = inner(grad(grad(w)), grad(grad(z))) * dx
    fd.solve(a == 625 * exact * z * dx, deflection, bcs=fd.DirichletBC(W, exact, "on_boundary"))
    return deflection, norm(grad(grad(deflection - exact)))


plate_sizes = np.array([4, 8, 16])
deflections, plate_errors = zip(*map(plate, plate_sizes), strict=True)

# %% [markdown]
# ## A quad-curl problem in 3D
#
# $\text{curl}^4 u + u = f$, with the tangential trace and the curl given on the boundary. The curl converges with
# $h^2$ in $H^1$.


# %%
def quad_curl(n):
    W = fd.FunctionSpace(fd.UnitCubeMesh(n, n, n), "HTW", 3)
    x, y, z = fd.SpatialCoordinate(W.mesh())
    exact = fd.as_vector([sin(y + z), sin(z - x), sin(x + y)])
    u, v, field = fd.TrialFunction(W), fd.TestFunction(W), fd.Function(W)
    a = (inner(grad(curl(u)), grad(curl(v))) + inner(u, v)) * dx(degree=12)
    A = fd.assemble(a, bcs=fd.DirichletBC(W, exact, "on_boundary"))
    fd.solve(A, field, fd.assemble(inner(5 * exact, v) * dx(degree=10)))
    error = grad(curl(field - exact))
    return fd.sqrt(fd.assemble(inner(error, error) * dx(degree=10)))


curl_sizes = np.array([1, 2, 4])
curl_errors = [quad_curl(n) for n in curl_sizes]
rates = [np.log2(errors[-2] / errors[-1]) for errors in (plate_errors, curl_errors)]
print("rates: plate {:.2f}, quad-curl {:.2f}".format(*rates))
assert min(rates) > 1.8

# %%
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
quiver(fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1)).interpolate(velocities[0]), axes=left)
left.set(title="Stokes velocity", aspect="equal")
drawn = fd.Function(fd.FunctionSpace(deflections[-1].function_space().mesh(), "CG", 2)).interpolate(deflections[-1])
figure.colorbar(tripcolor(drawn, axes=middle))
middle.set(title="Plate deflection", aspect="equal")
right.loglog(1 / plate_sizes, plate_errors, "o-", label=f"plate, rate {rates[0]:.2f}")
right.loglog(1 / curl_sizes, curl_errors, "s-", label=f"quad-curl, rate {rates[1]:.2f}")
right.set(xlabel="h", title="Error in the energy norm")
right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize="small")
figure.savefig(results / "complexes.png", dpi=120)
