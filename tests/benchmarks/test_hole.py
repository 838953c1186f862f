"""The plate with a hole: the closed form, and the finite element solution against it."""

import numpy as np
import pytest

import firedrake_sge as sge
from firedrake_sge.benchmarks.hole import PlateWithHole, write_quarter_plate

# From an independent implementation: ι/R, hoop stress over load at (0, R) and (0, 2R), and u_r at (2R, 0) in mm.
KHAKALO_NIIRANEN = [
    (0.5, 1.949461, 1.193519, 2.761664e-03),
    (0.2, 2.596809, 1.210569, 3.094262e-03),
    (0.1, 2.872102, 1.214449, 3.197438e-03),
    (0.05, 2.979301, 1.217220, 3.234136e-03),
    (0.01, 3.006632, 1.218671, 3.248685e-03),
]


@pytest.mark.parametrize("radius", [1.0, 1e-6])
@pytest.mark.parametrize(("iota", "at_hole", "further_out", "displacement"), KHAKALO_NIIRANEN)
def test_closed_form(radius, iota, at_hole, further_out, displacement):
    plate = PlateWithHole(iota * radius, radius=radius)
    assert plate.stress_concentration == pytest.approx(at_hole, rel=5e-7)
    assert plate.hoop_stress([(0, 2 * radius)])[0] / plate.load == pytest.approx(further_out, rel=5e-7)
    assert plate.displacement([(2 * radius, 0)])[0] / radius == pytest.approx([displacement, 0], rel=5e-7)


def test_closed_form_tends_to_kirsch():
    theta, r = np.linspace(0, np.pi, 7), 1.5
    kirsch = 35 * (1 + r**-2 - (1 + 3 * r**-4) * np.cos(2 * theta))
    points = r * np.stack([np.cos(theta), np.sin(theta)], 1)
    assert PlateWithHole(1e-4).hoop_stress(points) == pytest.approx(kirsch, abs=1e-4)


@pytest.mark.parametrize("arguments", [{"iota": 0}, {"iota": 1, "radius": -1}, {"iota": 1, "nu": 0.6}])
def test_closed_form_refuses_bad_parameters(arguments):
    with pytest.raises(ValueError, match=list(arguments)[-1]):
        PlateWithHole(**arguments)


def test_stress_concentration_on_the_quarter_plate(tmp_path):
    mesh = sge.read_mesh(write_quarter_plate(tmp_path / "plate.msh"))
    bcs = [sge.Symmetry("left"), sge.Symmetry("bottom"), sge.Traction("right", (70.0, 0.0))]
    for iota, concentration, *_ in KHAKALO_NIIRANEN[:4]:
        solution = sge.solve(mesh, sge.Material.from_young(70e3, 0.33, iota, plane="stress"), bcs=bcs)
        assert solution.stress_at([(0.0, 1.0)])[0, 0, 0] / 70 == pytest.approx(concentration, rel=0.002)
