"""The solver's parts, on programs small enough for paper."""

import highspy
import numpy as np
import pytest
from pyomo.core import Binary, ConcreteModel, Constraint, NonNegativeReals, Objective, Var
from scipy.sparse import csc_array

from lineplan.solver.first_order import Point, approach
from lineplan.solver.highs import LinearProgram, SolverError, minimise, solve
from lineplan.solver.program import Program


def depots(with_count=True):
    """Ship 10 from depots that hold 6, 6 and 10, cost 3, 4 and 9 to open, and 1 a unit."""
    m = ConcreteModel()
    m.open, m.ship = Var(range(3), domain=Binary), Var(range(3), domain=NonNegativeReals)
    m.holds = Constraint(range(3), rule=lambda m, d: m.ship[d] <= (6, 6, 10)[d] * m.open[d])
    m.ships = Constraint(expr=sum(m.ship.values()) == 10)
    m.cost = Objective(expr=sum((3, 4, 9)[d] * m.open[d] + m.ship[d] for d in range(3)))
    if with_count:
        m.count = Objective(expr=sum(m.open.values()))
    return m


def test_minimise_leaves_the_solution_in_the_model():
    m = depots(with_count=False)
    outcome = minimise(m)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(17))
    assert [depot.value for depot in m.open.values()] == [1, 1, 0]


def test_one_program_serves_many_objectives_and_limits():
    program = Program(depots())
    assert solve(program, "cost", {"count": 1}).objective == pytest.approx(19)
    assert solve(program, "count", {"cost": 18}).objective == pytest.approx(2)
    assert solve(program, "count", {"cost": 16}).status == "infeasible"


def test_a_start_is_completed_and_is_the_first_incumbent():
    m = depots()
    program, shipped = Program(m), []
    start = {program.column(m.open[d]): float(d == 2) for d in range(3)}
    column = program.column(m.ship[2])
    outcome = solve(
        program,
        "cost",
        {},
        start=start,
        on_solution=lambda values: shipped.append(values[column]),
        options={"presolve": "off"},
    )
    assert (shipped[0], outcome.objective) == pytest.approx((10, 17))


def test_a_new_column_improves_a_solved_lp():
    lp = LinearProgram()
    lp.add_rows([4], [4])
    lp.add_columns(np.array([3.0]), csc_array([[1.0]]))
    assert lp.solve().duals.tolist() == [3]
    lp.add_columns(np.array([4.0]), csc_array([[2.0]]))
    assert lp.solve().objective == 8


def test_the_first_order_method_approaches_the_relaxation():
    # The first depot ships 6 and opens wholly; the second ships 4 and opens by two thirds.
    lp = Program(depots()).matrices("cost", {})
    point = Point(np.zeros(len(lp.costs)), np.zeros(len(lp.row_upper)))
    for _ in range(10):
        point = approach(lp, point, 200, boldness=1)
    assert lp.costs @ point.values == pytest.approx(10 + 3 + 4 * 2 / 3, rel=1e-4)


@pytest.fixture
def own_solve():
    """As a program does that uses HiGHS beside lineplan."""

    def run(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    yield run
    highspy.Highs.resetGlobalScheduler(True)


def test_a_program_may_run_highs_on_two_threads_after_and_before(own_solve):
    assert minimise(depots()).objective == pytest.approx(17)
    assert own_solve(threads=2)
    assert minimise(depots()).objective == pytest.approx(17)
    assert LinearProgram(Program(depots()).matrices("count", {})).optimum().objective == 1
    assert own_solve(threads=2)


def test_a_model_that_highs_refuses_is_an_error_and_no_answer():
    m = depots()
    m.huge = Constraint(expr=1e18 * m.ship[0] + m.ship[1] >= 1)
    with pytest.raises(SolverError, match="HiGHS failed"):
        minimise(m)
