"""A small pandapower network for a test to change."""

import copy

import pandapower as pp
import pytest

from tests.formats.networks.test_pandapower_json import CABLE


@pytest.fixture(scope="module")
def _small():
    net = pp.create_empty_network(f_hz=60)
    pp.create_buses(net, 6, [110, 20, 20, 20, 20, 10])
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_lines(net, [1, 2, 2], [2, 3, 4], [2.0, 1.5, 3.0], CABLE)
    pp.create_loads(net, [2, 3, 4], [1.0, 2.0, 0.7], [0.3, 0.5, 0.2])
    pp.create_sgen(net, 3, 0.9, 0.1)
    return net


@pytest.fixture
def net(_small):
    return copy.deepcopy(_small)
