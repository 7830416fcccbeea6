"""The MATLAB interpreter gives what MATLAB's rules give, or says which line it cannot follow."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feederplan.formats.matlab import Matrix, Unknown, interpret

seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = [1 -2]", [[1, -2]]),
        ("a = [1 - 2]", [[-1]]),
        ("a = [1-2, 3]", [[-1, 3]]),
        ("a = [1 (2) -3*2 +4]", [[1, 2, -6, 4]]),
        ("b = 2; a = [b (1) b(1) b' b']", [[2, 1, 2, 2, 2]]),
        ("a = [135/sqrt(3) 620*.5 1d2 1.e1]", [[135 / math.sqrt(3), 310, 100, 10]]),
        ("a = [-2^2, 2^-1, 2^3^2, 8/2/2, 1+2*3, (1+2)*3]", [[-4, 0.5, 64, 2, 7, 9]]),
        ("a = 1./[2 4]", [[0.5, 0.25]]),
        ("a = [1 2 ... 9 9\n 3; % 7 7 7\n\n 4, 5, 6,\n]", [[1, 2, 3], [4, 5, 6]]),
        ("a = [1 2\r\n%{\r\n8 9\r\n%}\r\n3 4]'", [[1, 3], [2, 4]]),
        ("a = 10:-3:1", [[10, 7, 4, 1]]),
        ("a = 1:2+1", [[1, 2, 3]]),
        ("b = [1 2; 3 4]; a = [b(end, :) b(2) b(:)']", [[3, 4, 3, 1, 3, 2, 4]]),
        ("b = [1; 2]; a = [b, 2*b; 0 0]", [[1, 2], [2, 4], [0, 0]]),
        ("a = [1 2; 3 4]; a(:, [2 1]) = a / 2", [[1, 0.5], [2, 1.5]]),
        ("a = [1 2; 3 4]; a(a(:, 1) == 3, 2) = 0", [[1, 2], [3, 0]]),
        ("a = [1 2; 3 4]; a(find(a(:, 1) > 2), :) = []", [[1, 2]]),
        ("a = [1 2]; a(end + 1, :) = [3 4]; a(:, 4) = 9", [[1, 2, 0, 9], [3, 4, 0, 9]]),
        ("a = [1 2; 3 4]; for k = 1:size(a, 1)\n a(k, 2) = a(k, 2) * k; end", [[1, 2], [3, 8]]),
        ("x = 0; if x, a = 1; elseif x + 1 > 0, a = 2; else, a = 3; end", [[2]]),
        ("a = 1; if 0\n a = mystery(a);\nend", [[1]]),
        ("a = 1; return\na = 2", [[1]]),
        ("function a = f\na = 1;\nend\nfunction a = g\na = 2;\nend", [[1]]),
        ("clear all; clc; close all\na = 4; a /= 2; # Octave", [[2]]),
        ("s.x = 1; t = s; s.x = 2; a = t.x", [[1]]),
        ("a = [round(2.5) round(-2.5) sum([1 2]) max([1; 5])]", [[3, -3, 3, 5]]),
        ("[~, ~, REF, NONE, I, T, P] = idx_bus; a = [REF P]", [[3, 3]]),
        ("define_constants; a = [BR_STATUS ANGMIN PF GEN_STATUS PC1]", [[11, 12, 14, 8, 11]]),
        ("a = 1; s = 'it''s % ; a = 2'; disp('a = 3'); fprintf('a=%d', a); runpf(a); z = 3i; a", [[1]]),
    ],
)
def test_values_follow_matlab(text, expected):
    np.testing.assert_allclose(interpret(text).get("a").values, expected)


@pytest.mark.parametrize(
    "statement",
    [
        "s.a = mystery(s.a);",
        "s = scale_load(2, s);",
        "s.a(:, 1) = s.a(:, 1) * factor;",
        "k = rand(); s.a = s.a * k;",
        "s.a = s.a * s.a;",
        "s.a(:, 1) = [1 2 3];",
        "s.a(0, 1) = 5;",
        "s.a(1, 1) = 2 +;",
        "s.a(1, 1) = 3j;",
        "s.a = [1,,2];",
        "s.a = [1.2.3 4];",
        "s.('a') = 5;",
        "s(1).a = 5;",
        "s.a++;",
        "[s.a, b] = deal(1, 2);",
        "[b, s] = deal(1, 2);",
        "eval('s.a = 0');",
        "x = evalc('s.a = 0');",
        "load other.mat",
        "load('other.mat');",
        "convert_units;",
        "if rand() > 0.5, s.a = 0; end",
        "if rand() > 0.5, return; end; s.a = 0;",
        "while true, s.a = s.a / 2; end",
        "for k = 1:9, s.a = s.a / 2; break; end",
        "try, s.a = 0; catch, end",
        "switch 1, case 1, s.a = 0; end",
        "if 1, s.a = 0;",
        "x = [1 2\ns.a = s.a / 2;",
        "disp('x'\ns.a = s.a / 2;",
        "s.a([" + "1 " * 2000 + "], 1) = mystery;",
        "s.a = zeros(1e6, 1e6);",
        "s.a = 1:1e12;",
        "for i = 1:1e6, for j = 1:1e6, s.a = 1; end, end",
        "s.a = " + "(" * 5000 + "1" + ")" * 5000,
        "s.a = 1" + "+1" * 5000,
    ],
    ids=lambda statement: statement[:40],
)
def test_what_a_statement_not_understood_may_change_is_unknown(statement):
    value = interpret(f"s.a = [1 2\n3 4];\n\n{statement}\n").get("s.a")
    assert isinstance(value, Unknown)
    assert value.line == 4


def test_other_variables_stay_known():
    script = interpret("s.a = [1 2];\ns.cost = mystery(3);\nb = s.cost;\ns.names = {'x'; 'it''s'};")
    assert script.get("s.a").values.tolist() == [[1, 2]]
    assert script.get("b").line == 2
    assert script.get("s.names") == ("x", "it's")


@pytest.mark.parametrize("row", ["5", "5 six", "5 6x"])
def test_a_bad_row_is_named_by_its_own_line(row):
    assert interpret(f"a = [\n1 2\n3 4\n{row}\n7 8];").get("a").line == 4


def test_a_matrix_keeps_its_lines():
    script = interpret("% far\nx = 1;\n%% from to\na = [ % ohm\n1 2\n\n3 4\n5 6];\na(1, :) = [];")
    (written,), final = script.literals, script.get("a")
    assert written.row_lines == (5, 7, 8)
    assert (final.line_of(0), final.changed_at) == (7, (9,))


def test_nothing_is_run(tmp_path):
    interpret(f"system('touch {tmp_path}/a');\n!touch {tmp_path}/b\nsave {tmp_path}/c\n")
    assert not list(tmp_path.iterdir())


SUMS = st.recursive(
    st.integers(1, 9).map(str),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", " + ", " - ", " * ", "*-"]), inner).map("".join)
        | inner.map("({})".format)
        | inner.map("({})/4".format)
        | inner.map("-({})^2".format)
    ),
    max_leaves=8,
)


@seeded
@given(st.lists(SUMS, min_size=1, max_size=4))
def test_cells_agree_with_python(cells):
    expected = [eval(cell.replace("^", "**")) for cell in cells]
    np.testing.assert_allclose(interpret(f"a = [{' '.join(cells)}];").get("a").values, [expected], atol=1e-9)


WORDS = (
    "a b a.b = = == ( ) [ ] { } , ; : \n ' \" % ... + - * / ^ .* ~ 0 1 2.5 1e999 end if for else sqrt zeros size max"
)


@settings(seeded, max_examples=600)
@given(st.lists(st.sampled_from([*WORDS.split(" "), " ", "a=", "a(", ")=", "function "]), max_size=25))
def test_any_text_ends_in_values_or_unknowns(words):
    script = interpret("a = [1 2; 3 4];\n" + "".join(words))
    for value in script.variables.values():
        assert value.values.ndim == 2 if isinstance(value, Matrix) else isinstance(value, Unknown | str | tuple)
