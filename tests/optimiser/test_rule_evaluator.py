import math

import pytest

from optimiser.kernels import layout
from optimiser.kernels.rules import Operation
from optimiser.model.rules import Ramp
from optimiser.rule_evaluator import Limit, RuleStatus, judge


@pytest.mark.parametrize("order", [1, -1])
def test_a_rule_is_broken_if_one_of_its_limits_is_though_another_is_not_known(order):
    ramp = Ramp("Slowly", 10, 10)
    limits = [Limit(ramp, layout.FLOW_RISE, math.nan), Limit(ramp, layout.FLOW_FALL, 10)]
    assert judge(limits[::order], Operation(5, 0, 30, 0, 0, 0)) == {"Slowly": RuleStatus.BROKEN}
